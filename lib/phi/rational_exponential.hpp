#pragma once

#include "core/scalar.hpp"

#include <span>

namespace kryphi::detail {

struct Pole {
    Complex position;
    Complex residue;
};

/// r(x) = 1 + the sum over the poles of Re(residue (1 / (position - x) - 1 / position)), which is
/// within `error` of exp(x) for all x <= 0 and exact at 0.
struct RationalExponential {
    std::span<const Pole> poles;
    double error = 0;
};

/// The approximation with the fewest poles whose error is at most `error`, or else the best.
RationalExponential rational_exponential(double error);

} // namespace kryphi::detail
