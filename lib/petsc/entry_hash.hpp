#pragma once

#include <kryphi/index.hpp>

#include <bit>
#include <cstdint>

namespace kryphi::detail {

/// Mixes the bits of a vector's entry with its index. Checkpoints store sums of the upper half.
inline std::uint64_t entry_hash(double value, Index index) {
    constexpr std::uint64_t odd = 0x9e3779b97f4a7c15;
    const std::uint64_t mixed =
        (std::bit_cast<std::uint64_t>(value) + static_cast<std::uint64_t>(index)) * odd;
    return (mixed ^ (mixed >> 32U)) * odd;
}

} // namespace kryphi::detail
