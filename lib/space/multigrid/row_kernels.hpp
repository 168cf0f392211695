#pragma once

// The loops of the multigrid, each over one row or a part of one. Coefficients are floats, and
// values are floats or doubles. Lengths are multiples of LevelShape::lanes.

#include "linalg/node_blocks.hpp"

namespace kryphi::detail {

/// The couplings of some nodes, each with the values of the neighbours that it leads to.
template <class Real> struct NeighbourTerms {
    Index count = 0; ///< 4, 6, 8 or 26.
    const float* couplings = nullptr;
    Index stride = 0;                   ///< From one coupling of a node to the next.
    std::array<const Real*, 26> values; ///< Only the first `count` are set.
    bool any = false;                   ///< Whether any of the values may differ from zero.
    Real shift = 0;
};

/// The rest of the equations of one species.
template <class Real> struct NodeTerms {
    const float* mass = nullptr;
    const float* sink = nullptr;
    const Real* jacobian = nullptr; ///< Its diagonal entry.
    const Real* b = nullptr;
};

template <class Real> struct RowKernels {
    /// out = the shift times the sum of the terms.
    static void gather(Index n, const NeighbourTerms<Real>& terms, Real* out);

    /// With the neighbours known, each equation is diagonal x = rhs. The first solves it, and the
    /// second leaves that to `solve_nodes`.
    static void relax(Index n, const NeighbourTerms<Real>& terms, const NodeTerms<Real>& own,
                      Real* x);
    static void prepare(Index n, const NeighbourTerms<Real>& terms, const NodeTerms<Real>& own,
                        Real* diagonal, Real* rhs);

    /// Solves an m by m system at each of n nodes. Entry (s, r) is the array entries[s m + r], with
    /// the other sign off the diagonal. `rhs`, m arrays, is overwritten.
    static void solve_nodes(Index n, Index m, const Real* const* entries, NodeBlocks<Real>& blocks,
                            Real* rhs, Real* const* x);

    /// out = base + w values, or with 1 - w. `out` may be `base`.
    static void add_part(Index n, const Real* base, const float* w, bool complement,
                         const Real* values, Real* out);

    /// out = base + w below + (1 - w) above. `out` may be `base`.
    static void blend(Index n, const Real* base, const float* w, const Real* below,
                      const Real* above, Real* out);

    /// Between 2 n values in order, and their even and odd halves.
    static void deal(Index n, const Real* values, Real* even, Real* odd);
    static void merge(Index n, const Real* even, const Real* odd, Real* values);
};

} // namespace kryphi::detail
