#pragma once

#include <cstdint>

namespace kryphi::detail {

/// The times of fixed steps, origin + n step. They are products rather than sums, so they do not
/// drift, and a stop at one of them changes no bit of what follows.
struct StepLattice {
    double origin = 0;
    double step = 0;
    std::int64_t taken = 0;

    [[nodiscard]] double time(std::int64_t ahead = 0) const {
        return origin + static_cast<double>(taken + ahead) * step;
    }

    /// Returns the fewest equal steps of at most `longest` that lead from `now` to `target`. The
    /// lattice is kept if they lie on it, and otherwise laid anew.
    std::int64_t plan(double now, double target, double longest);
};

} // namespace kryphi::detail
