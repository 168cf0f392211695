#pragma once

#include "core/buffer.hpp"

#include <kryphi/grid.hpp>
#include <kryphi/solve_stats.hpp>

namespace kryphi::detail {

struct SolutionData {
    Grid grid;
    double time = 0;
    SolveStats stats;
    Buffer<double> values; ///< At every node, with x running fastest.
};

} // namespace kryphi::detail
