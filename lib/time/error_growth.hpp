#pragma once

#include "time/step_control.hpp"

namespace kryphi::detail {

/// Follows how the problem itself magnifies the errors of the steps. A part of each is a shift in
/// time, and counts for more once the solution moves faster, as after an ignition. That growth is
/// believed only as far as the reaction can amplify, since the data may speed a solution up too.
class ErrorGrowth {
public:
    ErrorGrowth(const RunContext& context, StepControl& control)
        : context_(context), control_(control) {}

    /// Takes the step that was just made, by this method.
    void follow(const StepBounds& bounds, double end, const double* in, const double* out,
                Method method);

    void commit() { last_ = next_; }
    void archive(Archive& archive);

    /// As for a Stepper.
    [[nodiscard]] double magnified_error() const { return magnified_; }

private:
    /// Errors are relative, like the tolerance.
    struct Sums {
        double speed = 0; ///< The largest |u'| over |u|.
        double plain = 0; ///< Of the errors of the steps, which fade but do not grow.
        double grown = 0;
        double shift = 0; ///< The largest in time that has been magnified.
        double lost_until = -infinity;
    };

    RunContext context_;
    StepControl& control_;
    Sums last_, next_;
    double magnified_ = 0;
};

} // namespace kryphi::detail
