#pragma once

#include "core/buffer.hpp"
#include "space/layout.hpp"

#include <kryphi/solve_stats.hpp>

namespace kryphi::detail {

struct SolutionData {
    std::shared_ptr<const Layout> layout;
    double time = 0;
    SolveStats stats;
    Buffer<double> values; ///< At every node, one species after another.
};

} // namespace kryphi::detail
