#pragma once

#include "core/team.hpp"
#include "model/geometry.hpp"

#include <span>

namespace kryphi::detail {

/// The part of a grid that one member of a team holds. The repeated last node of a periodic axis is
/// in no subgrid.
struct Subgrid {
    const Team* team = &Team::alone();
    Box nodes{};
    /// How far a stencil reaches into other subgrids along each axis: 0 where there is only one.
    PerAxis<Index> halo{};
};

/// Brings a member the values of one species on the nodes around its subgrid. Both calls wait for
/// the members that hold those nodes.
class Halo {
public:
    Halo() = default;
    Halo(const Halo&) = delete;
    Halo& operator=(const Halo&) = delete;
    virtual ~Halo() = default;

    /// From the owned values x, those on the layer of nodes beyond each side of the subgrid: the
    /// sides in order, up to Stencil::axes. They are 0 beyond the boundary.
    virtual const double* ring(const double* x) = 0;

    /// The nodes that `refresh` covers beyond each edge that meets another subgrid.
    [[nodiscard]] virtual Index depth() const = 0;

    /// Completes arrays on the stencil's frame, of which the owned part is set. Their rows are
    /// StripSchedule::row_stride apart.
    virtual void refresh(std::span<double* const> frames) = 0;
};

} // namespace kryphi::detail
