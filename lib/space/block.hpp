#pragma once

#include "core/team.hpp"
#include "space/coordinates.hpp"

#include <span>

namespace kryphi::detail {

/// The part of a grid that one member of a team holds. The repeated last node of a periodic axis is
/// in no block.
struct Block {
    const Team* team = &Team::alone();
    Box nodes{};
    /// How far a stencil reaches into other blocks along each axis: 0 where there is only one.
    std::array<Index, 2> halo{};
};

/// Brings a member the values of one species on the nodes around its block. Both calls wait for the
/// members that hold those nodes.
class Halo {
public:
    Halo() = default;
    Halo(const Halo&) = delete;
    Halo& operator=(const Halo&) = delete;
    virtual ~Halo() = default;

    /// From the nx by ny owned values x: the row below them, the row above, the column to the left
    /// and that to the right. They are 0 beyond a side.
    virtual const double* ring(const double* x) = 0;

    /// The nodes that `refresh` covers beyond each edge that meets another block.
    [[nodiscard]] virtual Index depth() const = 0;

    /// Completes arrays on the stencil's frame, of which the owned part is set. Their rows are
    /// StencilClenshaw::row_stride apart.
    virtual void refresh(std::span<double* const> frames) = 0;
};

} // namespace kryphi::detail
