#include "petsc/options.hpp"

#include "core/fail.hpp"

#include <iomanip>

namespace kryphi::detail {
namespace {

/// The values in full precision, for comparing.
template <class... Values> std::string listed(const Values&... values) {
    std::ostringstream text;
    text << std::hexfloat;
    ((text << values << ' '), ...);
    return text.str();
}

std::string listed(const std::vector<double>& values) {
    std::string text = "[";
    for (const double value : values) {
        text += listed(value);
    }
    return text + ']';
}

/// Functions cannot be compared, only constants and what is set.
std::string describe(const Field& field) {
    return field.constant() ? listed(*field.constant()) : field.is_set() ? "f" : "-";
}

std::string describe(const std::optional<Condition>& side) {
    return side ? listed(side->periodic, describe(side->alpha), describe(side->beta), side->flux,
                         side->is_dependent())
                : "-";
}

std::string describe(const ModelData& model) {
    std::string text = listed(model.grid.has_value(), static_cast<bool>(model.reaction.f),
                              model.reaction.takes_gradient, static_cast<bool>(model.flux),
                              static_cast<int>(model.flux_advection));
    for (int axis = 0; axis < max_axes && model.grid; ++axis) {
        const Axis& a = model.grid->axis(axis);
        const GridShape& shape = Access::description(*model.grid);
        text +=
            listed(a.lower, a.upper, a.cells, shape.nodes[axis] ? listed(*shape.nodes[axis]) : "",
                   to_string(shape.symmetry), shape.level != nullptr);
    }
    for (const Species& each : model.species) {
        const SpeciesData& species = Access::description(each);
        const std::optional<Point>& velocity = species.velocity.constant();
        text += listed(species.name, velocity ? listed(*velocity) : "f",
                       static_cast<int>(species.advection), describe(species.decay),
                       describe(species.every_side), describe(species.capacity),
                       static_cast<bool>(species.dependent.capacity),
                       static_cast<bool>(species.dependent.velocity));
        for (int axis = 0; axis < max_axes; ++axis) {
            text += listed(describe(species.diffusion[axis]),
                           static_cast<bool>(species.dependent.diffusion[axis]));
        }
        for (const std::optional<Condition>& side : species.sides) {
            text += describe(side);
        }
    }
    return text;
}

std::string describe(const SolveOptions& o) {
    return listed(o.t_start, o.t_end, o.step, o.tolerance, to_string(o.method), to_string(o.flow),
                  o.boundary_correction, o.flow_tolerance, static_cast<bool>(o.stepper),
                  listed(o.absolute_tolerance), o.max_step, listed(o.breakpoints), o.order,
                  o.checkpoint.path, o.checkpoint.interval, o.checkpoint.seconds);
}

} // namespace

void require_shareable(const MpiTeam& team, const PhiOptions& options) {
    team.require_same("their PhiOptions",
                      listed(options.tolerance, to_string(options.method), options.memory_budget,
                             options.work_limit, options.max_dimension, options.orthogonalization,
                             options.warm_start));
    if (options.method == PhiMethod::transform || options.method == PhiMethod::dense ||
        options.method == PhiMethod::uniformization) {
        fail("PhiMethod::", to_string(options.method),
             " does not distribute over MPI ranks; use automatic, chebyshev, faber, lanczos, "
             "arnoldi or shift_invert");
    }
}

void require_shareable(const MpiTeam& team, const ModelData& model, const SolveOptions& options) {
    team.require_same("their problems", describe(model));
    team.require_same("their SolveOptions", describe(options));
    std::string observers;
    for (const Observer& observer : options.observers) {
        observers += listed(listed(observer.times), observer.interval,
                            static_cast<bool>(observer.distributed));
    }
    team.require_same("their observers", observers);
    require_shareable(team, options.phi);
    if (!model.grid) {
        fail("a DiscreteProblem does not distribute over MPI ranks; petsc::phiv takes a Mat");
    }
    if (options.method == Method::lie_by_direction ||
        options.method == Method::strang_by_direction) {
        fail("Method::", to_string(options.method),
             " does not distribute over MPI ranks, since each sweep needs whole grid lines; use "
             "lie, strang, adams or bdf");
    }
}

} // namespace kryphi::detail
