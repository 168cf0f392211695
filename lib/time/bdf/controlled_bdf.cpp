#include "time/bdf/bdf.hpp"
#include "time/step_control.hpp"

namespace kryphi::detail {
namespace {

/// The errors of the steps add up, and their number grows as tolerance^(-1/6). So a step gets this
/// share of a tolerance of 1e-3, and less of a finer one. Empirical.
constexpr double share_of_step = 0.3;
constexpr double tolerance_of_share = 1e-3;
constexpr double least_step_share = 1e-13;

/// Beyond this many steps, the share falls as the root of their number. An oscillation keeps the
/// errors of them all.
constexpr double steps_at_full_share = 60;

/// A species that does not move keeps its own errors and gathers those of the others. So as many as
/// this divide the share.
constexpr double most_sharing_species = 3;

/// The iteration may leave this part of the allowed error. Differences of order 6 magnify it
/// tenfold.
constexpr double share_of_corrector = 0.06;

/// Beyond this, a shorter step is the cheaper cure.
constexpr Corrector::Effort effort_of_attempt{.iterations = 40, .jacobians = 3};
constexpr double factor_after_failure = 0.25;

/// For each order, the growth of the step that it stays stable under if that goes on.
constexpr std::array<double, 6> largest_growth{0, 10, 2.3, 1.7, 1.4, 1.25};
constexpr double least_growth = 0.5;

/// An error counts as at least this part of its undamped size, so that the steps still follow the
/// data.
constexpr double least_damping = 0.02;

/// An error that u does not show counts once it is this many times what u does show.
constexpr double hidden_over_seen = 3;

/// A species is sensitive if a change in the others moves it this many times as much, relatively.
constexpr double notable_sensitivity = 10;

/// Aims a little below step_factor, since a rejection costs a whole step.
constexpr double caution = 0.95;

/// A long implicit step damps a mode that should grow, however small its error. So if the reaction
/// can amplify, a step may err by only this part of its own change, down to the second part of u.
constexpr double part_of_change = 0.02;
constexpr double least_visible = 1e-10;

/// A step in which a disturbance can grow by less than this part of itself hardly damps it, and may
/// err more in proportion. Empirical.
constexpr double growth_at_risk = 0.2;

/// After the change has sped up in this many steps, it is taken for an instability.
constexpr Index rises_of_instability = 2;

/// Its errors add up over each of the many times that it doubles.
constexpr double share_of_disturbance = 0.5;

/// With a Transport, a run is given up if this many failed attempts have come with a gain in time
/// of less than the second part of the run so far, and the third part of the rest.
constexpr Index failures_between_checks = 250;
constexpr double least_gain = 0.5;
constexpr double hopeless_gain = 2e-4;

class ControlledBdf final : public ControlledStepper {
public:
    ControlledBdf(const RunContext& context, StepControl& control)
        : context_(context), control_(control), bdf_(context, control.equations()) {}

    [[nodiscard]] Method method() const override { return Method::bdf; }
    [[nodiscard]] Pace pace() const override { return {last_.step, last_.stiffness}; }

    double step(const StepBounds& bounds, const double* in, Buffer<double>& out) override {
        bdf_.record(bounds, bounds.now, in);
        control_.begin(bounds, in, bdf_.history().extremes());
        const Index points = bdf_.history().points();
        tolerance_ = step_tolerance();
        next_ = last_;
        require_progress(bounds);
        next_.ceiling = next_.ceiling > 0 ? next_.ceiling : first_ceiling(bounds);
        Index order = std::clamp<Index>(points - 1, 1, std::min(last_.order, highest_order()));
        double wanted =
            points > 1 ? std::min(last_.next_step, next_.ceiling) : first_step(bounds, in);
        for (int failures = 1;; ++failures, ++context_.stats.rejected_steps) {
            const double end = control_.fit(bounds, wanted);
            next_.step = end - bounds.now;
            const double ratio = control_.attempt([&] { return attempt(bounds, end, order, out); });
            if (ratio <= 1) {
                plan_next(order, ratio, wanted, failures > 1);
                return end;
            }
            next_.failures += is_finite(ratio) ? 0 : 1;
            // The longer steps before it keep this one's error from falling with its full order.
            wanted =
                next_.step * (is_finite(ratio) ? retry_factor(step_factor(ratio, order > 2 ? 3 : 2))
                                               : factor_after_failure);
            if (order > 1 && (failures > 1 || !(ratios_[0] > ratios_[1]))) {
                --order;
            }
        }
    }

    void commit() override {
        bdf_.commit();
        last_ = next_;
    }

    void restart() override {
        bdf_.restart();
        last_ = {.ceiling = last_.ceiling};
    }

    void archive(Archive& archive) override {
        bdf_.archive(archive);
        archive.count(last_.order, BdfHistory::highest_order);
        archive.count(last_.steps_at_order);
        archive.count(last_.rises);
        for (double* number : {&last_.step, &last_.next_step, &last_.ceiling, &last_.speed,
                               &last_.growth_rate, &last_.stiffness}) {
            archive.number(*number);
        }
        if (context_.space.transport() != nullptr) {
            archive.number(last_.checked_time);
            archive.count(last_.failures);
        }
        if (last_.order < 1) {
            archive.reject();
        }
    }

private:
    struct Accepted {
        Index order = 1; ///< For the next step.
        Index steps_at_order = 0;
        Index rises = 0; ///< The steps in a row whose speed has exceeded the one before.
        double step = 0;
        double next_step = 0;
        double ceiling = 0;
        double speed = 0;       ///< The largest |u'| over |u| among the species.
        double growth_rate = 0; ///< Of that speed.
        double stiffness = 0;
        double checked_time = -infinity; ///< At the last check of the progress.
        Index failures = 0;              ///< Of the iteration, since then.
    };

    [[nodiscard]] Index highest_order() const {
        return std::min<Index>(context_.options.order, BdfHistory::highest_order);
    }

    [[nodiscard]] double step_tolerance() const {
        const double whole = context_.options.tolerance;
        const double divisor = std::max(
            std::min(most_sharing_species, static_cast<double>(context_.space.species_count())),
            std::sqrt(static_cast<double>(context_.stats.steps) / steps_at_full_share));
        return std::max(least_step_share,
                        share_of_step * whole / divisor *
                            std::min(1.0, std::pow(whole / tolerance_of_share, 1.0 / 6)));
    }

    // The iteration mends kinks and jumps of f, but not those of a flux or an inflow.
    void require_progress(const StepBounds& bounds) {
        if (context_.space.transport() == nullptr || next_.failures < failures_between_checks) {
            return;
        }
        const double start = context_.options.t_start;
        const double gained =
            bounds.now - std::max(start, std::exchange(next_.checked_time, bounds.now));
        next_.failures = 0;
        if (gained < std::min(least_gain * (bounds.now - start),
                              hopeless_gain * (bounds.target - bounds.now))) {
            give_up("at t = ", bounds.now, " the steps have stalled near ", roughly(last_.step),
                    ", as their iteration keeps failing; if a flux, an inflow or a coefficient "
                    "jumps with u or grad u, or nearly so, smooth it, as with tanh for a switch, "
                    "or an air-entry head for a clay");
        }
    }

    double first_step(const StepBounds& bounds, const double* in) {
        double step = control_.first_step(bounds, in, method());
        for (Index s = 0; s < context_.space.species_count() && context_.options.step == 0; ++s) {
            if (const double size = bdf_.history().extremes()[s].size(); size > 0) {
                const double own = std::sqrt(tolerance_) * size / bdf_.first_speeds()[s];
                step = std::clamp(own, std::min(step, least_first_step(bounds)), step);
            }
        }
        return step;
    }

    /// A disturbance that grows to the size of u takes its relative error along.
    [[nodiscard]] double tolerance_at(const StepBounds& bounds, double speed) const {
        const double amplification =
            control_.transport_may_amplify() ? infinity : bdf_.corrector().jacobian().amplification;
        const double exposure = std::min(1.0, amplification * next_.step / growth_at_risk);
        if (exposure == 0) {
            return tolerance_;
        }
        const double change = std::max(speed, last_.speed) * next_.step;
        double tolerance = std::max(least_visible, part_of_change * change) / exposure;
        if (const double rate = std::min(last_.growth_rate, amplification);
            last_.rises >= rises_of_instability && rate > 0) {
            const double left = context_.options.t_start + bounds.horizon - bounds.now;
            tolerance =
                std::min(tolerance, tolerance_ * std::max(share_of_disturbance * last_.speed / rate,
                                                          std::exp(-rate * left)));
        }
        return std::min(tolerance_, std::max(tolerance, least_step_share));
    }

    [[nodiscard]] double allowed(Index s) const {
        return control_.allowed(s) + rounding_of_rates * bdf_.corrector().jacobian().sensitivity[s];
    }

    double attempt(const StepBounds& bounds, double end, Index order, Buffer<double>& out) {
        const bool first = bdf_.history().points() == 1;
        const auto accuracy = [&](std::span<const double> sizes, std::span<double> errors) {
            control_.allow(bounds, sizes, first ? tolerance_ : tolerance_at(bounds, 0));
            for (Index s = 0; s < std::ssize(errors); ++s) {
                errors[s] = std::max(share_of_corrector * allowed(s), least_step_share * sizes[s]);
            }
        };
        ratios_ = {infinity, 0, infinity};
        if (!bdf_.step(bounds, end, order, accuracy, effort_of_attempt, out)) {
            return infinity;
        }
        const std::vector<BdfHistory::Measures> measures = bdf_.measure(end, order, out.data());
        const std::span<const double> sizes = bdf_.corrector().sizes();
        next_.speed = 0;
        for (Index s = 0; s < std::ssize(measures); ++s) {
            const double size = std::max(sizes[s], control_.size(s));
            next_.speed = std::max(next_.speed, measures[s].change / size / next_.step);
        }
        control_.tell_change(next_.speed * next_.step);
        control_.lend_sizes(bounds, end, sizes, nullptr);
        control_.allow(bounds, sizes, first ? tolerance_ : tolerance_at(bounds, next_.speed));
        ratios_ = {};
        for (Index s = 0; s < std::ssize(measures); ++s) {
            for (std::size_t k = 0; k < ratios_.size(); ++k) {
                ratios_[k] = std::max(ratios_[k], measures[s].errors[k] / allowed(s));
            }
        }
        const std::array<double, 2> hidden =
            first ? std::array<double, 2>{} : hidden_ratios(order, measures);
        const bool is_straight = hidden[1] > hidden_over_seen * ratios_[1];
        const double unevenness = bdf_.history().unevenness(end, order);
        const double ratio = ratios_[1] * unevenness;
        if (!first && ratio > 0 && ratio * least_damping < 1 &&
            (ratio > 1 || has_sensitive_species())) {
            take_damping_into_account(end, order, out.data());
        }
        const double seen = ratios_[1] * unevenness;
        ratios_[0] = is_straight ? infinity : std::max(ratios_[0], hidden[0]);
        ratios_[1] = is_straight ? hidden[1] : ratios_[1];
        return seen;
    }

    // Where u is straight in time its enthalpy may still curve, and every order would seem exact.
    // So the next step is chosen by these too. That of the order below is for a c that grows as u
    // does.
    [[nodiscard]] std::array<double, 2>
    hidden_ratios(Index order, std::span<const BdfHistory::Measures> measures) const {
        std::array<double, 2> most{};
        const std::vector<double> errors = bdf_.corrector().hidden_errors();
        for (Index s = 0; s < std::ssize(errors); ++s) {
            const double change = measures[s].change;
            const double part = change / std::max(change, bdf_.corrector().sizes()[s]);
            if (errors[s] > 0 && change > 0) {
                most = {std::max(most[0], change * std::pow(part, order - 1) / allowed(s)),
                        std::max(most[1], errors[s] / allowed(s))};
            }
        }
        return most;
    }

    [[nodiscard]] bool has_sensitive_species() const {
        const std::vector<double>& sensitivity = bdf_.corrector().jacobian().sensitivity;
        for (Index s = 0; s < std::ssize(sensitivity); ++s) {
            if (sensitivity[s] * tolerance_ > notable_sensitivity * allowed(s)) {
                return true;
            }
        }
        return false;
    }

    // A sharp front has a kink at each node that it passes, and diffusion heals those within a
    // step.
    void take_damping_into_account(double end, Index order, const double* state) {
        const std::vector<double> damped = bdf_.damped_errors(end, order, state);
        double damping = least_damping;
        for (Index s = 0; s < std::ssize(damped); ++s) {
            damping = std::max(damping, damped[s] / allowed(s) / ratios_[1]);
        }
        for (double& ratio : ratios_) {
            ratio *= std::min(damping, 1 / least_damping);
        }
    }

    // The order is that which allows the longest step. It stays until the history is its own, since
    // the errors of another would pass for roughness. A step that was cut short to meet an output
    // may be followed by one as long as was wanted.
    void plan_next(Index order, double ratio, double wanted, bool failed) {
        double best = 0;
        const Index steps = 1 + (order == last_.order ? last_.steps_at_order : 0);
        const Index reach = steps > order ? 1 : 0;
        for (Index q = std::max<Index>(1, order - reach);
             q <= std::min(order + reach, highest_order()); ++q) {
            const double most = std::max(largest_growth[q], std::min(wanted / next_.step, 2.0));
            const double factor =
                std::min(caution * step_factor(ratios_[q - order + 1], static_cast<double>(q + 1)),
                         failed ? 1 : most);
            if (factor > best || (factor == best && q == order)) {
                best = factor;
                next_.order = q;
            }
        }
        next_.steps_at_order = next_.order == order ? steps : 0;
        next_.next_step = next_.step * std::max(best, least_growth);
        next_.ceiling = next_ceiling(next_.ceiling, next_.step, ratio);
        // The mild side of a kink says nothing of the other.
        next_.stiffness = std::max(next_.step * bdf_.corrector().jacobian().stiffness,
                                   bdf_.corrector().is_wary() ? 1.0 : 0.0);
        // One step shows no trend, so the reaction is suspected of what it could do.
        if (last_.step == 0) {
            next_.rises = rises_of_instability;
            next_.growth_rate = next_.speed > 0 ? bdf_.corrector().jacobian().growth : 0;
            return;
        }
        const bool rose =
            next_.speed > last_.speed &&
            last_.speed * last_.step > (last_.rises > 0 ? least_step_share : least_visible);
        next_.rises = rose ? last_.rises + 1 : 0;
        next_.growth_rate =
            rose ? 2 * std::log(next_.speed / last_.speed) / (next_.step + last_.step) : 0;
    }

    RunContext context_;
    StepControl& control_;
    Bdf bdf_;
    double tolerance_ = 0; ///< Of the present step.
    Accepted last_, next_;
    std::array<double, 3> ratios_{}; ///< Of the last attempt, as in Measures::errors.
};

} // namespace

std::unique_ptr<ControlledStepper> make_controlled_bdf(const RunContext& context,
                                                       StepControl& control) {
    return std::make_unique<ControlledBdf>(context, control);
}

} // namespace kryphi::detail
