#include "time/step_control.hpp"

#include "core/fail.hpp"
#include "model/options.hpp"
#include "time/steepness.hpp"
#include "time/survivors.hpp"
#include "time/time_rounding.hpp"

#include <iomanip>
#include <utility>

namespace kryphi::detail {
namespace {

/// Times are blurred by this part of the tolerance times the run so far, and by at least the second
/// times the shortest step.
constexpr double blur_of_time = 1e-3;
constexpr double blur_over_least_step = 1e4;

/// A value below zero counts as an error this many times its size.
constexpr double weight_of_wrong_sign = 10;

/// A species rises from zero as a power of the time that is below this.
constexpr double steepest_rise = 100;

/// The ceiling starts at this part of the run, so that data which vary over it are sampled.
constexpr double first_ceiling_part = 1.0 / 64;

/// A step is quiet below this ratio of its error. The ceiling then rises to the second times the
/// step. Otherwise it sinks by the last factor, but not below the third times the step, which is
/// modest since a quiet spell may still show the errors of the pulse before it. Empirical: a train
/// of pulses is followed, and a settled solution gets long steps within some tens.
constexpr double quiet_ratio = 1e-4;
constexpr double quiet_growth = 1.2;
constexpr double ceiling_growth = 1.5;
constexpr double ceiling_decay = 0.95;

/// The first step over sqrt(tolerance) times the run. It is odd, to keep the first steps out of
/// phase with periodic data.
constexpr double first_step_factor = 0.0739;

/// A step may be stretched this much to arrive. Within this many steps of the target, they are
/// equal.
constexpr double stretch = 1.1;
constexpr double steps_to_even_out = 4;

/// At t = 0 rounding sets no limit, so a step has also collapsed at this part of the run.
constexpr double collapsed_part_of_run = 1e-30;

/// A collapse is a blow-up if a species would double this many times in the time of the run so far.
constexpr double rate_of_blow_up = 1e8;

/// Where a step changes a solution by less than this part, that may be a disturbance which is going
/// to grow, and take its relative error along. Below the second, the evaluator's error is the
/// larger.
constexpr double notable_change = 0.05;
constexpr double least_change = 5e-4;

/// A species that acts on another more steeply than the first, as a temperature does on a rate,
/// gets a smaller share of the tolerance, down to the second. That is measured at the third
/// interval of steps.
constexpr double usual_steepness = 3;
constexpr double least_share = 1.0 / 30;
constexpr Index steps_between_shares = 16;

double collapsed_step(const StepBounds& bounds) {
    return std::max(shortest_step(time_rounding(bounds.now, 0)),
                    collapsed_part_of_run * bounds.horizon);
}

} // namespace

double first_ceiling(const StepBounds& bounds) {
    return first_ceiling_part * bounds.horizon;
}

double next_ceiling(double ceiling, double step, double ratio) {
    return ratio <= quiet_ratio ? std::max(quiet_growth * step, ceiling)
                                : std::max(ceiling_growth * step, ceiling_decay * ceiling);
}

double least_first_step(const StepBounds& bounds) {
    return 4 * collapsed_step(bounds);
}

StepControl::StepControl(const RunContext& context)
    : context_(context), equations_(context), lookout_(context, equations_),
      pulses_(context, equations_), scales_(context.space.species_count()),
      allowed_(scales_.size()), sizes_(allowed_), shares_(scales_.size(), 1.0) {}

void StepControl::begin(const StepBounds& bounds, const double* in) {
    std::vector<Extremes> extremes;
    for (Index s = 0; s < std::ssize(scales_); ++s) {
        extremes.push_back(context_.space.extremes(s, in));
    }
    begin(bounds, in, extremes);
}

void StepControl::begin(const StepBounds& bounds, const double* in,
                        std::span<const Extremes> extremes) {
    in_ = in;
    amplification_.reset();
    if (equations_.transport() != nullptr) {
        equations_.set_time(bounds, bounds.now);
        transport_may_amplify_ = equations_.transport_may_amplify(in);
    }
    for (Index s = 0; s < std::ssize(scales_); ++s) {
        scales_[s].begin(extremes[s]);
    }
    warn_of_lost_survivors(context_, equations_, bounds, last_time_, in, scales_);
    note_extinctions(bounds);
    if (scales_.size() > 1 && context_.stats.steps % steps_between_shares == 0 &&
        bounds.origin == 0) {
        const std::vector<double> steep = steepness(context_, equations_, bounds, in, scales_);
        context_.space.team().check(); // They are kept on all members or on none.
        std::transform(steep.begin(), steep.end(), shares_.begin(), [](double value) {
            return value > usual_steepness ? std::max(least_share, usual_steepness / value) : 1;
        });
    }
    if (std::any_of(scales_.begin(), scales_.end(), std::mem_fn(&SpeciesScale::needs_forecast))) {
        const std::vector<double> coming = lookout_.coming_sizes(bounds, in);
        const bool follow = survivors_may_recover(context_, equations_, bounds, in, scales_);
        context_.space.team().check(); // It is kept on all members or on none.
        for (Index s = 0; s < std::ssize(scales_); ++s) {
            if (follow && scales_[s].is_trace() && !scales_[s].is_written_off()) {
                scales_[s].forget_peak();
            }
            scales_[s].coming = coming[s];
            scales_[s].size_at_forecast = scales_[s].before.size();
        }
    }
}

void StepControl::note_extinctions(const StepBounds& bounds) {
    const double step = bounds.now - std::exchange(last_time_, bounds.now);
    const double part = blur_of_time * context_.options.tolerance;
    const double blur = std::max(blur_over_least_step * least_first_step(bounds),
                                 part * (bounds.now - context_.options.t_start));
    for (Index s = 0; s < std::ssize(scales_) && step > 0; ++s) {
        scales_[s].note_extinction(step, blur, part);
    }
}

// A step that is too long for an explicit term explodes, and such a size would excuse any error. It
// shows in a rate at the end that is out of all proportion to the step's result.
void StepControl::lend_sizes(const StepBounds& bounds, double end, std::span<const double> sizes,
                             const double* explicit_result) {
    std::vector<Index> borrowers;
    for (Index s = 0; s < std::ssize(sizes); ++s) {
        if (scales_[s].lacks_size(bounds.now, sizes[s])) {
            borrowers.push_back(s);
        }
    }
    if (borrowers.empty()) {
        return;
    }
    if (explicit_result != nullptr) {
        const std::vector<double> rates = lookout_.explicit_rates(bounds, end, explicit_result);
        if (rates.empty() || std::any_of(borrowers.begin(), borrowers.end(), [&](Index s) {
                return rates[s] * (end - bounds.now) > steepest_rise * sizes[s];
            })) {
            return;
        }
    }
    context_.space.team().check(); // They are kept on all members or on none.
    for (const Index s : borrowers) {
        scales_[s].borrow(end, sizes[s]);
    }
}

double StepControl::excused(Index species) const {
    const std::vector<double>& absolute = context_.options.absolute_tolerance;
    return least_allowed_error + scales_[species].last_seen +
           (absolute.empty() ? 0 : absolute[std::min(species, std::ssize(absolute) - 1)]);
}

void StepControl::allow(const StepBounds& bounds, std::span<const double> sizes, double tolerance) {
    tolerance_ = tolerance;
    for (Index s = 0; s < std::ssize(sizes); ++s) {
        const double size = scales_[s].size_for_step(bounds.now, sizes[s]);
        const double own =
            std::max(shares_[s] * tolerance, std::min(tolerance, least_step_tolerance));
        allowed_[s] = own * size + excused(s);
        sizes_[s] = size + excused(s) / context_.options.tolerance;
    }
}

double StepControl::error_ratio(const StepBounds& bounds, double end, const double* error,
                                double* after) {
    std::vector<Outcome> outcomes;
    for (Index s = 0; s < std::ssize(scales_); ++s) {
        outcomes.push_back(context_.space.outcome(s, in_, after, error));
    }
    return error_ratio(bounds, end, outcomes, after);
}

double StepControl::error_ratio(const StepBounds& bounds, double end,
                                std::span<const Outcome> outcomes, double* after) {
    std::vector<double> sizes;
    for (const Outcome& outcome : outcomes) {
        sizes.push_back(outcome.after.size());
    }
    lend_sizes(bounds, end, sizes, after);
    allow(bounds, sizes, context_.options.tolerance);
    double ratio = 0;
    double change = 0;
    for (Index s = 0; s < std::ssize(scales_); ++s) {
        ratio = std::max(ratio, outcomes[s].error / allowed_[s]);
        change = std::max(change, outcomes[s].change / sizes_[s]);
    }
    change_ = change;
    sign_ratio_ = keep_signs(bounds, end, outcomes, after);
    return std::max(ratio, sign_ratio_);
}

// A species that was not negative stays so if transport keeps it so, and f is not negative at zero.
double StepControl::keep_signs(const StepBounds& bounds, double end,
                               std::span<const Outcome> outcomes, double* after) {
    const Space& space = context_.space;
    std::vector<Index> suspects;
    for (Index s = 0; s < space.species_count(); ++s) {
        if (outcomes[s].after.least < 0 && scales_[s].before.least >= 0) {
            suspects.push_back(s);
        }
    }
    if (suspects.empty()) {
        return 0;
    }
    equations_.set_time(bounds, end);
    const std::vector<double> falls = equations_.falls_through_zero(after, suspects);
    double ratio = 0;
    for (const Index s : suspects) {
        if (falls[s] == 0 && equations_.transport_keeps_sign(s)) {
            ratio = std::max(ratio, weight_of_wrong_sign * -outcomes[s].after.least / allowed_[s]);
            space.raise_to_zero(s, after);
        }
    }
    return ratio;
}

double StepControl::relative_change(const double* in, const double* out) {
    if (!change_) {
        double most = 0;
        for (Index s = 0; s < std::ssize(scales_); ++s) {
            most = std::max(most, context_.space.largest_difference(s, in, out) / sizes_[s]);
        }
        change_ = most;
    }
    return *change_;
}

double StepControl::amplification(const StepBounds& bounds) {
    if (!amplification_) {
        amplification_ = lookout_.jacobian(bounds, in_).amplification;
    }
    return *amplification_;
}

bool StepControl::may_amplify(const StepBounds& bounds, double time) {
    return transport_may_amplify_ || amplification(bounds) * time > times_to_amplify;
}

double StepControl::tighten_for_growth(const StepBounds& bounds, const double* out) {
    const double change =
        context_.reaction.f || transport_may_amplify_ ? relative_change(in_, out) : 1;
    const double time_left = context_.options.t_start + bounds.horizon - bounds.now;
    if (!(change < notable_change && may_amplify(bounds, time_left))) {
        return 1;
    }
    const double factor = notable_change / std::max(change, least_change);
    tolerance_ /= factor;
    return factor;
}

double StepControl::first_step(const StepBounds& bounds, const double* in, Method method) {
    const SolveOptions& options = context_.options;
    const double usual = first_step_factor * std::sqrt(options.tolerance) * bounds.horizon;
    return std::max(options.step > 0
                        ? options.step
                        : lookout_.first_step(bounds, in, usual, method == Method::bdf),
                    least_first_step(bounds));
}

double StepControl::fit(const StepBounds& bounds, double wanted) {
    const double soonest = bounds.now + least_first_step(bounds);
    const double end =
        std::min(end_within(bounds, wanted), sighting_ > soonest ? sighting_ : infinity);
    if (bounds.origin != 0) {
        return end; // The data hardly move in a flash.
    }
    std::vector<double> allowed;
    for (Index s = 0; s < std::ssize(scales_); ++s) {
        allowed.push_back(context_.options.tolerance * scales_[s].size_for_step(bounds.now, 0) +
                          excused(s));
    }
    const double found = pulses_.earliest(bounds, end, in_, allowed, sighting_ > -infinity);
    if (found > soonest && found < end - least_first_step(bounds)) {
        context_.space.team().check(); // It is kept on all members or on none.
        sighting_ = found;
        return found;
    }
    return end;
}

void StepControl::report_collapse(const StepBounds& bounds) {
    // What led to it may have begun just before.
    const std::string when = join("the step collapsed at t = ", std::setprecision(12), bounds.now);
    if (failure_.empty() && equations_.transport() != nullptr) {
        // The steps close in on the zero of a capacity, and never see what lies beyond.
        failure_ =
            context_.space.team()
                .attempt([&] {
                    equations_.set_time(
                        bounds, std::min(bounds.target, bounds.now + blur_over_least_step *
                                                                         least_first_step(bounds)));
                    equations_.transport()->set_parameters(equations_.time(), in_);
                })
                .value_or("");
    }
    if (!failure_.empty()) {
        give_up(when, ": ", failure_);
    }
    const Lookout::Fastest fastest = lookout_.fastest(bounds, in_);
    if (fastest.rate * (bounds.now - context_.options.t_start) > rate_of_blow_up) {
        throw Collapse(join(when, " in a blow-up: at ", fastest.place, " ",
                            context_.space.layout()->names[fastest.species], " has reached ",
                            fastest.value, ", and f would double that in a time of ",
                            1 / fastest.rate),
                       true);
    }
    const Method method = context_.options.method;
    throw Collapse(join(when, ", as it does at a blow-up",
                        context_.space.transport() != nullptr
                            ? ", which an inflow or a flux of the wrong sign can cause; "
                            : "; ",
                        method == Method::automatic || method == Method::bdf
                            ? "if a species is all rounding error, give it an absolute_tolerance"
                            : "if the data jump here, the reaction is stiff or a species dies out, "
                              "use Method::bdf"),
                   false);
}

double StepControl::end_within(const StepBounds& bounds, double wanted) {
    const double left = bounds.target - bounds.now;
    const double max_step = context_.options.max_step;
    const double longest = max_step < infinity ? max_step : longest_part_of_run * bounds.horizon;
    wanted = std::min(wanted, longest);
    if (left <= std::min(stretch * wanted, longest * (1 + ratio_slack))) {
        return bounds.target;
    }
    if (max_step <= collapsed_step(bounds)) {
        fail("SolveOptions::max_step is ", max_step,
             ", which is too short to advance from t = ", bounds.now, " towards ", bounds.target,
             " in double precision");
    }
    if (!(wanted > collapsed_step(bounds))) {
        report_collapse(bounds);
    }
    return bounds.now +
           (left < steps_to_even_out * wanted ? left / std::ceil(left / wanted) : wanted);
}

void StepControl::restart() {
    for (SpeciesScale& scale : scales_) {
        scale.coming = 0;
        scale.last_size = 0;
    }
}

void StepControl::archive(Archive& archive) {
    archive_scales(archive, scales_);
    if (archive.version() > 1) {
        archive.number(last_time_);
        archive.number(sighting_);
    }
    if (archive.version() > 1 && shares_.size() > 1) {
        for (double& share : shares_) {
            archive.number(share);
            if (!(share >= least_share && share <= 1)) {
                archive.reject();
            }
        }
    }
}

} // namespace kryphi::detail
