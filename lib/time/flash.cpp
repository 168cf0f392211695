#include "time/flash.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

/// Each clock is about 1e10 times finer than the last. What is too fast for two beyond the run's
/// own is a blow-up: no rate constant times the length of a run comes near that.
constexpr int deepest_clock = 2;

/// In shortest steps. An explosion is over after the first, and the next node may soon have its
/// own. What a jump sets off takes the second to allow a step of order 1 again.
constexpr double length_of_explosion = 1e3;
constexpr double length_of_relaxation = 1e6;

/// A run that needs more is held down by something that will last.
constexpr std::int64_t most_steps_in_flash = 20'000;

/// Data have a pole if they are this many times as large as on both sides of it.
constexpr double contrast_of_pole = 10;

/// Rounding of the time would cut it off, and let the run pass.
bool data_have_pole(Lookout& lookout, const StepBounds& bounds, double t_start,
                    const double* state) {
    const double distance = length_of_relaxation * least_first_step(bounds);
    const double start = std::max(bounds.now - distance, t_start);
    const std::vector<double> before = lookout.forcing(bounds, start, state, false);
    const std::vector<double> here = lookout.forcing(bounds, bounds.now, state, false);
    const std::vector<double> after = lookout.forcing(bounds, bounds.now + distance, state, false);
    for (std::size_t k = 0; k < here.size() && !before.empty() && !after.empty(); ++k) {
        if (here[k] > contrast_of_pole * std::max(before[k], after[k])) {
            return true;
        }
    }
    return false;
}

} // namespace

std::optional<Flash> follow_flash(const RunContext& context, Lookout& lookout,
                                  const StepBounds& bounds, const Collapse& collapse, int depth,
                                  const double* in, Buffer<double>& out) {
    if (depth >= deepest_clock || data_have_pole(lookout, bounds, context.options.t_start, in)) {
        return {};
    }
    const double length = collapse.explodes ? length_of_explosion : length_of_relaxation;
    Flash flash{std::min(bounds.target, bounds.now + length * least_first_step(bounds))};
    SolveOptions options = context.options;
    options.method = Method::bdf;
    options.t_start = options.step = 0;
    options.t_end = flash.end - bounds.now;
    options.max_step = infinity;
    StepBounds clock = bounds;
    clock.origin += std::exchange(clock.now, 0);
    clock.target = clock.horizon = options.t_end;
    const auto failure = context.space.team().attempt([&] {
        const std::unique_ptr<Stepper> stepper =
            make_controlled({context.space, context.reaction, options, context.stats}, depth + 1);
        Buffer<double> next;
        while (clock.now < clock.target && flash.steps < most_steps_in_flash) {
            clock.now = stepper->step(clock, flash.steps++ == 0 ? in : out.data(), next);
            stepper->commit();
            std::swap(out, next);
        }
    });
    return failure || clock.now < clock.target ? std::nullopt : std::optional(flash);
}

} // namespace kryphi::detail
