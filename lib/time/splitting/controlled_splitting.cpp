// The local error of the corrected schemes has two parts. At the boundary it is of order 2 but dies
// away; inside it is of order 3 but adds up. No fixed exponent suits both, so the control measures
// what they come to together. A coarse solution takes one step for every two of the kept one, and
// the pair is brought together again only at the end of a window of up to 1/16 of the run. Their
// difference then has the order of the global error, and the final error is proportional to the
// tolerance.

#include "core/fail.hpp"
#include "linalg/vectors.hpp"
#include "time/splitting/splitting.hpp"
#include "time/step_control.hpp"

namespace kryphi::detail {
namespace {

/// Windows end once they are this part of the run.
constexpr double window_part_of_run = 1.0 / 16;

/// The kept solution's error is the difference over 2^order - 1, and the errors of the windows add
/// up in part. This many times the difference keeps the final error near the tolerance. Empirical.
constexpr double weight_of_first_order = 3;

/// Inside a window the difference holds the errors of accepted steps too, and may be this large.
constexpr double largest_gathered_ratio = 1.5;

/// A window ends early once the step should shrink to this.
constexpr double ending_factor = 0.75;

/// From one window to the next the step grows by at most the first. Below the second it is steady.
constexpr double largest_window_factor = 4;
constexpr double steady_factor = 1.5;

/// The reaction's stiffness is sampled once in this many steps, if at least as many lie ahead. It
/// is held to blame where the step is above this part of the reaction's time.
constexpr Index steps_between_samples = 512;
constexpr double part_of_stiff_time = 0.5;

/// A run whose steps do not grow is refused. An explicit flow must follow the reaction's time, and
/// may have this many ahead. A stiff flow may have the second number of steps ahead, once the third
/// have given it time to pass a transient.
constexpr double most_stiff_times = 1e6;
constexpr double most_steps_of_stiff_flow = 1e9;
constexpr double patience_of_stiff_flow = 2e4;

/// A limit that a checkpoint can be checked against.
constexpr Index longest_window = 1'000'000'000;

class ControlledSplitting final : public ControlledStepper {
public:
    ControlledSplitting(const RunContext& context, StepControl& control)
        : context_(context), order_(scheme_of(context.options.method).order), fine_(context),
          coarse_(context), control_(control), defects_(context.space.species_count()) {}

    [[nodiscard]] Method method() const override { return context_.options.method; }
    [[nodiscard]] Pace pace() const override { return {window_.step}; }

    double step(const StepBounds& bounds, const double* in, Buffer<double>& out) override {
        control_.begin(bounds, in);
        next_ = window_;
        if (next_.step == 0) {
            next_ = {.step = control_.first_step(bounds, in, method())};
        }
        watch_stiffness(bounds, in);
        for (;; ++context_.stats.rejected_steps) {
            const double end = control_.fit(bounds, next_.step);
            const double k = end - bounds.now;
            const double ratio = control_.attempt([&] { return compare(bounds, end, in, out); });
            const double factor = step_factor(ratio, order_);
            if (ratio <= (next_.taken == 0 ? 1 : largest_gathered_ratio)) {
                extend_window(bounds, k, factor);
                fine_.warn_if_unresolved(k / 2, out.data());
                return end;
            }
            // What the window has gathered so far was accepted, so only this step is taken again.
            next_ = {.step = k * retry_factor(factor),
                     .length = std::max<Index>(1, next_.taken / 2)};
        }
    }

    void commit() override {
        window_ = next_;
        std::swap(companion_, next_companion_);
    }

    void restart() override { window_ = {}; }

    void archive(Archive& archive) override {
        archive.number(window_.step);
        archive.count(window_.length, longest_window);
        archive.count(window_.taken, longest_window);
        archive.number(window_.elapsed);
        if (window_.taken > 0) {
            archive.state(companion_.ensure(context_.space.state_size()),
                          context_.space.state_size(), nullptr);
        }
    }

private:
    struct Window {
        double step = 0;
        Index length = 1; ///< In steps. It doubles while the step holds steady.
        Index taken = 0;
        double elapsed = 0;
    };

    void watch_stiffness(const StepBounds& bounds, const double* in) {
        const SolveOptions& options = context_.options;
        const double time_left = options.t_start + bounds.horizon - bounds.now;
        if ((context_.stats.steps + 1) % steps_between_samples != 0 ||
            time_left <= steps_between_samples * next_.step) {
            return;
        }
        const double stiffness = next_.step * control_.lookout().jacobian(bounds, in).stiffness;
        const double ahead = (bounds.target - bounds.now) / next_.step;
        const auto taken = static_cast<double>(context_.stats.steps);
        const bool growing = next_.step * taken > 2 * (bounds.now - options.t_start);
        const bool stuck = options.flow == Flow::rosenbrock || options.stepper
                               ? ahead > most_steps_of_stiff_flow && taken > patience_of_stiff_flow
                               : ahead * std::min(1.0, stiffness) > most_stiff_times;
        if (stuck && !growing) {
            give_up("at t = ", bounds.now,
                    " the reaction is too stiff for the splitting, which would need some ",
                    roughly(ahead), " more steps; ", advice_on_stiffness);
        }
        if (stiffness > part_of_stiff_time) {
            warn_once(context_.stats, "stiffness of the reaction limits the steps of the splitting",
                      join(" from t = ", bounds.now, "; ", advice_on_stiffness));
        }
    }

    double compare(const StepBounds& bounds, double end, const double* in, Buffer<double>& out) {
        const Index n = context_.space.state_size();
        const double t = std::max(bounds.now, bounds.earliest);
        // Sums of times round, and the very same step keeps what was prepared for it.
        const double k = std::abs(end - bounds.now - next_.step) <= 2 * epsilon * std::abs(end)
                             ? next_.step
                             : end - bounds.now;
        coarse_.step(t, k, bounds.latest, next_.taken > 0 ? companion_.data() : in,
                     next_companion_);
        fine_.step(t, k / 2, bounds.latest, in, scratch_);
        // Both solutions would miss alike what the data do after their last sample.
        for (Index s = 0; s < std::ssize(defects_); ++s) {
            defects_[s] = fine_.data_defect(s, k / 2, bounds.latest);
        }
        fine_.step(t + k / 2, k / 2, bounds.latest, scratch_.data(), out);
        Vectors<double>::three_term(n, 1, out.data(), -1, next_companion_.data(), 0, out.data(),
                                    scratch_.data());
        double ratio = (order_ == 1 ? weight_of_first_order : 1) *
                       control_.error_ratio(bounds, end, scratch_.data(), out.data());
        for (Index s = 0; s < std::ssize(defects_); ++s) {
            ratio =
                std::max(ratio, std::max(defects_[s], fine_.data_defect(s, k / 2, bounds.latest)) /
                                    control_.allowed(s));
        }
        return ratio;
    }

    void extend_window(const StepBounds& bounds, double k, double factor) {
        ++next_.taken;
        next_.elapsed += k;
        const bool long_enough = next_.elapsed >= window_part_of_run * bounds.horizon;
        if (next_.taken < next_.length && !long_enough && factor > ending_factor) {
            return;
        }
        // Steps that were cut short to meet outputs say little of longer ones.
        const double mean = next_.elapsed / static_cast<double>(next_.taken);
        const double step =
            std::min(mean * factor, std::max(largest_window_factor * mean, next_.step));
        const bool steady = step < steady_factor * next_.step && next_.taken >= next_.length;
        next_ = {.step = step,
                 .length =
                     std::clamp<Index>(steady ? 2 * next_.taken : next_.taken, 1, longest_window)};
    }

    RunContext context_;
    int order_;
    Splitting fine_, coarse_; ///< Each keeps what it prepared for its own step.
    StepControl& control_;
    std::vector<double> defects_;
    Window window_, next_;
    Buffer<double> companion_, next_companion_, scratch_;
};

} // namespace

std::unique_ptr<ControlledStepper> make_controlled_splitting(const RunContext& context,
                                                             StepControl& control) {
    return std::make_unique<ControlledSplitting>(context, control);
}

} // namespace kryphi::detail
