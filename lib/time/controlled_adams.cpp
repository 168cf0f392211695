#include "core/fail.hpp"
#include "core/stopwatch.hpp"
#include "time/adams.hpp"
#include "time/step_control.hpp"

namespace kryphi::detail {
namespace {

class ControlledAdams final : public Stepper {
public:
    explicit ControlledAdams(const Setting& setting)
        : setting_(setting), adams_(setting), control_(setting) {}

    double step(const Leg& leg, const double* in, Buffer<double>& out) override {
        adams_.record(leg, leg.now, in);
        // Only a restart, or a checkpoint from a run with other options, can leave it too high.
        last_.q = std::min(
            {last_.q, std::max<Index>(1, adams_.points() - 1), Index{setting_.options.order - 1}});
        next_ = last_;
        double wanted = adams_.points() > 1 ? choose_order_and_step() : control_.first_step(leg);
        next_.ceiling = next_.ceiling > 0 ? next_.ceiling : leg.horizon / 64;
        wanted = adams_.points() > 1 ? std::min(wanted, next_.ceiling) : wanted;
        watch_stiffness(leg, wanted);
        for (int failures = 1;; ++failures, ++setting_.stats.rejected_steps) {
            const double end = control_.fit(leg, wanted);
            next_.step = end - leg.now;
            next_.ratio = control_.attempt([&] {
                adams_.step(leg, end, next_.q, out);
                // The correction is the error of the predictor, and far above that of the result.
                return 0.3 *
                       control_.error_ratio(adams_.correction(), in, out.data(), leg.now, end);
            });
            if (next_.ratio <= 1) {
                next_.failed = failures > 1;
                // A step with next to no error says nothing of what a longer one would pass over.
                // Through such a quiet spell the step grows only slowly beyond those that the data
                // have needed.
                next_.ceiling = next_.ratio > 1e-4 ? std::max((next_.q < 3 ? 4 : 2) * next_.step,
                                                              0.95 * next_.ceiling)
                                                   : std::max(1.2 * next_.step, next_.ceiling);
                for (Index s = 0; s < setting_.space.species_count(); ++s) {
                    next_.allowed[s] = control_.allowed(s);
                }
                return end;
            }
            wanted = next_.step * std::clamp(growth(next_.ratio, next_.q), 0.1, 0.8);
            // Repeated failure means that the history no longer describes N.
            next_.q = failures < 2 ? next_.q : std::max<Index>(1, next_.q / 2);
        }
    }

    void commit() override {
        adams_.commit();
        std::swap(last_, next_);
    }

    void restart() override { adams_.restart(); }

    void archive(Archive& archive) override {
        control_.archive(archive);
        adams_.archive(archive);
        archive.count(last_.q, Adams::most_points);
        if (last_.q < 1) {
            archive.reject();
        }
        archive.number(last_.step);
        archive.number(last_.ratio);
        archive.number(last_.ceiling);
        archive.count(last_.failed, 1);
        archive.count(last_.stiff_steps, 1e9);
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

    /// The factor on the step that brings this ratio to a half.
    static double growth(double ratio, Index q) {
        return std::pow(0.5 / ratio, 1.0 / static_cast<double>(q + 1));
    }

    // The sizes of the divided differences tell how the measured error would change with the order.
    double choose_order_and_step() {
        const Stopwatch watch(setting_.stats.seconds.linear);
        const auto term = [this](Index q) {
            double largest = 0;
            for (Index s = 0; s < setting_.space.species_count(); ++s) {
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
        if (next_.q == q && q + 1 < setting_.options.order && !last_.failed) {
            if (q + 1 < adams_.points()) {
                consider(q + 1, 0.95);
            } else { // At the start there is no difference to tell by, and a higher order nearly
                     // always pays.
                next_.q = q + 1;
                best = std::max(best, 2.0);
            }
        }
        const double most = last_.failed ? 1 : next_.q <= 3 ? 4 : 2;
        return last_.step * std::clamp(best, 0.5, most);
    }

    /// The region of stability reaches to a step times df/du of -0.5 to -2, by order.
    void watch_stiffness(const Leg& leg, double step) {
        constexpr Index patience = 40;
        next_.stiff_steps = std::clamp<Index>(
            last_.stiff_steps + (adams_.reaction_stiffness() < -0.5 ? 1 : -1), 0, patience);
        if (next_.stiff_steps < patience) {
            return;
        }
        const char* advice = "move a linear rate into decay(), or if the reaction is near balance "
                             "on the boundary, use Method::strang with Flow::rosenbrock";
        if (const double steps = (leg.target - leg.now) / step; steps > 1e5) {
            fail("at t = ", leg.now, " the reaction is too stiff for Adams, which would need some ",
                 std::round(steps), " more steps; ", advice);
        }
        warn_once(setting_.stats, "stiffness of the reaction limits the steps of Adams",
                  join(" from t = ", leg.now, "; ", advice));
    }

    Setting setting_;
    Adams adams_;
    StepControl control_;
    Accepted last_{std::vector<double>(setting_.space.species_count())};
    Accepted next_;
};

} // namespace

std::unique_ptr<Stepper> make_controlled_adams(const Setting& setting) {
    return std::make_unique<ControlledAdams>(setting);
}

} // namespace kryphi::detail
