#pragma once

#include "space/stencil/stencil.hpp"

#include <memory>

namespace kryphi::detail {

/// One species of a whole grid.
struct StencilSpecies {
    std::shared_ptr<const Stencil> stencil;
    Box unknowns;
    Index first = 0; ///< In the state.

    /// Of the nodes of a row from `start` on, those that are unknowns, as offsets from it.
    [[nodiscard]] Range unknowns_from(const Node& start, Index count) const {
        const auto& [columns, ys, zs] = unknowns.along;
        const bool crossed = ys.contains(start[1]) && zs.contains(start[2]);
        return Range{columns.first - start[0], crossed ? columns.count : 0}.within({0, count});
    }

    /// The stencil's row of such a node.
    [[nodiscard]] Index row_of(const Node& node) const {
        return unknowns.layer(0, node[0]).index(node);
    }
};

} // namespace kryphi::detail
