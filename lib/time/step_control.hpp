#pragma once

#include "core/fail.hpp"
#include "time/lookout.hpp"
#include "time/pulse_search.hpp"
#include "time/species_scale.hpp"

#include <string>

namespace kryphi::detail {

/// Without `max_step`, no step is longer than this part of the run. A longer one could pass over a
/// pulse in the data without ever sampling it.
inline constexpr double longest_part_of_run = 0.25;

/// The reaction must have this many of its own times left to make a disturbance matter.
inline constexpr double times_to_amplify = 3;

inline constexpr const char* advice_on_stiffness =
    "use Method::bdf, or leave the method to Method::automatic";

/// The factor on a step that brings the ratio of its error to a half, if that is of this order.
inline double step_factor(double ratio, double order) {
    return std::pow(0.5 / ratio, 1 / order);
}

/// The same after a rejection, where the order is less certain.
inline double retry_factor(double factor) {
    constexpr double least = 0.1;
    constexpr double most = 0.8;
    return std::clamp(factor, least, most);
}

/// A step with a tiny error is quiet, and says nothing of what a longer one would pass over. So the
/// steps of a multistep method stay under a ceiling. It starts at a part of the run, sinks towards
/// the steps that the data need, and rises only slowly.
double first_ceiling(const StepBounds& bounds);
double next_ceiling(double ceiling, double step, double ratio);

/// No shorter step could be followed by others.
double least_first_step(const StepBounds& bounds);

/// The errors ask for a step that is lost in the rounding of the time.
class Collapse : public Inconclusive {
public:
    Collapse(const std::string& message, bool rises) : Inconclusive(message), explodes(rises) {}

    bool explodes; ///< Whether the reaction drives a species up that fast.
};

/// What the controlled steppers share: the measure of errors, and the fitting of steps to their
/// bounds. It outlives a change of method.
class StepControl {
public:
    explicit StepControl(const RunContext& context);

    Equations& equations() { return equations_; }
    Lookout& lookout() { return lookout_; }

    /// Takes note of the state that a step starts from.
    void begin(const StepBounds& bounds, const double* in, std::span<const Extremes> extremes);
    void begin(const StepBounds& bounds, const double* in);

    /// Gives the species that start from zero a size, after an attempt that takes each largest |u|
    /// to `sizes`. Its result is null if it is implicit, and so cannot explode.
    void lend_sizes(const StepBounds& bounds, double end, std::span<const double> sizes,
                    const double* explicit_result);

    /// Sets the error that each species is allowed in a step which takes its largest |u| to
    /// `sizes`: its share of `tolerance` times its size, plus the absolute tolerance.
    void allow(const StepBounds& bounds, std::span<const double> sizes, double tolerance);
    [[nodiscard]] double allowed(Index species) const { return allowed_[species]; }

    /// After `allow`, what that error is relative to, whichever tolerance it was given.
    [[nodiscard]] double size(Index species) const { return sizes_[species]; }

    /// The largest ratio, over the species, of max |error| to what is allowed. A value below zero
    /// is an error too, if its species cannot be negative, and is raised to zero.
    double error_ratio(const StepBounds& bounds, double end, const double* error, double* after);
    double error_ratio(const StepBounds& bounds, double end, std::span<const Outcome> outcomes,
                       double* after);

    /// The part of the last ratio that came from such values.
    [[nodiscard]] double sign_ratio() const { return sign_ratio_; }

    /// After an attempt, the largest change of a species over its size. A method that knows it
    /// spares a pass by telling.
    double relative_change(const double* in, const double* out);
    void tell_change(double change) { change_ = change; }

    /// A bound on the rate at which the reaction can make a disturbance grow, from a sample of the
    /// nodes.
    double amplification(const StepBounds& bounds);

    /// At the start of the step. No bound is known on that rate.
    [[nodiscard]] bool transport_may_amplify() const { return transport_may_amplify_; }

    /// Whether either may make a small disturbance matter in a time.
    bool may_amplify(const StepBounds& bounds, double time);

    /// After `error_ratio`, the factor by which that counts more since a small disturbance may
    /// grow.
    double tighten_for_growth(const StepBounds& bounds, const double* out);

    /// The estimated error of the last attempt, relative like the tolerance.
    [[nodiscard]] double local_error() const { return local_error_; }

    /// The step to begin with.
    double first_step(const StepBounds& bounds, const double* in, Method method);

    /// The end of a step of about `wanted`, which leaves no sliver before the target and passes
    /// over no pulse that a search finds. Gives up if it has collapsed.
    double fit(const StepBounds& bounds, double wanted);

    /// Runs one attempt at a step and returns its error ratio. A numerical failure is a rejection,
    /// whose message is kept in case the step collapses.
    template <class Attempt> double attempt(const Attempt& action) {
        double ratio = infinity;
        change_.reset();
        const std::optional<std::string> failure =
            context_.space.team().attempt([&] { ratio = action(); });
        failure_ = failure.value_or("");
        local_error_ = ratio * tolerance_;
        return failure || std::isnan(ratio) ? infinity : ratio;
    }

    /// Forgets what was to come.
    void restart();
    void archive(Archive& archive);

private:
    [[nodiscard]] double end_within(const StepBounds& bounds, double wanted);
    [[noreturn]] void report_collapse(const StepBounds& bounds);
    [[nodiscard]] double excused(Index species) const;
    void note_extinctions(const StepBounds& bounds);
    double keep_signs(const StepBounds& bounds, double end, std::span<const Outcome> outcomes,
                      double* after);

    RunContext context_;
    Equations equations_;
    Lookout lookout_;
    PulseSearch pulses_;
    const double* in_ = nullptr;  ///< The state that the step starts from.
    double sighting_ = -infinity; ///< A time in a pulse, which a step must end on.
    std::vector<SpeciesScale> scales_;
    double last_time_ = -infinity; ///< When the last step began.
    std::vector<double> allowed_, sizes_;
    std::vector<double> shares_; ///< Of the tolerance, for each species.
    double tolerance_ = 0;       ///< That `allow` was given.
    double local_error_ = 0;
    std::optional<double> change_, amplification_;
    double sign_ratio_ = 0;
    bool transport_may_amplify_ = false;
    std::string failure_;
};

/// The last step of a controlled method.
struct Pace {
    double step = 0;
    double stiffness = 0; ///< The step times the rate at which the reaction damps, about.
};

class ControlledStepper : public Stepper {
public:
    [[nodiscard]] virtual Pace pace() const = 0;
};

/// The control must outlive them.
std::unique_ptr<ControlledStepper> make_controlled_splitting(const RunContext& context,
                                                             StepControl& control);
std::unique_ptr<ControlledStepper> make_controlled_adams(const RunContext& context,
                                                         StepControl& control);
std::unique_ptr<ControlledStepper> make_controlled_bdf(const RunContext& context,
                                                       StepControl& control);
std::unique_ptr<ControlledStepper> make_controlled_stabilized(const RunContext& context,
                                                              StepControl& control);

} // namespace kryphi::detail
