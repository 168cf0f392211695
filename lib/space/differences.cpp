// The finite differences of div(D grad u) - v . grad u - c u, in flux form. A node on a Neumann or
// Robin side owns half a cell, whose outer flux comes from du/dn = (g - alpha u) / beta. For
// constant D that is the usual closure by a ghost node.

#include "space/species_grid.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace kryphi::detail {

double SpeciesGrid::weight(int axis, Index i) const {
    const Index cells = grid_->axis(axis).cells;
    return !periodic_[axis] && cells > 0 && (i == 0 || i == cells) ? 0.5 : 1.0;
}

/// The mean of D over the face that crosses `axis` at `offset` cells from the node. Each half of
/// the face is sampled at its middle, so layers that meet on the grid line both count.
double SpeciesGrid::face_diffusion(int axis, Node node, double offset) const {
    const int other = 1 - axis;
    const auto at = [&](double across) {
        std::array<double, 2> p{};
        for (const int a : {axis, other}) {
            const double index = static_cast<double>(node[a]) + (a == axis ? offset : across);
            const auto cells = static_cast<double>(grid_->axis(a).cells);
            p[a] = coordinate(grid_->axis(a), index < 0 ? index + cells : index);
        }
        return diffusion(axis, {p[0], p[1]});
    };
    if (grid_->dimension() == 1 || constant_diffusion()) {
        return at(0);
    }
    if (weight(other, node[other]) < 1) {
        return at(node[other] == 0 ? 0.25 : -0.25);
    }
    return 0.5 * (at(-0.25) + at(0.25));
}

void SpeciesGrid::add_axis(int axis, Node node, RowTerms& terms) const {
    const Point p = grid_->node(node[0], node[1]);
    const double h = grid_->spacing(axis);
    const double v = velocity(axis, p);
    const Index i = node[axis];
    double& below = axis == 0 ? terms.a.west : terms.a.south;
    double& above = axis == 0 ? terms.a.east : terms.a.north;

    if (weight(axis, i) < 1) {
        const bool upper = i > 0;
        const int side = side_of(axis, upper);
        (upper ? below : above) = 2 * face_diffusion(axis, node, upper ? -0.5 : 0.5) / (h * h);
        double outflow = upper ? v : -v;
        if (data_->advection == Advection::upwind && outflow > 0) {
            (upper ? below : above) += std::exchange(outflow, 0) / h;
        }
        if (conditions_[side] != nullptr) {
            const auto [alpha, beta] = robin_at(*conditions_[side], p, side_names_[side]);
            terms.gain[side] = (2 * face_diffusion(axis, node, 0) / h - outflow) / beta;
            terms.a.centre -= alpha * terms.gain[side];
        }
    } else {
        below = face_diffusion(axis, node, -0.5) / (h * h);
        above = face_diffusion(axis, node, 0.5) / (h * h);
        if (data_->advection == Advection::upwind) {
            (v > 0 ? below : above) += std::abs(v) / h;
        } else if (v != 0) {
            terms.peclet = std::max(terms.peclet, std::abs(v) / h / (v > 0 ? above : below));
            below += v / (2 * h);
            above -= v / (2 * h);
        }
    }
    terms.a.centre -= below + above;

    if (i == 1 && dirichlet_[side_of(axis, false)]) {
        terms.gain[side_of(axis, false)] = std::exchange(below, 0);
    }
    if (i + 1 == grid_->axis(axis).cells && dirichlet_[side_of(axis, true)]) {
        terms.gain[side_of(axis, true)] = std::exchange(above, 0);
    }
}

RowTerms SpeciesGrid::row(Node node, Part part) const {
    RowTerms terms;
    for (int axis = 0; axis < grid_->dimension(); ++axis) {
        if (part == Part::whole || static_cast<int>(part) == axis) {
            add_axis(axis, node, terms);
        }
    }
    terms.a.centre -= (part == Part::whole ? 1 : 0.5) * decay(grid_->node(node[0], node[1]));
    return terms;
}

} // namespace kryphi::detail
