#pragma once

#include <vector>

namespace kryphi::bench {

/// Gray and Scott's model, with the rates of examples/gray_scott.cpp, on a periodic square.
struct GrayScott {
    static constexpr double side = 2.5;
    static constexpr double t_end = 500;
    static constexpr double feed_diffusion = 2e-5;
    static constexpr double catalyst_diffusion = 1e-5;
    static constexpr double feeding = 0.03;
    static constexpr double removal = 0.092;
};

/// What a user might write: the explicit midpoint rule at its limit of stability, compiled for this
/// processor. `state` holds one species after the other.
void run_explicit_loop(long cells, std::vector<double>& state);

} // namespace kryphi::bench
