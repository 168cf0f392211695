#pragma once

#include "phi/entrywise/memo.hpp"

namespace kryphi::detail {

/// A subsystem with its present job. It chooses among the ways, and keeps what they can use again.
template <class S> class Group {
public:
    /// Larger ones are worth several threads each, and an analysis of their fill.
    static constexpr Index large = 256;

    /// With `dense_only` it takes no way but the dense one. `exact` is as in Pencil.
    Group(Subsystem<S> system, bool dense_only, bool exact, double memo_bytes);

    [[nodiscard]] const std::vector<Index>& members() const { return system_.members; }
    [[nodiscard]] const Job<S>& job() const { return job_; }

    /// Sets the job, all but its subsystem. Its times must be those of the job before.
    void pose(Job<S> job);

    /// By the ways whose cost is known beforehand.
    double sure_cost();

    /// By any way, at best. This factorises nothing, and past `limit` analyses no further.
    double least_cost(double limit);

    /// The same if the modes that are fast also decay, which takes some factorisations to show.
    double likely_cost(double limit);

    void solve();

    Tally tally;
    std::optional<Answer<S>> answer; ///< With its floors. Empty if no way is open.

private:
    const EliminationOrder& order();
    const LivelyModes& lively();
    Reduction<S>* reduction();
    [[nodiscard]] double direct_cost() const;
    double unordered_cost(double limit);
    double elimination_cost();
    [[nodiscard]] bool settles(const std::optional<Answer<S>>& found) const;
    std::optional<Answer<S>> by_elimination(double budget);
    std::optional<Answer<S>> by_reduction();
    std::optional<Answer<S>> by_cheapest_way();
    Answer<S> by_dense_way();
    void solve_as_meant();
    void add_floor(Index result, double floor);
    void add_floors_of_entries();

    Subsystem<S> system_;
    bool dense_only_;
    bool exact_;
    Job<S> job_;
    Memo<S> memo_;
    std::unique_ptr<Group> meant_; ///< A generator without its leaks.
};

} // namespace kryphi::detail
