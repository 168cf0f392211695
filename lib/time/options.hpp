#pragma once

#include <kryphi/solve_options.hpp>

namespace kryphi::detail {

/// The options with `automatic` decided. Throws unless each is in range.
SolveOptions resolve(SolveOptions options, Index species);

} // namespace kryphi::detail
