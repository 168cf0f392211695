#include "stats.hpp"

#include "core/fail.hpp"

#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

namespace nb = nanobind;

namespace kryphi::python {

nb::dict as_fields(const SolveStats& stats) {
    nb::dict fields;
    fields["method"] = to_string(stats.method);
    fields["phi_method"] = to_string(stats.phi_method);
    fields["steps"] = stats.steps;
    fields["rejected_steps"] = stats.rejected_steps;
    fields["bdf_steps"] = stats.bdf_steps;
    fields["stabilized_steps"] = stats.stabilized_steps;
    fields["method_changes"] = stats.method_changes;
    fields["reaction_evaluations"] = stats.reaction_evaluations;
    fields["linear_substeps"] = stats.linear_substeps;
    fields["matvecs"] = stats.matvecs;
    fields["solves"] = stats.solves;
    fields["factorizations"] = stats.factorizations;
    const auto [setup, boundary, reaction, linear] = stats.seconds;
    fields["seconds"] = nb::make_tuple(setup, boundary, reaction, linear);
    fields["stopped"] = stats.stopped;
    fields["threads"] = stats.threads;
    fields["instruction_set"] = stats.instruction_set;
    fields["warnings"] = stats.warnings;
    fields["report"] = detail::join(stats);
    return fields;
}

} // namespace kryphi::python
