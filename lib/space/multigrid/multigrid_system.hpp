#pragma once

#include "space/implicit/implicit_system.hpp"
#include "space/stencil/stencil_species.hpp"

namespace kryphi::detail {

/// Each iteration is one cycle.
/// `nodes` are the reacting nodes, and hold the unknowns of all species.
std::unique_ptr<ImplicitSystem> make_multigrid_system(std::vector<StencilSpecies> species,
                                                      const Box& nodes);

} // namespace kryphi::detail
