#pragma once

#include "linalg/solvers/elimination.hpp"
#include "phi/entrywise/job.hpp"

namespace kryphi::detail {

/// A mode is lively if it grows or oscillates, rather than dying within about a period.
struct LivelyModes {
    double radius; ///< Holds all lively eigenvalues of t a. From `pade_radius` up to the norm.
    /// Whether the numerical range lies in a wedge to the left of `diffusive_edge`.
    bool diffusive;
};

/// The apex of that wedge, which allows growth by a factor of 9.
inline constexpr double diffusive_edge = 2.2;

/// The least that finding them costs.
template <class S> double lively_modes_cost(const Job<S>& job, const EliminationOrder& order);

template <class S>
LivelyModes find_lively_modes(const Job<S>& job, const EliminationOrder& order, Tally& tally);

} // namespace kryphi::detail
