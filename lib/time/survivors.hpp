#pragma once

// A species that dies out is written off, since following it costs steps. That is wrong for one
// which grows back from its survivors, as insects do after a winter.

#include "time/equations.hpp"
#include "time/species_scale.hpp"

namespace kryphi::detail {

/// Whether a species is fading, and the traces could multiply greatly before the run ends. That is
/// tried at later times, with the other species as they are, absent, at their peaks, or higher.
bool survivors_may_recover(const RunContext& context, Equations& equations,
                           const StepBounds& bounds, const double* state,
                           std::span<const SpeciesScale> scales);

/// Warns if species that were written off all the same can now do so. The last step began at
/// `earlier`.
void warn_of_lost_survivors(const RunContext& context, Equations& equations,
                            const StepBounds& bounds, double earlier, const double* state,
                            std::span<const SpeciesScale> scales);

} // namespace kryphi::detail
