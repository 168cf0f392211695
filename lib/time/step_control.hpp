#pragma once

#include "time/stepper.hpp"

#include <kryphi/error.hpp>

#include <string>

namespace kryphi::detail {

/// What the controlled steppers share: the measure of errors, and the fitting of steps to a leg.
class StepControl {
public:
    explicit StepControl(const Setting& setting);

    /// The largest ratio, over the species, of max |error| to tolerance max |u| + absolute
    /// tolerance.
    double error_ratio(const double* error, const double* before, const double* after, double now,
                       double end);

    /// What an error of a species was divided by in the last ratio.
    [[nodiscard]] double allowed(Index species) const { return allowed_[species]; }

    /// The step to begin with.
    [[nodiscard]] double first_step(const Leg& leg) const;

    /// The end of a step of about `wanted`, which leaves no sliver of the leg. Throws if it has
    /// collapsed.
    [[nodiscard]] double fit(const Leg& leg, double wanted) const;

    /// Runs one attempt at a step and returns its error ratio. A numerical failure is a rejection,
    /// whose message is kept in case the step collapses.
    template <class Attempt> double attempt(const Attempt& action) {
        double ratio = infinity;
        const std::optional<std::string> failure =
            setting_.space.team().attempt([&] { ratio = action(); });
        failure_ = failure.value_or("");
        return failure || std::isnan(ratio) ? infinity : ratio;
    }

    void archive(Archive& archive);

private:
    Setting setting_;
    /// A species that starts from zero has no size to be relative to. It borrows one from its first
    /// attempt, until the time where that ended.
    std::vector<double> borrowed_size_, borrowed_until_;
    std::vector<double> allowed_;
    std::string failure_;
};

} // namespace kryphi::detail
