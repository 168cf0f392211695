#pragma once

#include "core/buffer.hpp"
#include "space/coordinates.hpp"
#include "space/layout.hpp"

#include <kryphi/data.hpp>
#include <kryphi/solve_stats.hpp>

namespace kryphi::detail {

struct SolutionData {
    std::shared_ptr<const Layout> layout;
    double time = 0;
    SolveStats stats;
    Buffer<double> values; ///< At every node, one species after another.
};

// What solutions in one process and on several have in common.

/// The place of this name within the range of species. Throws if it is not there.
Index find_species(const Layout& layout, Range species, std::string_view name);

void require_one_species(Index count);
void require_inside(const Grid& grid, Point p);

/// exact(t, p). Throws if that is NaN, or if the function is empty.
double exact_value(const TimeField& exact, double t, Point p);

inline double trapezoid_weight(const Grid& grid, int axis, Index i) {
    return axis >= grid.dimension()
               ? 1
               : grid.spacing(axis) * (i == 0 || i == grid.axis(axis).cells ? 0.5 : 1);
}

} // namespace kryphi::detail
