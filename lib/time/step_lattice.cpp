#include "time/step_lattice.hpp"

#include "core/fail.hpp"

namespace kryphi::detail {

double StepLattice::plan(const Leg& leg) {
    const double span = leg.target - leg.now;
    const double rounding = std::max(time_rounding(leg.now, leg.target), time_rounding(origin_, 0));
    if (longest_ < 16 * rounding) {
        fail("the step ", longest_, " is too short to advance a time of ", leg.target,
             " in double precision");
    }
    const double count = std::max(1.0, std::ceil((span - rounding) / longest_ - 1e-9));
    if (!(std::abs(time(count) - leg.target) <= rounding &&
          std::abs(time() - leg.now) <= rounding)) {
        // Keeping the very same step keeps every factorisation that was made for it.
        const auto fits = [&](double candidate) {
            return std::abs(count * candidate - span) <= rounding;
        };
        const double kept = fits(longest_) ? longest_ : step_;
        step_ = fits(kept) ? kept : span / count;
        origin_ = leg.now;
        taken_ = 0;
    }
    return count == 1 ? leg.target : time(1);
}

void StepLattice::archive(Archive& archive) {
    archive.number(origin_);
    archive.number(step_);
    archive.count(taken_);
}

} // namespace kryphi::detail
