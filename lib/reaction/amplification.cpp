#include "reaction/amplification.hpp"

#include "core/loops.hpp"

#include <cmath>
#include <numeric>

namespace kryphi::detail {
namespace {

/// Rates are sought between 2 to the power of minus this, which counts as 0, and of plus this.
constexpr int widest_rate_exponent = 256;

} // namespace

bool AmplificationBound::bounds(double rate, Index nodes, const double* jacobians) {
    NodeBlocks<double>& blocks = blocks_ ? *blocks_ : blocks_.emplace(species_, stride_);
    bool positive = true;
    vectorized([&] {
        blocks.load(
            nodes, [&](Index s, Index r) { return jacobians + (s * species_ + r) * stride_; },
            [rate](double own) { return rate - own; },
            [](double other) { return std::abs(other); });
        positive = blocks.eliminate(true);
    });
    return positive;
}

double AmplificationBound::raise(double known, Index nodes, const double* jacobians) {
    int too_low = known > 0 ? std::ilogb(known) : -widest_rate_exponent;
    if (bounds(std::ldexp(1.0, too_low), nodes, jacobians)) {
        return known;
    }
    int enough = widest_rate_exponent;
    while (enough > too_low + 1) {
        const int middle = std::midpoint(too_low, enough);
        (bounds(std::ldexp(1.0, middle), nodes, jacobians) ? enough : too_low) = middle;
    }
    return std::ldexp(1.0, enough);
}

} // namespace kryphi::detail
