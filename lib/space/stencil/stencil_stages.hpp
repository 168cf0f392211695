#pragma once

#include "space/stage.hpp"
#include "space/stencil/stencil_species.hpp"

namespace kryphi::detail {

/// `nodes` are the reacting nodes, and hold the unknowns of all species.
std::unique_ptr<RowStages> make_stencil_stages(std::vector<StencilSpecies> species,
                                               const Box& nodes);

} // namespace kryphi::detail
