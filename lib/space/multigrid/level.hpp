#pragma once

// The equations of one species on one level of the multigrid. With x_n the values of the
// neighbours, the row of a node is
//
//     mass x + shift (sink x + the sum of coupling_n (x - x_n)).
//
// Row sums are thus exact, in single precision too, and nothing here depends on the shift. A ring
// of ghost nodes surrounds the grid. They repeat the far end of a periodic axis and are otherwise
// zero, so what leaves through a Dirichlet or Robin side is a coupling like any other. Beyond a
// curved rim, nodes that a huge sink pins to zero do the same.

#include "core/scalar.hpp"
#include "space/multigrid/level_shape.hpp"
#include "space/multigrid/row_table.hpp"

#include <functional>

namespace kryphi::detail {

inline constexpr float pinning_sink = 1e20F;

/// Of a node without an unknown.
inline constexpr float void_mass = 1e-20F;

struct LevelOperator {
    LevelShape shape;
    Index neighbours = 0;
    RowTable couplings;  ///< In each row, one array for each neighbour.
    RowTable local;      ///< In each row, the masses and then the sinks.
    bool masked = false; ///< Whether some nodes may be void or pinned.

    /// False for a ghost.
    [[nodiscard]] bool pinned(const Node& node) const {
        return masked && node[0] > 0 && shape.row(node) > 0 &&
               local[shape.row(node)][shape.width() + shape.slot(node[0])] == pinning_sink;
    }
};

/// A row of A0. The couplings include what leaks through each side.
struct FinestRow {
    PerSide<double> couplings{};
    double mass = 1;
    double sink = 0;
    bool pinned = false;
};

struct FinestRows {
    std::function<FinestRow(const Node&)> at;
    /// Rows with the same number have equal couplings, and equal masses and sinks.
    std::function<Index(Index)> kind_of_couplings, kind_of_local;
    bool masked = false;
};

/// Centred differences at a large Peclet number would make the smoother diverge, so a coupling gets
/// the least diffusion that removes a wrong sign from it and from the opposite one.
template <class Real> Real without_wrong_sign(Real own, Real opposite) {
    const Real least = own < opposite ? own : opposite;
    return least < 0 ? own - least : own;
}

/// Each row is weighted with its mass, which makes diffusion symmetric. Rates are in multiples of
/// `unit`.
LevelOperator finest_level(const LevelShape& shape, const FinestRows& rows, double unit);

/// Which nodes of an axis stay on the next level. No two that go are neighbours.
struct Thinning {
    std::vector<Index> kept;   ///< The fine node of each coarse one, and 0 for the ghost.
    std::vector<Index> coarse; ///< The reverse, and 0 for a node that goes.

    /// False for a ghost.
    [[nodiscard]] bool drops(Index p) const { return p > 0 && coarse[p] == 0; }
};

/// A node that goes takes the part w of the node below it, and 1 - w of that above. The transpose
/// restricts.
struct Coarsening {
    RowTable weights; ///< At the fine nodes.
    LevelOperator coarse;
};

/// With `axial`, the coarse level has no diagonal couplings, as the fine one must not.
Coarsening coarsen(const LevelOperator& fine, int axis, const Thinning& thinning, bool axial);

struct LevelSurvey {
    PerAxis<double> shares{}; ///< The sum over the nodes of each axis' share of their couplings.
    double fastest = 0;       ///< The largest sum of a node's couplings over its mass.
    /// Of the couplings to the next nodes along each axis.
    PerAxis<double> weakest{infinity, infinity, infinity};
    PerAxis<double> strongest{};
};

LevelSurvey survey(const LevelOperator& level);

} // namespace kryphi::detail
