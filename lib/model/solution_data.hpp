#pragma once

#include "core/buffer.hpp"
#include "model/axis_metric.hpp"
#include "model/geometry.hpp"
#include "model/layout.hpp"

#include <kryphi/data.hpp>
#include <kryphi/solve_stats.hpp>

namespace kryphi::detail {

struct SolutionData {
    std::shared_ptr<const Layout> layout;
    double time = 0;
    SolveStats stats;
    Buffer<double> values; ///< As Layout::value_count lists them, one species after another.
};

// What solutions in one process and on several have in common.

/// The place of this name within the range of species. Throws if it is not there.
Index find_species(const Layout& layout, Range species, std::string_view name);

void require_one_species(Index count);
void require_inside(const Grid& grid, Point p);

/// exact(t, p). Throws if that is NaN, or if the function is empty.
double exact_value(const TimeField& exact, double t, Point p);

/// value(node) at p, interpolated linearly along each axis. It is called only for nodes that count.
template <int Axes = max_axes, class Value>
double interpolate(const Grid& grid, Point p, const Value& value, Node node = {}) {
    if constexpr (Axes == 0) {
        return value(node);
    } else {
        const auto [cell, across] = AxisMetric(grid, Axes - 1).locate(component(p, Axes - 1));
        node[Axes - 1] = cell;
        const double lower = interpolate<Axes - 1>(grid, p, value, node);
        ++node[Axes - 1];
        const double upper = across > 0 ? interpolate<Axes - 1>(grid, p, value, node) : lower;
        return std::isnan(lower) ? lower : std::lerp(lower, upper, across); // That may drop a NaN.
    }
}

} // namespace kryphi::detail
