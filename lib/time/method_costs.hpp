#pragma once

#include "time/equations.hpp"

namespace kryphi::detail {

/// What the controlled methods cost on a problem, for each unknown and in the unit of
/// linalg/cost.hpp. Each cost is for a stretch of the run that Adams covers in one step, and is
/// infinite if the method does not suit. These are formulas and not timings, so a run's choices can
/// be repeated.
class MethodCosts {
public:
    MethodCosts(const RunContext& context, Equations& equations);

    /// If the reaction is not stiff.
    double adams(double step);

    double bdf();
    bool has_bdf() { return is_finite(bdf()); }

    /// If f is cheap and the boundary data rest. `stiffness` is the step times that of the
    /// reaction.
    double stabilized(double step, double stiffness);

private:
    double evaluation(Index species, double step);
    double drift_rate();

    RunContext context_;
    Equations& equations_;
    Index unknowns_;
    Index row_length_ = 0; ///< Of a space with RowStages.
    double bdf_step_ = 0;  ///< Once it is known.
    std::optional<double> drift_rate_;
};

} // namespace kryphi::detail
