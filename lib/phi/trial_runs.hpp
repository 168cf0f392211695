#pragma once

#include "phi/krylov_runs.hpp"

namespace kryphi::detail {

/// Runs that are given up at a budget, for a method that often costs far less than its estimate.
template <class S> class TrialRuns {
public:
    TrialRuns(Context<S>& context, KrylovRuns<S>& runs) : context_(context), runs_(runs) {}

    /// Sets the outputs, unless that takes more products and solves than this.
    std::optional<Verdict> run(const Task<S>& task, Choice choice, double work);

    /// The same for Arnoldi, unless it would cost much more than `to_beat`. A run on random data
    /// goes first. Its outcome is remembered, so a hopeless trial is paid for once, and yet no
    /// result depends on the calls before it.
    std::optional<Verdict> run_after_probe(const Task<S>& task, Choice choice, double to_beat);

private:
    /// All that the outcome of a run on random data depends on.
    struct Probe {
        S t;
        bool loaded;
        double products;

        bool operator==(const Probe&) const = default;
    };

    [[nodiscard]] double most_work() const;
    bool passes(const Probe& probe, const Task<S>& task, Choice choice);
    template <class Action> bool within(double products, const Action& action);

    Context<S>& context_;
    KrylovRuns<S>& runs_;
    std::optional<Probe> probed_;
    bool passed_ = false;
};

} // namespace kryphi::detail
