#pragma once

// Signs that a fixed step of a splitting is plainly too long.

#include "time/stepper.hpp"

namespace kryphi::detail {

/// Warns if the reaction is so sharp in space that a step k of a splitting leaves a false peak. A
/// substep adds k f / 2 where diffusion would have spread it, so the error at a node is about the
/// lesser of that and k^2 |A0 f| / 12. It takes one evaluation of f and one product.
void warn_of_sharp_sources(const RunContext& context, const StepBounds& bounds, double end,
                           const double* state);

/// Warns if the step has taken a species far below zero, though it cannot go there. `least` holds
/// the least value of each before the step, and is set to that after it.
void warn_of_wrong_signs(const RunContext& context, const StepBounds& bounds, double end,
                         const double* state, std::span<double> least);

} // namespace kryphi::detail
