#pragma once

// PhiMethod::entrywise. It drops the unknowns that B cannot reach, splits the rest into groups that
// do not act on one another, and solves each in the cheapest of the ways in ways.hpp.

#include "phi/context.hpp"
#include "phi/entrywise/group.hpp"

#include <deque>

namespace kryphi::detail {

/// The solutions of u' = A u + loads_0 + t loads_1 + ... from each of the starts.
template <class S> struct Request {
    std::span<const S> times; ///< On one ray from 0, and ascending along it.
    std::span<const Column<S>> starts;
    std::span<const Column<S>> loads;
};

/// Each time of a request over the last.
template <class S> std::vector<Wide> wide_fractions(std::span<const S> times);

template <class S> class Entrywise {
public:
    /// Whether the entries of A can be had. On a team, each member gets them all.
    static bool applies(const Context<S>& context);

    /// The cost of getting them. Costs are as in ways.hpp.
    static double reading_cost(const Context<S>& context);

    explicit Entrywise(Context<S>& context) : context_(context) {}

    /// Sets the request that the rest serves. What is known of the last one stays, if the times are
    /// the same and so are the unknowns with data.
    void pose(const Request<S>& request);

    /// These three are as in Group.
    double sure_cost();
    double least_cost(double limit) { return total(&Group<S>::least_cost, limit); }
    double likely_cost(double limit) { return total(&Group<S>::likely_cost, limit); }

    /// Sets the outputs, by time and then by start, and adds to the context's statistics.
    void solve(std::span<S* const> outputs);

private:
    double total(double (Group<S>::*cost)(double), double limit);
    void read_pencil();
    std::vector<S> gather_inputs(const Request<S>& request);
    [[nodiscard]] double memory() const;
    void make_groups(const std::vector<bool>& given);
    void solve_groups();
    void account();
    void require_accuracy(Index result, int size_exponent);

    Context<S>& context_;
    std::optional<Pencil<S>> pencil_;
    Index first_ = 0; ///< Of this member's unknowns, among all.
    std::vector<S> times_;
    std::vector<bool> given_; ///< The unknowns with data.
    int time_exponent_ = 0;
    std::vector<int> size_exponents_; ///< Of each start.
    std::vector<Wide> fractions_;
    std::deque<Group<S>> groups_; ///< They must not move.
};

} // namespace kryphi::detail
