#pragma once

#include <kryphi/index.hpp>

#include <cstdint>
#include <vector>

namespace kryphi::detail {

/// About what dense fill adds to the cost of ordering and analysing the pattern of A + A'. That is
/// little for a mesh. For a network it grows as the square of its size, and passes any run of a
/// polynomial method. This estimate takes a few passes over the pattern.
double ordering_cost(const std::vector<Index>& starts, const std::vector<std::int32_t>& columns);

} // namespace kryphi::detail
