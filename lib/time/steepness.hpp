#pragma once

#include "time/equations.hpp"
#include "time/species_scale.hpp"

namespace kryphi::detail {

/// For each species r, the largest over the others s of
///
///     max |J_sr u_r| / (max (|f_s| + the sum of |J_sq u_q| over q other than r) + size_s / run).
///
/// A relative error in r gives such a species one that is about this many times as large. Under
/// mass action it is the order of the reaction, and under Arrhenius' law E / RT. It is 0 where f
/// fails.
std::vector<double> steepness(const RunContext& context, Equations& equations,
                              const StepBounds& bounds, const double* state,
                              std::span<const SpeciesScale> scales);

} // namespace kryphi::detail
