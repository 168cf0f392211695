#include "space/transform/grid_modes.hpp"

#include <cmath>

namespace kryphi::detail {
namespace {

bool transforms_allowed = true;

} // namespace

WithoutTransforms::WithoutTransforms() {
    transforms_allowed = false;
}

WithoutTransforms::~WithoutTransforms() {
    transforms_allowed = true;
}

std::optional<GridModes> find_modes(const SpeciesGrid& species, Part part) {
    if (!transforms_allowed || !species.constant_interior() || !species.even() ||
        species.has_velocity() || species.unknowns().size() == 0) {
        return {};
    }
    for (int side = 0; side < max_sides; ++side) {
        const Condition* condition = species.condition(side);
        if (condition != nullptr && !species.dirichlet(side) &&
            condition->alpha.constant() != 0.0) {
            return {}; // A Robin side.
        }
    }
    const double c = species.capacity({});
    GridModes modes{.axes = {}, .decay = species.decay_share(part) * species.decay({}) / c};
    for (int axis = 0; axis < max_axes; ++axis) {
        const bool active = axis < species.grid().dimension() && part.value_or(axis) == axis;
        modes.axes[axis] = {
            species.metric(axis).cells(),
            species.unknowns().along[axis].count,
            species.periodic(axis),
            {species.dirichlet(side_of(axis, false)), species.dirichlet(side_of(axis, true))},
            active ? species.diffusion(axis, {}) / c / std::pow(species.grid().spacing(axis), 2)
                   : 0};
    }
    return modes;
}

} // namespace kryphi::detail
