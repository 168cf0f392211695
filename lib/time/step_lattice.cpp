#include "time/step_lattice.hpp"

#include "core/fail.hpp"
#include "core/scalar.hpp"

#include <algorithm>

namespace kryphi::detail {

std::int64_t StepLattice::plan(double now, double target, double longest) {
    const double span = target - now;
    const double rounding = 4 * epsilon * std::max(std::abs(now), std::abs(target));
    if (span <= rounding) {
        return 0;
    }
    if (longest < 16 * rounding) {
        fail("the step ", longest, " is too short to advance a time of ", target,
             " in double precision");
    }
    const double count = std::max(1.0, std::ceil((span - rounding) / longest - 1e-9));
    const auto steps = static_cast<std::int64_t>(count);
    if (std::abs(time(steps) - target) > rounding) {
        // Keeping the very same step keeps every factorisation that was made for it.
        const auto fits = [&](double candidate) {
            return std::abs(count * candidate - span) <= rounding;
        };
        const double kept = fits(longest) ? longest : step;
        *this = {now, fits(kept) ? kept : span / count, 0};
    }
    return steps;
}

} // namespace kryphi::detail
