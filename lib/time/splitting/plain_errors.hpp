#pragma once

// Signs that a fixed step of a splitting is plainly too long.

#include "time/stepper.hpp"

namespace kryphi::detail {

/// Warns if a step from `before` to `state` has left a false peak at a sharp source or a shape that
/// diffusion would level at once, or was too stiff for an explicit flow. It takes one evaluation of
/// f, one or two products, and df/du at a sample of the nodes. There must be a reaction.
void warn_of_unresolved_step(const RunContext& context, const StepBounds& bounds, double end,
                             const double* before, const double* state);

/// Warns if the step has taken a species far below zero, though it cannot go there. `least` holds
/// the least value of each before the step, and is set to that after it.
void warn_of_wrong_signs(const RunContext& context, const StepBounds& bounds, double end,
                         const double* state, std::span<double> least);

} // namespace kryphi::detail
