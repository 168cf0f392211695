#pragma once

// Signs that a fixed step of a splitting is plainly too long.

#include "time/stepper.hpp"

namespace kryphi::detail {

/// Warns if the reaction is too stiff for an explicit flow, at a sample of the nodes before a step.
void warn_of_stiff_flow(const RunContext& context, const StepBounds& bounds, double end,
                        const double* before);

/// Warns if a step from `before` to `state` has left a false peak at a sharp source, or a shape
/// that diffusion would level at once. It takes one evaluation of f and one or two products.
void warn_of_false_shapes(const RunContext& context, const StepBounds& bounds, double end,
                          const double* before, const double* state);

/// Warns if the step has taken a species far below zero, though it cannot go there. `least` holds
/// the least value of each before the step, and is set to that after it.
void warn_of_wrong_signs(const RunContext& context, const StepBounds& bounds, double end,
                         const double* state, std::span<double> least);

} // namespace kryphi::detail
