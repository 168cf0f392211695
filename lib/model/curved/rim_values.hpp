#pragma once

// Beside its values at the nodes, a solution on a curved domain has one for each cut cell: that of
// the cell's unknown, which may lie outside, or else the Dirichlet datum on the rim there.

#include "model/curved/domain.hpp"

#include <span>

namespace kryphi::detail {

struct RimValues {
    std::span<const Point> places;
    std::span<const double> values;
};

/// Whether p lies in the domain, or beyond its rim by less than this part of a cell.
bool lies_in(const Domain& domain, Point p, double slack);

/// The value at p of the plane that best fits the values around it, the nearest counting most.
double fit_near_rim(const Domain& domain, std::span<const double> at_nodes, RimValues rim, Point p);

} // namespace kryphi::detail
