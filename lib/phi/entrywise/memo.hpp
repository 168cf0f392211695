#pragma once

#include "phi/entrywise/lively_modes.hpp"
#include "phi/entrywise/reduction.hpp"
#include "phi/entrywise/refined_solver.hpp"

#include <list>

namespace kryphi::detail {

/// The solvers for all poles of one length of a rational step.
template <class S> struct FactorSet {
    double length;
    std::vector<std::optional<RefinedSolver<S, Complex>>> solvers;
    bool charged = false; ///< Whether the present job has counted their cost.
};

/// The matrix times t / 2^levels, and perhaps its exponential and all the squares of that.
template <class T> struct Squares {
    int levels = 0;
    Square<T> piece{0};
    std::vector<Propagator<T>> powers;
};

/// What the jobs on one subsystem share while their times stay the same. It saves work, and changes
/// no decision and no digit.
template <class S> struct Memo {
    double bytes = 0; ///< That it may take.
    std::shared_ptr<const EliminationOrder> order{};
    std::optional<double> ordering_cost{};
    std::optional<LivelyModes> lively{};
    std::optional<std::shared_ptr<Reduction<S>>> reduction{}; ///< Null if there is none.
    std::list<FactorSet<S>> factor_sets{};                    ///< The latest used comes first.
    std::optional<RefinedSolver<S, S>> resolvent{};           ///< Of the pole for the last time.
    Squares<S> plain{};
    Squares<Widened<S>> wide{};
};

} // namespace kryphi::detail
