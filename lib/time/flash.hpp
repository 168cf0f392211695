#pragma once

// A fast reaction can answer a jump in the data, or burn its fuel, within the rounding of the time.
// That differs from a blow-up only on a finer clock, which starts from zero just before it.

#include "time/step_control.hpp"

namespace kryphi::detail {

struct Flash {
    double end = 0;
    std::int64_t steps = 0;
};

/// After a collapse, sets `out` to the state a moment after `in`, by a run of BDF on such a clock.
/// Empty if that fails too. `depth` counts the finer clocks that are running already.
std::optional<Flash> follow_flash(const RunContext& context, Lookout& lookout,
                                  const StepBounds& bounds, const Collapse& collapse, int depth,
                                  const double* in, Buffer<double>& out);

} // namespace kryphi::detail
