#include "options.hpp"

#include "interpreter.hpp"

#include <kryphi/solution.hpp>

#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/vector.h>

namespace nb = nanobind;

namespace kryphi::python {
namespace {

Observer observer_from(nb::handle given) {
    const auto show = [callback = nb::handle(given.attr("callback").ptr())](const Solution& now) {
        const Locked locked;
        return nb::cast<bool>(call(callback, nb::cast(now, nb::rv_policy::copy)));
    };
    return given.attr("interval").is_none()
               ? observe_at(member<std::vector<double>>(given, "times"), show)
               : observe_every(member<double>(given, "interval"), show);
}

} // namespace

PhiOptions phi_options_from(nb::handle given) {
    return {.tolerance = member<double>(given, "tolerance"),
            .method = named(given.attr("method"), PhiMethod::uniformization, "method"),
            .memory_budget = member<std::size_t>(given, "memory_budget"),
            .work_limit = member<std::int64_t>(given, "work_limit"),
            .max_dimension = member<Index>(given, "max_dimension"),
            .orthogonalization = member<Index>(given, "orthogonalization"),
            .warm_start = member<bool>(given, "warm_start")};
}

SolveOptions solve_options_from(nb::handle given) {
    SolveOptions options{.t_start = member<double>(given, "t_start"),
                         .t_end = member<double>(given, "t_end"),
                         .step = member<double>(given, "step"),
                         .tolerance = member<double>(given, "tolerance"),
                         .method = named(given.attr("method"), Method::stabilized, "method"),
                         .flow = named(given.attr("flow"), Flow::rosenbrock, "flow"),
                         .boundary_correction = member<bool>(given, "boundary_correction"),
                         .phi = phi_options_from(given.attr("phi")),
                         .flow_tolerance = member<double>(given, "flow_tolerance"),
                         .absolute_tolerance =
                             member<std::vector<double>>(given, "absolute_tolerance"),
                         .max_step = member<double>(given, "max_step"),
                         .breakpoints = member<std::vector<double>>(given, "breakpoints"),
                         .order = member<int>(given, "order"),
                         .checkpoint = {.path = member<std::filesystem::path>(given, "checkpoint"),
                                        .interval = member<double>(given, "checkpoint_interval"),
                                        .seconds = member<double>(given, "checkpoint_seconds")},
                         .progress = member<bool>(given, "progress")};
    for (const nb::handle observer : nb::object(given.attr("observers"))) {
        options.observers.push_back(observer_from(observer));
    }
    return options;
}

} // namespace kryphi::python
