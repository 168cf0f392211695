#pragma once

#include "time/stepper.hpp"

namespace kryphi::detail {

/// Times that differ by no more than this are the same but for rounding.
inline double time_rounding(double a, double b) {
    return 4 * epsilon * std::max(std::abs(a), std::abs(b));
}

/// The times of fixed steps, origin + n step. They are products rather than sums, so they do not
/// drift, and a stop at one of them changes no bit of what follows.
class StepLattice {
public:
    explicit StepLattice(const SolveOptions& options)
        : longest_(std::min(options.step, options.max_step)), origin_(options.t_start),
          step_(longest_) {}

    /// Returns the end of the first of the fewest equal steps that cover the leg. The lattice is
    /// kept if they lie on it, and otherwise laid anew.
    double plan(const Leg& leg);

    [[nodiscard]] double time(double ahead = 0) const { return origin_ + (taken_ + ahead) * step_; }
    [[nodiscard]] double step() const { return step_; }
    void commit() { ++taken_; }
    void archive(Archive& archive);

private:
    double longest_;
    double origin_;
    double step_;
    double taken_ = 0;
};

} // namespace kryphi::detail
