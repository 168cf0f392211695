#pragma once

#include "space/multigrid/level_sweeps.hpp"

namespace kryphi::detail {

/// Moves values between the slabs of one level and the next level. A row is named by its first
/// node.
template <class Real> class LevelTransfers {
public:
    /// A restriction draws on the slabs this far away.
    static constexpr Index reach = 2;

    /// The arguments must outlive this.
    LevelTransfers(const LevelSweeps<Real>& sweeps, const Hierarchy::Level& level,
                   LevelState<Real>& state, const Hierarchy::Level& coarse, LevelState<Real>& next)
        : sweeps_(sweeps), level_(level), coarse_level_(coarse), shape_(level.shape),
          coarse_(coarse.shape), half_(shape_.half()), width_(shape_.width()),
          species_(std::ssize(level.species)), state_(state), next_(next) {}

    /// These fill the slab of the next level that this one becomes, if any. The first follows a
    /// relaxation from zero. All species are unknown in `complete`.
    void restrict_residual(Index slab, SweepScratch<Real>& scratch) const;
    void restrict_jacobian(Index slab, const Box& complete, std::span<const double> shifts,
                           SweepScratch<Real>& scratch) const;

    /// Adds the next level's solution to a slab.
    void interpolate(Index slab, SweepScratch<Real>& scratch) const;

private:
    using Kernels = RowKernels<Real>;

    /// The index on the next level, or 0.
    [[nodiscard]] Index coarse_index(int axis, Index p) const {
        return level_.thins(axis) ? level_.transfers[axis].thinning.coarse[p] : p;
    }
    [[nodiscard]] const float* weights(int axis, Index s, const Node& row) const {
        return level_.transfers[axis].weights[s][level_.transfers[axis].fine.row(row)];
    }

    const Real* complete_jacobian(Index entry, Node node, const Box& complete, Real* room) const;
    const Real* edge_sinks(Index s, double shift, Node node, const Box& complete, Real* room) const;
    template <class Row>
    const Real* gather_along(int axis, Index s, const Node& own, const Row& row, Real* sum,
                             Real* room) const;
    void restrict_along_x(Index s, const Node& row, const Real* values, Real* out,
                          Real* room) const;

    /// row(first node, room) returns a row of an array, and may write it to `room`. take(r, values)
    /// gets each row r of the next level.
    template <class Row, class Take>
    void restrict_slab(Index s, Index slab, const Row& row, const Take& take,
                       SweepScratch<Real>& scratch) const;
    void widen_along_x(Index s, const Node& row, Real* out, Real* room) const;
    void widen_slab(Index s, Index slab, Real* out, Real* room) const;

    const LevelSweeps<Real>& sweeps_;
    const Hierarchy::Level& level_;
    const Hierarchy::Level& coarse_level_;
    LevelShape shape_, coarse_;
    Index half_, width_, species_;
    LevelState<Real>& state_;
    LevelState<Real>& next_;
};

} // namespace kryphi::detail
