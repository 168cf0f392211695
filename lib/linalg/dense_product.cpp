#include "linalg/dense_product.hpp"

#include "core/pack.hpp"

#include <algorithm>
#include <array>

namespace kryphi::detail {
namespace {

/// A tile of the result takes 12 of the 16 registers that every instruction set has.
constexpr Index tile_packs = 3;
constexpr Index tile_columns = 4;

/// The rows of `a` that a tile needs are copied side by side, this many entries of them, which fit
/// in the first-level cache.
constexpr Index strip_entries = 2304;

using TileColumns = std::array<const double*, tile_columns>;

/// tile = strip columns, with `depth` terms in each sum.
template <int Count>
KRYPHI_KERNEL void multiply_tile(const double* strip, const TileColumns& columns, Index depth,
                                 double* tile) {
    using P = Pack<Count>;
    std::array<P, tile_packs * tile_columns> sums{};
    for (Index k = 0; k < depth; ++k) {
#pragma GCC unroll 12
        for (Index e = 0; e < tile_packs * tile_columns; ++e) {
            sums[e] = sums[e] + columns[e / tile_packs][k] *
                                    P::load(strip + (k * tile_packs + e % tile_packs) * Count);
        }
    }
#pragma GCC unroll 12
    for (Index e = 0; e < tile_packs * tile_columns; ++e) {
        sums[e].store(tile + e * Count);
    }
}

template <int Count>
KRYPHI_KERNEL void add_by_tiles(Index n, const double* a, const double* b, Index count, double* c) {
    constexpr Index height = tile_packs * Count;
    alignas(64) std::array<double, strip_entries> strip{};
    alignas(64) std::array<double, height * tile_columns> tile{};
    for (Index first = 0; first < n; first += strip_entries / height) {
        const Index depth = std::min(strip_entries / height, n - first);
        for (Index top = 0; top < n; top += height) {
            const Index rows = std::min(height, n - top);
            for (Index k = 0; k < depth; ++k) {
                const double* from = a + (first + k) * n + top;
                rows == height ? std::memcpy(&strip[k * height], from, height * sizeof(double))
                               : std::memcpy(&strip[k * height], from, rows * sizeof(double));
            }
            for (Index left = 0; left < count; left += tile_columns) {
                TileColumns columns{};
                for (Index j = 0; j < tile_columns; ++j) {
                    columns[j] = b + std::min(left + j, count - 1) * n + first;
                }
                multiply_tile<Count>(strip.data(), columns, depth, tile.data());
                for (Index j = 0; j < std::min(tile_columns, count - left); ++j) {
                    for (Index i = 0; i < rows; ++i) {
                        c[(left + j) * n + top + i] += tile[j * height + i];
                    }
                }
            }
        }
    }
}

} // namespace

void add_dense_product(Index n, const double* a, const double* b, Index count, double* c) {
    vectorized([&](auto width) { add_by_tiles<width()>(n, a, b, count, c); });
}

} // namespace kryphi::detail
