#pragma once

#include "space/space.hpp"
#include "space/transport/capacity_integrals.hpp"

namespace kryphi::detail {

/// Looks for peaks of one species' capacity that the samples of a step could pass over. It sees the
/// nodes of this member alone.
class PeakSearch {
public:
    /// The step leads from `before` to `after`, after so many others. The sampler is set
    /// to the species. The arguments must outlive this.
    PeakSearch(const Space& space, CapacityIntegrals& sampler, const double* before,
               const double* after, Index steps);

    /// In a first step all values are new.
    Peaks run(double tolerance, bool first);

private:
    [[nodiscard]] double way(Index k) const { return std::abs(after_[k] - before_[k]); }
    template <class Weight> void search_ways(double count, const Weight& weight);
    void search_all_ways(double tolerance);
    void search_values(Index unknown, double from, double to);
    void search_new_values(bool first);

    const Space& space_;
    const NodeRuns& runs_;
    CapacityIntegrals& sampler_;
    const double* before_;
    const double* after_;
    Range unknowns_;
    double size_;
    double effort_;
    double phase_; ///< Wanders over [0, 1).
    Peaks seen_;
};

} // namespace kryphi::detail
