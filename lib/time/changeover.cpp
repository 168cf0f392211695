// Runs with a tolerance. A named method stays. Method::automatic goes between Adams, BDF and the
// stabilised method, by what each would cost at the present pace.

#include "core/fail.hpp"
#include "core/stopwatch.hpp"
#include "time/error_growth.hpp"
#include "time/flash.hpp"
#include "time/instability.hpp"
#include "time/method_costs.hpp"
#include "time/step_control.hpp"

namespace kryphi::detail {
namespace {

/// Before the first step, a run is taken to need this many of Adams. It is stiff from the start if
/// the reaction alone would force the second.
constexpr double usual_steps = 50;
constexpr double steps_of_stiff_run = 300;

/// A change restarts at order 1, so the other method must be cheaper by this factor, and the second
/// number of steps must be left.
constexpr double margin_for_change = 1.3;
constexpr double steps_worth_a_change = 40;

/// Steps of Adams beyond this stiffness are held down by stability. Those of BDF below the second
/// would not be.
constexpr double stiff_for_adams = 0.4;
constexpr double mild_for_adams = 0.15;

/// The steps that speak for a change must outnumber the others by this. It doubles with each return
/// to an explicit method, so that a run which is near the border cannot waste much.
constexpr Index first_patience = 8;
constexpr Index patience_of_bdf = 3;
constexpr Index longest_patience = 1 << 20;

/// An explicit method may be slow for reasons that its measure of stiffness does not show. So BDF
/// gets a try after this many times the patience in steps, if the second number of steps is left.
constexpr Index steps_before_trial = 40;
constexpr double steps_worth_a_trial = 500;

/// A stiff kink of f shows in no sample of its derivative, but has an explicit method reject every
/// other step. So a step after a rejection has this many votes for BDF.
constexpr Index votes_of_rejection = 3;

/// After a return, a method has this many steps to reach the length that the last one had.
constexpr Index steps_to_recover = 20;

class Changeover final : public Stepper {
public:
    Changeover(const RunContext& context, int depth)
        : context_(context), control_(context), costs_(context, control_.equations()),
          instability_(context, control_), growth_(context, control_),
          automatic_(context.options.method == Method::automatic), depth_(depth) {
        if (!automatic_) {
            active_ = make(context.options.method);
        } else if (context.options.phi.method != PhiMethod::automatic) {
            active_ = make(Method::adams); // Which also tells at once if that cannot apply.
        }
    }

    [[nodiscard]] Method method() const override {
        return active_ ? active_->method() : Method::automatic;
    }

    double step(const StepBounds& bounds, const double* in, Buffer<double>& out) override {
        flash_.reset();
        try {
            return automatic_ ? step_by_choice(bounds, in, out) : step_as_named(bounds, in, out);
        } catch (const Collapse& collapse) {
            if (method() == Method::bdf) {
                flash_ =
                    follow_flash(context_, control_.lookout(), bounds, collapse, depth_, in, out);
            }
            if (!flash_) {
                throw;
            }
            return flash_->end;
        }
    }

    [[nodiscard]] double magnified_error() const override { return growth_.magnified_error(); }

    void commit() override {
        if (flash_) {
            context_.stats.steps += flash_->steps - 1; // The run counts one.
            context_.stats.bdf_steps += flash_->steps - 1;
            restart();
            return;
        }
        active_->commit();
        growth_.commit();
        record_.votes = std::max<Index>(0, record_.votes + vote_.weight);
        record_.favourite = vote_.weight > 0 ? vote_.method : record_.favourite;
        ++record_.steps;
    }

    void restart() override {
        control_.restart();
        if (active_) {
            active_->restart();
        }
    }

    void archive(Archive& archive) override {
        control_.archive(archive);
        const auto saved =
            static_cast<Method>(archive.method().value_or(static_cast<int>(method())));
        if (automatic_ && saved == Method::strang) {
            pass_over_strang(archive);
        } else if (saved != Method::automatic) {
            active_ = saved == method() ? std::move(active_) : make(saved);
            active_->archive(archive);
        }
        if (archive.version() > 1) {
            growth_.archive(archive);
            archive.count(record_.votes);
            archive.count(record_.steps);
            archive.count(record_.patience, longest_patience);
            archive.number(record_.promised_step);
            auto favourite = static_cast<int>(record_.favourite);
            archive.count(favourite, static_cast<int>(Method::stabilized));
            record_.favourite = static_cast<Method>(favourite);
            if (record_.favourite < Method::adams) {
                archive.reject();
            }
        }
    }

private:
    struct Record {
        Index votes = 0;
        Index steps = 0; ///< Since the last change.
        Index patience = first_patience;
        double promised_step = 0;       ///< That of the method before.
        Method favourite = Method::bdf; ///< Of the last vote for a change.
    };

    /// For a change if its weight is positive, and otherwise against.
    struct Vote {
        Index weight = -1;
        Method method = Method::automatic;
    };

    double step_as_named(const StepBounds& bounds, const double* in, Buffer<double>& out) {
        const double end = active_->step(bounds, in, out);
        if (method() != Method::bdf) {
            instability_.warn(bounds, end, in, out.data());
        }
        growth_.follow(bounds, end, in, out.data(), method());
        return end;
    }

    double step_by_choice(const StepBounds& bounds, const double* in, Buffer<double>& out) {
        if (!active_) {
            change_to(first_choice(bounds, in));
        } else if (record_.votes >= votes_needed()) {
            change_to(record_.favourite);
        }
        const std::int64_t rejected_before = context_.stats.rejected_steps;
        double end = 0;
        try {
            end = active_->step(bounds, in, out);
        } catch (const Inconclusive&) {
            if (method() == Method::bdf || !costs_.has_bdf()) {
                throw;
            }
            change_to(Method::bdf);
            end = active_->step(bounds, in, out);
        }
        growth_.follow(bounds, end, in, out.data(), method());
        vote_ = vote(bounds, end, in, out.data());
        const double left = context_.options.t_start + bounds.horizon - end;
        if (context_.stats.rejected_steps > rejected_before && method() != Method::bdf &&
            vote_.weight < 0 && left > steps_worth_a_trial * (end - bounds.now) && goes_by_cost() &&
            costs_.has_bdf()) {
            vote_ = {votes_of_rejection, Method::bdf};
        }
        return end;
    }

    std::unique_ptr<ControlledStepper> make(Method method) {
        return method == Method::adams        ? make_controlled_adams(context_, control_)
               : method == Method::bdf        ? make_controlled_bdf(context_, control_)
               : method == Method::stabilized ? make_controlled_stabilized(context_, control_)
                                              : make_controlled_splitting(context_, control_);
    }

    /// With Flow::rosenbrock, version 1 may hold the windows of Strang. The state needs none of
    /// them.
    void pass_over_strang(Archive& archive) {
        SolveOptions options = context_.options;
        options.method = Method::strang;
        make_controlled_splitting({context_.space, context_.reaction, options, context_.stats},
                                  control_)
            ->archive(archive);
        active_.reset();
    }

    /// A user who names the evaluator means the exponential method, as long as that works.
    [[nodiscard]] bool goes_by_cost() const {
        return context_.options.phi.method == PhiMethod::automatic;
    }

    /// Its cost, if that is below `limit` and the data suit it. It evaluates f in every stage, and
    /// moving boundary data would cost it order.
    double stabilized_cost(const StepBounds& bounds, const double* in, Pace pace, double limit) {
        const double cost =
            goes_by_cost() ? costs_.stabilized(pace.step, pace.stiffness) : infinity;
        const double end = bounds.now + pace.step;
        Lookout& lookout = control_.lookout();
        return cost < limit && lookout.boundary_rests(bounds, bounds.now, end) &&
                       lookout.reaction_is_cheap(bounds, bounds.now, end, in)
                   ? cost
                   : infinity;
    }

    Method first_choice(const StepBounds& bounds, const double* in) {
        const double step = std::min(context_.options.max_step, bounds.horizon / usual_steps);
        const double stiffness = control_.lookout().jacobian(bounds, in).stiffness * step;
        const bool stiff = stiffness * usual_steps > steps_of_stiff_run && costs_.has_bdf();
        const double adams = stiff ? infinity : costs_.adams(step);
        if (is_finite(
                stabilized_cost(bounds, in, {step, stiffness}, std::min(adams, costs_.bdf())))) {
            return Method::stabilized;
        }
        return adams > costs_.bdf() ? Method::bdf : Method::adams;
    }

    [[nodiscard]] Index votes_needed() const {
        return record_.patience * (method() == Method::bdf ? patience_of_bdf : 1);
    }

    Vote vote(const StepBounds& bounds, double end, const double* in, const double* out) {
        const Method better = better_method(bounds, end, in);
        if (better == Method::bdf && method() == Method::bdf) {
            return {};
        }
        if (goes_by_cost() && instability_.still_speed(bounds, end, in, out) > 0 &&
            costs_.has_bdf()) {
            return method() == Method::bdf ? Vote{} : Vote{votes_needed(), Method::bdf};
        }
        return better == method() ? Vote{} : Vote{1, better};
    }

    /// Judged by the step before the one that was just taken.
    Method better_method(const StepBounds& bounds, double end, const double* in) {
        const Pace pace = active_->pace();
        if (!(pace.step > 0)) {
            return method();
        }
        const double steps_left = (context_.options.t_start + bounds.horizon - end) / pace.step;
        // Steps that are still growing would soon leave an explicit method behind.
        const bool settled = end - context_.options.t_start > steps_worth_a_change * pace.step;
        const Method multistep = method() == Method::bdf ? after_bdf(pace, settled ? steps_left : 0)
                                                         : after_explicit(pace, steps_left);
        const double cost = multistep == Method::bdf ? costs_.bdf() : costs_.adams(pace.step);
        if (steps_left < steps_worth_a_change || (method() != Method::bdf && is_slow(steps_left))) {
            return method() == Method::stabilized && steps_left < steps_worth_a_change ? method()
                                                                                       : multistep;
        }
        if (method() == Method::stabilized) {
            const double limit = margin_for_change * cost / shortfall(pace);
            return is_finite(stabilized_cost(bounds, in, pace, limit)) ? method() : multistep;
        }
        const Pace ahead{pace.step * margin_for_change, pace.stiffness * margin_for_change};
        return settled && is_finite(stabilized_cost(bounds, in, ahead, cost / margin_for_change))
                   ? Method::stabilized
                   : multistep;
    }

    /// How much shorter the steps are than those of the method before, while that still counts.
    [[nodiscard]] double shortfall(Pace pace) const {
        const bool on_trial = record_.steps / steps_to_recover == 1;
        return on_trial ? std::max(1.0, record_.promised_step / pace.step) : 1;
    }

    [[nodiscard]] bool is_slow(double steps_left) const {
        return record_.steps > steps_before_trial * record_.patience &&
               steps_left > steps_worth_a_trial && goes_by_cost();
    }

    // These two choose between Adams and BDF.

    // The pace does not tell how stiff a Transport is.
    Method after_bdf(Pace pace, double steps_left) {
        return context_.space.transport() == nullptr && steps_left > steps_worth_a_change &&
                       pace.stiffness < mild_for_adams &&
                       (!goes_by_cost() ||
                        margin_for_change * costs_.adams(pace.step) < costs_.bdf())
                   ? Method::adams
                   : Method::bdf;
    }

    Method after_explicit(Pace pace, double steps_left) {
        const double dearer =
            goes_by_cost() ? costs_.adams(pace.step) / costs_.bdf() * shortfall(pace) : 0;
        const bool worth_a_change = std::max(1.0, dearer) * steps_left > steps_worth_a_change;
        return worth_a_change &&
                       (pace.stiffness > stiff_for_adams || is_slow(steps_left) ||
                        dearer > margin_for_change) &&
                       costs_.has_bdf()
                   ? Method::bdf
                   : Method::adams;
    }

    // The old method's vectors go first, so that the two never need room together.
    void change_to(Method next) {
        const Stopwatch watch(context_.stats.seconds.setup);
        const bool changes = active_ != nullptr;
        const double step = changes ? active_->pace().step : 0;
        const Team& team = context_.space.team(); // Its members change together or not at all.
        team.check();
        active_.reset();
        std::unique_ptr<ControlledStepper> made = make(next);
        team.check();
        active_ = std::move(made);
        context_.stats.method_changes += changes ? 1 : 0;
        const bool returns = changes && next != Method::bdf;
        record_ = {.patience = std::min(longest_patience, record_.patience * (returns ? 2 : 1)),
                   .promised_step = step};
    }

    RunContext context_;
    StepControl control_;
    MethodCosts costs_;
    InstabilityWatch instability_;
    ErrorGrowth growth_;
    bool automatic_;
    int depth_;
    std::optional<Flash> flash_; ///< If the last step was one.
    std::unique_ptr<ControlledStepper> active_;
    Record record_;
    Vote vote_;
};

} // namespace

std::unique_ptr<Stepper> make_controlled(const RunContext& context, int depth) {
    return std::make_unique<Changeover>(context, depth);
}

} // namespace kryphi::detail
