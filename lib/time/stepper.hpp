#pragma once

#include "core/archive.hpp"
#include "core/buffer.hpp"
#include "space/space.hpp"

#include <kryphi/detail/reaction.hpp>
#include <kryphi/solve_options.hpp>
#include <kryphi/solve_stats.hpp>

#include <memory>

namespace kryphi::detail {

/// The error allowed to a species that is zero, so that ratios stay numbers.
inline constexpr double least_allowed_error = 1e-290;

/// What the parts of a run share. All of it outlives them.
struct RunContext {
    const Space& space;
    const Reaction& reaction;
    const SolveOptions& options;
    SolveStats& stats;
};

/// A positive estimate to two digits, for a message.
inline double roughly(double value) {
    const double unit = std::pow(10, std::floor(std::log10(value)) - 1);
    return unit > 0 && is_finite(unit) ? unit * std::round(value / unit) : value;
}

/// Adds a warning, unless one on this subject is there.
inline void warn_once(SolveStats& stats, const std::string& subject, const std::string& detail) {
    if (std::none_of(stats.warnings.begin(), stats.warnings.end(),
                     [&](const std::string& w) { return w.starts_with(subject); })) {
        stats.warnings.push_back(subject + detail);
    }
}

/// Adds the work of one call of an evaluator to a run's.
inline void record(const PhiStats& call, SolveStats& stats) {
    stats.phi_method = call.method == PhiMethod::automatic ? stats.phi_method : call.method;
    stats.matvecs += call.matvecs;
    stats.solves += call.solves;
    stats.factorizations += call.factorizations;
}

/// Where the next step starts, and the time that steps must end on and not cross.
struct StepBounds {
    double now = 0;
    double target = 0;
    /// Callbacks are sampled between these, which keeps them on this side of a jump at either end.
    double earliest = -infinity;
    double latest = infinity;
    double horizon = 0; ///< The length of the whole run, as far as it is known.
    double origin = 0;  ///< Of the clock of a flash: callbacks get this plus the time.
};

/// A scheme together with its choice of steps.
class Stepper {
public:
    Stepper() = default;
    Stepper(const Stepper&) = delete;
    Stepper& operator=(const Stepper&) = delete;
    virtual ~Stepper() = default;

    /// The scheme that steps now. It is `automatic` until that has chosen.
    [[nodiscard]] virtual Method method() const = 0;

    /// Sets `out` to the state one accepted step after `in`, and returns its time. Until `commit`,
    /// a repeat of the call gives the same step.
    virtual double step(const StepBounds& bounds, const double* in, Buffer<double>& out) = 0;

    /// If the problem has magnified the errors up to the last step, about the most that they may
    /// be, relative like the tolerance. Otherwise 0.
    [[nodiscard]] virtual double magnified_error() const { return 0; }

    /// Makes the last step final. It does not throw.
    virtual void commit() = 0;

    /// Forgets the past, since the data may jump here.
    virtual void restart() = 0;

    /// Passes all that later steps depend on through the archive.
    virtual void archive(Archive& archive) = 0;
};

/// That of the resolved options.
std::unique_ptr<Stepper> make_stepper(const RunContext& context);

/// What a run with that stepper allocates, its solution included.
MemoryDemand memory_demand(const SolveOptions& options);

std::unique_ptr<Stepper> make_fixed_splitting(const RunContext& context);
std::unique_ptr<Stepper> make_fixed_adams(const RunContext& context);
std::unique_ptr<Stepper> make_fixed_bdf(const RunContext& context);

/// `depth` is as for follow_flash.
std::unique_ptr<Stepper> make_controlled(const RunContext& context, int depth = 0);

} // namespace kryphi::detail
