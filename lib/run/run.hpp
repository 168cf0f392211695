#pragma once

#include "time/stepper.hpp"

#include <kryphi/problem.hpp>
#include <kryphi/solution.hpp>

#include <chrono>
#include <optional>

namespace kryphi::detail {

/// Makes the space, given the resolved options and what the run is going to allocate.
using SpaceFactory =
    std::function<std::unique_ptr<Space>(const ModelData&, const SolveOptions&, MemoryDemand)>;

/// The state of an Integrator, and its single steps.
class Run {
public:
    Run(const ModelData& model, const SolveOptions& options, const SpaceFactory& make_space);

    /// Throws unless the run can go to this time.
    void require_reachable(double target) const;

    /// Takes one step towards the target, or none if the time is there but for rounding. `end` is
    /// where the caller is headed in the end. A failure leaves the state as it was.
    void step_towards(double target, double end);

    /// If the problem has magnified the errors far beyond the tolerance, goes back to the start
    /// with a tighter one, and returns true. The steps so far count as rejected.
    bool start_again_if_far_off();

    /// Goes on from another state, which it swaps with the present one.
    void replace_state(Buffer<double>& state);

    [[nodiscard]] double time() const { return position_.time; }
    [[nodiscard]] const SolveOptions& options() const { return options_; }
    [[nodiscard]] Method method() const { return position_.stepper->method(); }
    [[nodiscard]] const Space& space() const { return *space_; }
    [[nodiscard]] const SolveStats& stats() const { return stats_; }
    [[nodiscard]] const double* state() const { return position_.state.data(); }
    [[nodiscard]] const std::vector<double>& held() const { return position_.held; }
    /// Of a space that is not shared.
    Solution solution();

    /// Observers have been called for all times up to this one.
    [[nodiscard]] double observed_until() const { return position_.observed; }
    void mark_observed(double until) { position_.observed = until; }
    void mark_stopped(bool stopped);
    bool observing = false; ///< While an observer runs.

    /// Whether an interval of the checkpoint options has passed since the last `mark_saved`.
    [[nodiscard]] bool checkpoint_due() const;
    void mark_saved();

    void save(Archive& archive);

    /// Takes the state from the archive, or stays as it was if that throws.
    void load(Archive& archive);

private:
    struct Position {
        double time = 0;
        double earliest = -infinity; ///< Just after the last breakpoint.
        double observed = -infinity;
        Buffer<double> state;
        std::vector<double> held;
        std::unique_ptr<Stepper> stepper;
    };

    void add_transport(ModelData model, const SpaceFactory& make_space, MemoryDemand demand);
    void inspect_transport(double t, double target, bool at_output);
    void start();
    [[nodiscard]] double fingerprint(const double* state) const;
    [[nodiscard]] double excess() const;
    [[nodiscard]] RunContext context() { return {*space_, reaction_, options_, stats_}; }
    void archive(Archive& archive, Position& position, SolveStats& stats) const;

    [[nodiscard]] double checkpoint_period() const;

    std::optional<std::string> dependent_term_;
    SolveOptions given_;
    SolveOptions options_; ///< Resolved.
    double initial_fingerprint_ = 0;
    Reaction reaction_;
    SolveStats stats_;
    std::unique_ptr<Space> space_;
    Position position_;
    std::chrono::steady_clock::time_point saved_ = std::chrono::steady_clock::now();
    double saved_period_ = 0;
    Buffer<double> next_state_;
    std::vector<double> next_held_;
    std::optional<Solution> solution_; ///< Of the current state, once asked for.
};

} // namespace kryphi::detail
