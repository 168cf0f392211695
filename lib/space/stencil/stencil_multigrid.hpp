#pragma once

#include "space/multigrid/multigrid_system.hpp"
#include "space/stencil/stencil_species.hpp"

namespace kryphi::detail {

/// `nodes` are the reacting nodes, and hold the unknowns of all species.
std::unique_ptr<const FinestGrid> finest_grid_of(std::vector<StencilSpecies> species,
                                                 const Box& nodes);

inline std::unique_ptr<const FinestGrid>
finest_grid_of(const std::shared_ptr<const Stencil>& alone) {
    return finest_grid_of({{alone, alone->on_grid()}}, alone->on_grid());
}

} // namespace kryphi::detail
