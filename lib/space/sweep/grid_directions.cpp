// A model on a grid, one axis at a time.

#include "core/fail.hpp"
#include "space/grid_space.hpp"

namespace kryphi::detail {

void GridSpace::require_commuting() const {
    for (const SpeciesGrid& each : species_) {
        if (!each.constant_interior() || !each.constant_sides()) {
            fail("splitting by direction keeps its order only if capacity, diffusion, velocity, "
                 "decay, alpha and beta are numbers, and here one",
                 each.suffix(), " is a function; use Method::strang or Method::lie");
        }
    }
}

std::unique_ptr<Operator<double>> GridSpace::operator_along(Index s, int axis) const {
    return operator_of(s, std::make_shared<Stencil>(species_[s], axis, subgrid_));
}

BoundaryMatrix GridSpace::boundary_matrix_along(Index s, int axis) const {
    return boundary_matrix_of(s, axis);
}

std::unique_ptr<Sweep> GridSpace::make_sweep(Index s, int axis, double tolerance) const {
    const SpeciesGrid& species = species_[s];
    const Box& box = species.unknowns();
    const int lower = side_of(axis, false);
    const int upper = side_of(axis, true);
    const AxisMetric& metric = species.metric(axis);
    if (metric.periodic() && metric.stretched()) {
        return nullptr;
    }
    const Box starts = box.layer(axis, box.along[axis].first);
    Node node = box.node(0);
    SweepLines lines{.count = starts.size(),
                     .stride = box.index(moved(node, axis, 1)),
                     .periodic = metric.periodic()};
    starts.for_nodes([&](const Node& start) {
        lines.entries.push_back({entry_index(s, lower, start), entry_index(s, upper, start)});
    });
    const double speed = std::abs(species.velocity(axis, {})) / species.capacity({});
    lines.damping = infinity;
    for (; node[axis] < box.along[axis].end(); ++node[axis]) {
        const RowTerms terms = species.row(node, axis);
        lines.matrix.add_row(terms.neighbours[lower], terms.centre, terms.neighbours[upper]);
        lines.gain[0] += terms.gain[lower];
        lines.gain[1] += terms.gain[upper];
        const double damping = terms.neighbours[lower] + terms.neighbours[upper] +
                               terms.leak[lower] + terms.leak[upper];
        if (!metric.on_boundary(node[axis]) && damping < lines.damping) {
            lines.damping = damping;
            lines.drift = speed / metric.width(node[axis]);
        }
    }
    return std::make_unique<Sweep>(std::move(lines), tolerance);
}

} // namespace kryphi::detail
