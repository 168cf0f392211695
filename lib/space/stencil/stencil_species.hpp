#pragma once

#include "space/stencil/stencil.hpp"

#include <memory>

namespace kryphi::detail {

/// One species of a whole 2D grid.
struct StencilSpecies {
    std::shared_ptr<const Stencil> stencil;
    Box unknowns;
    Index first = 0; ///< In the state.
};

} // namespace kryphi::detail
