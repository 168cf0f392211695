#include "core/fail.hpp"
#include "core/stopwatch.hpp"
#include "time/adams/adams.hpp"
#include "time/step_control.hpp"

namespace kryphi::detail {
namespace {

// Unless a reason is given, these are empirical: they keep the errors of the test problems within
// ten tolerances.

/// The correction is the error of the predictor, and far above that of the result.
constexpr double weight_of_correction = 0.3;

/// Low orders stay stable under larger changes of the step.
constexpr Index highest_low_order = 3;
constexpr double largest_factor_at_low_order = 4;
constexpr double largest_factor = 2;
constexpr double least_factor = 0.5;

/// A higher order must promise a step that is longer by the inverse of this.
constexpr double bias_against_raising = 0.95;

/// Values that were raised to zero by more than this part of the allowed error are taken over.
constexpr double notable_sign_ratio = 0.01;

/// The region of stability reaches to a step times df/du of -0.5 to -2, by order. The reaction
/// counts as stiff once steps beyond that outnumber the others by the second.
constexpr double limiting_stiffness = -0.5;
constexpr Index stiff_steps_to_tell = 40;

/// With more such steps ahead, a run is refused.
constexpr double most_stiff_steps = 1e5;

class ControlledAdams final : public ControlledStepper {
public:
    ControlledAdams(const RunContext& context, StepControl& control)
        : context_(context), adams_(context), control_(control) {}

    [[nodiscard]] Method method() const override { return Method::adams; }
    [[nodiscard]] Pace pace() const override { return {last_.step, -adams_.reaction_stiffness()}; }

    double step(const StepBounds& bounds, const double* in, Buffer<double>& out) override {
        adams_.record(bounds, bounds.now, in);
        control_.begin(bounds, in);
        // Only a restart, or a checkpoint from a run with other options, can leave it too high.
        last_.q = std::min(
            {last_.q, std::max<Index>(1, adams_.points() - 1), Index{context_.options.order - 1}});
        next_ = last_;
        double wanted = adams_.points() > 1 ? choose_order_and_step()
                                            : control_.first_step(bounds, in, method());
        next_.ceiling = next_.ceiling > 0 ? next_.ceiling : first_ceiling(bounds);
        wanted = adams_.points() > 1 ? std::min(wanted, next_.ceiling) : wanted;
        watch_stiffness(bounds, wanted);
        for (int failures = 1;; ++failures, ++context_.stats.rejected_steps) {
            const double end = control_.fit(bounds, wanted);
            next_.step = end - bounds.now;
            next_.ratio = control_.attempt([&] {
                adams_.step(bounds, end, next_.q, out);
                const double ratio =
                    control_.error_ratio(bounds, end, adams_.correction(), out.data());
                return weight_of_correction * ratio * undamping() *
                       control_.tighten_for_growth(bounds, out.data());
            });
            if (next_.ratio <= 1) {
                next_.failed = failures > 1;
                next_.ceiling = next_ceiling(next_.ceiling, next_.step, next_.ratio);
                for (Index s = 0; s < context_.space.species_count(); ++s) {
                    next_.allowed[s] = control_.allowed(s);
                }
                return end;
            }
            wanted = next_.step * retry_factor(growth(next_.ratio, next_.q));
            // Repeated failure means that the history no longer describes N.
            next_.q = failures < 2 ? next_.q : std::max<Index>(1, next_.q / 2);
        }
    }

    void commit() override {
        adams_.commit(control_.sign_ratio() > notable_sign_ratio);
        std::swap(last_, next_);
    }

    void restart() override { adams_.restart(); }

    void archive(Archive& archive) override {
        adams_.archive(archive);
        archive.count(last_.q, Adams::most_points);
        if (last_.q < 1) {
            archive.reject();
        }
        archive.number(last_.step);
        archive.number(last_.ratio);
        archive.number(last_.ceiling);
        archive.count(last_.failed, 1);
        archive.count(last_.stiff_steps, stiff_steps_to_tell);
        archive.numbers(last_.allowed);
    }

private:
    struct Accepted {
        std::vector<double> allowed; ///< Each species' allowed error.
        Index q = 1;                 ///< Values of N in the predictor.
        double step = 0;
        double ratio = 0;
        double ceiling = 0;
        bool failed = false; ///< Whether it took more than one attempt.
        Index stiff_steps = 0;
    };

    static double growth(double ratio, Index q) {
        return step_factor(ratio, static_cast<double>(q + 1));
    }

    // The sizes of the divided differences tell how the measured error would change with the order.
    double choose_order_and_step() {
        const Stopwatch watch(context_.stats.seconds.linear);
        const auto term = [this](Index q) {
            double largest = 0;
            for (Index s = 0; s < context_.space.species_count(); ++s) {
                largest = std::max(largest, adams_.term_size(s, q, last_.step) / last_.allowed[s]);
            }
            return largest;
        };
        const Index q = last_.q;
        const double here = term(q);
        double best = growth(last_.ratio, q);
        const auto consider = [&](Index other, double bias) {
            const double factor = growth(last_.ratio * term(other) / here, other);
            if (bias * factor > best) {
                best = factor;
                next_.q = other;
            }
        };
        if (q > 1) {
            consider(q - 1, 1);
        }
        if (next_.q == q && q + 1 < context_.options.order && !last_.failed) {
            if (q + 1 < adams_.points()) {
                consider(q + 1, bias_against_raising);
            } else {
                // At the start there is no difference to tell by, and a higher order nearly always
                // pays.
                next_.q = q + 1;
                best = std::max(best, largest_factor);
            }
        }
        const double most = last_.failed                   ? 1
                            : next_.q <= highest_low_order ? largest_factor_at_low_order
                                                           : largest_factor;
        return last_.step * std::clamp(best, least_factor, most);
    }

    // The correction is damped by A0, but a stiff Transport may cancel A0 and keep the whole error.
    [[nodiscard]] double undamping() const {
        return context_.space.transport() != nullptr && last_.step > 0
                   ? std::max(1.0, -adams_.reaction_stiffness() * next_.step / last_.step)
                   : 1;
    }

    [[nodiscard]] const char* explicit_terms() const {
        return context_.space.transport() != nullptr ? "what depends on t or u" : "the reaction";
    }

    void watch_stiffness(const StepBounds& bounds, double step) {
        next_.stiff_steps = std::clamp<Index>(
            last_.stiff_steps + (adams_.reaction_stiffness() < limiting_stiffness ? 1 : -1), 0,
            stiff_steps_to_tell);
        if (next_.stiff_steps < stiff_steps_to_tell) {
            return;
        }
        if (const double steps = (bounds.target - bounds.now) / step; steps > most_stiff_steps) {
            give_up("at t = ", bounds.now, " ", explicit_terms(),
                    " is too stiff for Adams, which would need some ", roughly(steps),
                    " more steps; ", advice_on_stiffness);
        }
        if (context_.options.method == Method::adams) {
            warn_once(context_.stats,
                      join("stiffness of ", explicit_terms(), " limits the steps of Adams"),
                      join(" from t = ", bounds.now, "; ", advice_on_stiffness));
        }
    }

    RunContext context_;
    Adams adams_;
    StepControl& control_;
    Accepted last_{std::vector<double>(context_.space.species_count())};
    Accepted next_;
};

} // namespace

std::unique_ptr<ControlledStepper> make_controlled_adams(const RunContext& context,
                                                         StepControl& control) {
    return std::make_unique<ControlledAdams>(context, control);
}

} // namespace kryphi::detail
