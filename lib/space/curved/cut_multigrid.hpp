#pragma once

#include "space/curved/cut_stencil.hpp"
#include "space/multigrid/multigrid_system.hpp"

namespace kryphi::detail {

using CutStencils = std::vector<std::shared_ptr<const CutStencil>>;

/// The least box around the nodes where any species is unknown. A periodic axis is whole, less its
/// last node.
Box bounding_box(const CutStencils& species, const Domain& domain, const PerAxis<bool>& periodic);

/// On that box. The reacting nodes are those nodes, in order.
NodeRuns runs_of(const CutStencils& species, const Domain& domain, const Box& box);

std::unique_ptr<const FinestGrid> finest_grid_of(CutStencils species,
                                                 std::shared_ptr<const Domain> domain,
                                                 const PerAxis<bool>& periodic);

} // namespace kryphi::detail
