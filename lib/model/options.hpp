#pragma once

#include <kryphi/solve_options.hpp>

#include <optional>
#include <string>

namespace kryphi::detail {

/// The rounding of thousands of steps adds up to about this.
inline constexpr double least_step_tolerance = 1e-12;

/// The options with `automatic` decided. Throws unless each is in range.
SolveOptions resolve(SolveOptions options, Index species,
                     const std::optional<std::string>& dependent_term = {});

} // namespace kryphi::detail
