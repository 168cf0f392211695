#pragma once

#include "phi/context.hpp"
#include "phi/task.hpp"

#include <optional>

namespace kryphi::detail {

/// Gershgorin's discs reach far past 0 for many matrices that are negative semidefinite, as those
/// of finite elements are. T_m of the part of the interval below 0 is at most 1 there, and rises
/// steeply beyond. So if it leaves a random vector no longer, no eigenvalue lies far beyond, unless
/// the vector has almost no part of it.
template <class S> class EdgeProbe {
public:
    explicit EdgeProbe(Context<S>& context) : context_(context) {}

    /// The operator must be self-adjoint with a proven interval, and t real.
    [[nodiscard]] double degree(const Task<S>& task) const;

    /// Whether t A has no eigenvalue above the task's `probed_edge`. It seldom passes one
    /// above a seventh of that.
    bool passes(const Task<S>& task);

private:
    bool stays_short(S t, Index degree);
    void apply_polynomial(S t, Index degree, const S* x, S* image);

    Context<S>& context_;
    std::optional<S> probed_; ///< The last t.
    double edge_ = 0;
    bool passed_ = false;
};

} // namespace kryphi::detail
