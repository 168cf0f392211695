#include "time/instability.hpp"

#include "core/fail.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

/// A solution is still if, in the reaction's own time, it changes by less than this part.
constexpr double still_change = 3e-3;

/// The speed of a disturbance that the steps do not follow grows by this factor in each.
constexpr double unresolved_growth = 1.5;

} // namespace

double InstabilityWatch::still_speed(const StepBounds& bounds, double end, const double* in,
                                     const double* out) {
    const double step = end - bounds.now;
    const double change = context_.reaction.f ? control_.relative_change(in, out) : 0;
    if (!(change > 0 && change < still_change)) {
        return 0;
    }
    const double rate =
        control_.transport_may_amplify() ? infinity : control_.amplification(bounds);
    const double time_left = context_.options.t_start + bounds.horizon - end;
    const bool still = change < still_change * step * rate;
    return still && rate * time_left > times_to_amplify ? change / step : 0;
}

void InstabilityWatch::warn(const StepBounds& bounds, double end, const double* in,
                            const double* out) {
    context_.space.team().check();
    const double step = end - bounds.now;
    const bool steady_steps = step < unresolved_growth * std::exchange(last_step_, step);
    const double speed = steady_steps ? still_speed(bounds, end, in, out) : 0;
    const bool grows = speeds_[0] > 0 && speeds_[1] > unresolved_growth * speeds_[0] &&
                       speeds_[2] > unresolved_growth * speeds_[1] &&
                       speed > unresolved_growth * speeds_[2];
    speeds_ = {speeds_[1], speeds_[2], speed};
    if (grows) {
        warn_once(context_.stats, "a small disturbance grows faster than the steps follow",
                  join(" at t = ", bounds.now, "; ", advice_on_stiffness));
    }
}

} // namespace kryphi::detail
