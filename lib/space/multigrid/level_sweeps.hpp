#pragma once

#include "space/multigrid/hierarchy.hpp"
#include "space/multigrid/level_arrays.hpp"
#include "space/multigrid/row_kernels.hpp"

#include <span>

namespace kryphi::detail {

/// What one thread works in.
template <class Real> struct alignas(64) SweepScratch {
    SweepScratch(const LevelShape& finest, Index species);

    Buffer<Real> rows, slabs, equations;
    NodeBlocks<Real> blocks;
    std::vector<const Real*> entries;
    std::vector<Real*> results;
};

/// Gauss-Seidel on the slabs of one level, in four colours, with all species of a node solved
/// together. Within a colour of a slab the rows follow each other.
template <class Real> class LevelSweeps {
public:
    /// The four colours, and two more for the last slab at a seam.
    static constexpr Index colours = 6;

    /// `shifts` are in the unit of each species.
    LevelSweeps(const Hierarchy::Level& level, LevelState<Real>& state,
                std::span<const double> shifts, bool with_jacobian)
        : level_(level), shape_(level.shape), half_(shape_.half()), width_(shape_.width()),
          species_(std::ssize(level.species)), state_(state), shifts_(shifts),
          with_jacobian_(with_jacobian) {}

    /// Relaxes the nodes of a colour in a slab, if it has any. `from_zero` takes the later nodes as
    /// zero.
    void relax(Index colour, Index slab, bool from_zero, SweepScratch<Real>& scratch) const;

    /// Of a row, which is named by its first node, after a relaxation from zero.
    void residual(Index s, const Node& row, Real* out) const;

    void set_ghosts(Real* row) const;

private:
    enum class Neighbours { earlier, later, all };
    using Kernels = RowKernels<Real>;

    [[nodiscard]] Index colour_of(const Node& row, Index odd) const;
    [[nodiscard]] Index turn_of(const Node& row, Index odd) const;
    [[nodiscard]] NeighbourTerms<Real> terms(Index s, const Node& row, Index odd, Index first,
                                             Neighbours which) const;
    template <bool WithinPlane>
    [[nodiscard]] NeighbourTerms<Real> terms_of(Index s, const Node& row, Index odd, Index first,
                                                Neighbours which) const;
    [[nodiscard]] NodeTerms<Real> own_terms(Index s, Index r, Index slot) const;
    void prefetch(Index s, Index r, Range slots) const;
    void relax_together(const Node& row, Index odd, Neighbours which,
                        SweepScratch<Real>& scratch) const;
    void relax_row(const Node& row, Index odd, bool from_zero, SweepScratch<Real>& scratch) const;

    const Hierarchy::Level& level_;
    LevelShape shape_;
    Index half_, width_, species_;
    LevelState<Real>& state_;
    std::span<const double> shifts_;
    bool with_jacobian_;
};

} // namespace kryphi::detail
