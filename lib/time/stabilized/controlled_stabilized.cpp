#include "core/fail.hpp"
#include "core/stopwatch.hpp"
#include "time/stabilized/scheme.hpp"
#include "time/stabilized/stage_runner.hpp"
#include "time/step_control.hpp"

#include <map>

namespace kryphi::detail {
namespace {

/// The reaction's stiffness is measured after this many steps, and may rise by the second factor
/// between them.
constexpr Index steps_between_jacobians = 16;
constexpr double margin_of_stiffness = 1.2;

constexpr double order_of_estimate = 4;
constexpr double largest_step_factor = 4;
constexpr double least_step_factor = 0.5;

/// With more steps ahead that stability holds down, a run is refused.
constexpr double most_held_steps = 1e5;
constexpr Index held_steps_to_tell = 40;

/// Vectors begin this many entries apart within a page, or the processor would take a load from one
/// for dependent on a store to another.
constexpr Index stagger = 104;

class ControlledStabilized final : public ControlledStepper {
public:
    ControlledStabilized(const RunContext& context, StepControl& control)
        : context_(context), control_(control), runner_(context, control.equations()),
          size_(context.space.state_size()) {}

    [[nodiscard]] Method method() const override { return Method::stabilized; }

    [[nodiscard]] Pace pace() const override { return {last_.step, last_.step * last_.stiffness}; }

    double step(const StepBounds& bounds, const double* in, Buffer<double>& out) override {
        control_.begin(bounds, in);
        next_ = last_;
        transport_radius_ = control_.equations().transport_radius(bounds, in);
        next_.ceiling = next_.ceiling > 0 ? next_.ceiling : first_ceiling(bounds);
        double wanted = last_.steps > 0 ? std::min(last_.next_step, next_.ceiling)
                                        : control_.first_step(bounds, in, method());
        bool measured = false;
        for (bool failed = false;; failed = true, ++context_.stats.rejected_steps) {
            if (!measured && (failed || last_.steps % steps_between_jacobians == 0)) {
                next_.stiffness = control_.lookout().jacobian(bounds, in, false).stiffness;
                measured = true;
            }
            const double end = control_.fit(bounds, stable_step(bounds, wanted));
            next_.step = end - bounds.now;
            const double ratio = control_.attempt([&] { return attempt(bounds, end, in, out); });
            const double factor = step_factor(ratio, order_of_estimate);
            if (ratio <= 1) {
                // A step that was cut short to meet an output holds the next one back no further.
                const double most = failed ? 1 : std::max(largest_step_factor, wanted / next_.step);
                next_.next_step = next_.step * std::clamp(factor, least_step_factor, most);
                next_.ceiling = next_ceiling(next_.ceiling, next_.step, ratio);
                ++next_.steps;
                return end;
            }
            wanted = next_.step * retry_factor(factor);
        }
    }

    void commit() override { last_ = next_; }
    void restart() override { last_ = {.ceiling = last_.ceiling}; }

    void archive(Archive& archive) override {
        archive.count(last_.steps);
        archive.count(last_.held_steps, held_steps_to_tell);
        for (double* number : {&last_.step, &last_.next_step, &last_.ceiling, &last_.stiffness}) {
            archive.number(*number);
        }
    }

private:
    struct Accepted {
        Index steps = 0;
        Index held_steps = 0; ///< In a row, by stability.
        double step = 0;
        double next_step = 0;
        double ceiling = 0;
        double stiffness = 0; ///< Of the reaction.
    };

    [[nodiscard]] double spectral_radius() const {
        return transport_radius_ + margin_of_stiffness * next_.stiffness;
    }

    /// Two stages are kept in reserve, since a step may be stretched to arrive.
    double stable_step(const StepBounds& bounds, double wanted) {
        const double longest =
            StabilizedScheme::interval(StabilizedScheme::most_stages - 2) / spectral_radius();
        next_.held_steps =
            wanted > longest ? std::min(last_.held_steps + 1, held_steps_to_tell) : 0;
        if (next_.held_steps == held_steps_to_tell) {
            if (const double steps = (bounds.target - bounds.now) / longest;
                steps > most_held_steps) {
                give_up("at t = ", bounds.now,
                        " the problem is too stiff for Method::stabilized, which would need some ",
                        roughly(steps), " more steps; ", advice_on_stiffness);
            }
            if (context_.options.method == Method::stabilized) {
                warn_once(context_.stats, "stiffness limits the steps of Method::stabilized",
                          join(" from t = ", bounds.now, "; ", advice_on_stiffness));
            }
        }
        return std::min(wanted, longest);
    }

    // The first values take turns in two vectors. The last five are all needed, and the error takes
    // the place of the first of those.
    double attempt(const StepBounds& bounds, double end, const double* in, Buffer<double>& out) {
        const auto count = static_cast<Index>(
            std::min<double>(StabilizedScheme::stages_for(next_.step * spectral_radius()),
                             StabilizedScheme::most_stages));
        const StabilizedScheme& scheme = schemes_.try_emplace(count, count).first->second;
        std::vector<Stage> stages;
        std::vector<const double*> values{in};
        for (const StabilizedScheme::Row& row : scheme.rows) {
            const Index left = count - std::ssize(stages); // 0 in the error's own stage.
            const Index place = left > 3 ? (left + 1) % 2 : left;
            Stage stage{.time = left > 0 ? bounds.now + row.time * next_.step : end,
                        .u = values.back(),
                        .out = left == 1 ? out.ensure(size_) : work(place),
                        .own = row.own,
                        .weight = row.weight * next_.step,
                        .term_count = row.count};
            for (Index i = 0; i < row.count; ++i) {
                stage.terms[i] = {row.factors[i], values[values.size() - 2 - i]};
            }
            if (row.of_start != 0) {
                stage.terms[stage.term_count++] = {row.of_start, in};
            }
            stages.push_back(stage);
            values.push_back(stage.out);
        }
        const std::vector<Outcome> outcomes = runner_.run(bounds, stages, StageRunner::unchecked);
        if (std::any_of(outcomes.begin(), outcomes.end(),
                        [](const Outcome& outcome) { return outcome.error == infinity; })) {
            runner_.run(bounds, stages); // This names the cause, if that is in f.
            return infinity;
        }
        const Stopwatch watch(context_.stats.seconds.linear);
        return control_.error_ratio(bounds, end, outcomes, out.data());
    }

    double* work(Index place) {
        const Index offset = (place + 1) * stagger;
        return work_[place].ensure(size_ + offset) + offset;
    }

    RunContext context_;
    StepControl& control_;
    StageRunner runner_;
    Index size_;
    double transport_radius_ = 0;
    std::map<Index, StabilizedScheme> schemes_;
    std::array<Buffer<double>, 4> work_;
    Accepted last_, next_;
};

} // namespace

std::unique_ptr<ControlledStepper> make_controlled_stabilized(const RunContext& context,
                                                              StepControl& control) {
    return std::make_unique<ControlledStabilized>(context, control);
}

} // namespace kryphi::detail
