#pragma once

#include <cstddef>

namespace kryphi {

/// Sizes and positions. The same type as Eigen's default `Eigen::Index`.
using Index = std::ptrdiff_t;

} // namespace kryphi
