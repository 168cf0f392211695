#pragma once

#include "phi/context.hpp"
#include "phi/task.hpp"

#include <functional>

namespace kryphi::detail {

/// Rounding that the problem forces is put down to this many times epsilon.
inline constexpr double floor_unit = 16 * epsilon;

/// Beyond this floor a method's own estimate is not enough, even if the problem forces it.
inline constexpr double largest_floor = 1e-6;

/// Beyond this |M|, rounding can change a Krylov method's idea of a rate by its whole size.
inline constexpr double largest_krylov_stiffness = 1e-2 / epsilon;

/// What a user will gladly wait for a result that is sure: about a third of a second.
inline constexpr double cost_of_checking = 2e9;

/// Errors are relative, as the tolerance is. An excess is an error over what it may be.
struct Verdict {
    double truncation_excess = 0;
    double excess = 0; ///< Of truncation and rounding together.
    double truncation = 0;
    double rounding = 0;
    double floor = 0;
    /// Whether it rests on the floor or on measured growth, both of which are rough.
    bool close_call = false;
};

/// Decides whether the outputs of a task meet the tolerance.
template <class S> class Judge {
public:
    /// With `normwise`, an error of epsilon |M| is excused whether or not the problem forces it.
    Judge(Context<S>& context, bool normwise) : context_(context), normwise_(normwise) {}

    /// See Task::evenly_scaled.
    [[nodiscard]] bool evenly_scaled();

    /// Whether rounding is likely to leave the result in doubt.
    [[nodiscard]] bool foresees_doubt(const Task<S>& task) const;

    /// Whether the least growth could leave it in doubt.
    [[nodiscard]] bool is_tight(const Task<S>& task) const;

    /// Whether another run, with other rounding, would show the error of this one.
    [[nodiscard]] bool runs_are_comparable(const Task<S>& task) const;

    /// The factor by which a relative error in the task's norm is likely to be larger in the
    /// 2-norm.
    [[nodiscard]] double likely_distortion(const Task<S>& task);

    /// From the method's own estimates. `sensitivity` gives what `measure_sensitivity` does, and is
    /// called only if the result needs a floor.
    Verdict assess(const Task<S>& task, PhiMethod method,
                   const std::function<double()>& sensitivity);

    /// The same for a task without loads, whose accuracy was measured in the 2-norm. All of the
    /// error counts as truncation.
    Verdict assess_measured(const Task<S>& task, const std::function<double()>& sensitivity);

    /// About how far a relative change of 1 in the entries moves the last output, relative to its
    /// size. It takes a loose run of the algorithm.
    double measure_sensitivity(const Task<S>& task, Algorithm<S>& algorithm);

    /// The largest distance of an output from its twin, relative as the tolerance is. Overwrites
    /// the twins.
    double distance(const Task<S>& task, std::span<const Buffer<S>> twins);

private:
    double least_rate(const Task<S>& task);
    double floor_for(const Task<S>& task, std::size_t i, Accuracy errors, double loads,
                     const std::function<double()>& sensitivity);
    double forced_rate(const Task<S>& task, const S* u, double sensitivity);
    double rate_met_by(const Column<S>& x, bool random_signs);

    Context<S>& context_;
    bool normwise_;
};

} // namespace kryphi::detail
