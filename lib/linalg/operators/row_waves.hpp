#pragma once

// Several terms of a recurrence on a sparse matrix per pass over memory. Blocks of rows that are as
// long as the band is wide act only on the blocks beside them, and so can follow a Wavefront
// (Alappat and others, IEEE TPDS 34, 2023).

#include "core/interrupt.hpp"
#include "core/loops.hpp"
#include "core/range.hpp"
#include "core/wavefront.hpp"
#include "linalg/operators/clenshaw.hpp"

namespace kryphi::detail {

/// A smaller matrix stays in cache by itself.
inline constexpr Index least_blocked_rows = 50'000;

class RowWaves {
public:
    /// The bytes are those of the matrix and the vectors.
    RowWaves(Index rows, Index band, double bytes_per_row)
        : rows_(rows), block_(8 * ceil_divide(std::max(band, least_block), 8)) {
        const auto bytes = static_cast<Index>(static_cast<double>(block_) * bytes_per_row);
        const Index in_second = levels_in_cache(bytes / 8);
        levels_ = 2 * in_second >= levels_in_third_cache
                      ? in_second
                      : std::clamp<Index>(third_cache_bytes / bytes - 2, 1, levels_in_third_cache);
        block_ = levels_ > 1 ? block_ : least_block;
    }

    /// Whether two terms or more stay in cache.
    [[nodiscard]] bool gains() const { return levels_ > 1; }

    /// Calls advance(k, rows) on all rows, for k from the degree down to 0.
    template <class Advance> void descend(Index degree, const Advance& advance) const {
        const Index blocks = ceil_divide(rows_, block_);
        const Wavefront wavefront(blocks, false, levels_, rows_ * levels_);
        for (Index top = degree; top >= 0; top -= wavefront.levels()) {
            InterruptScope::poll();
            wavefront.pass([&](const Trapezoid& part, Index) {
                const FlushSubnormals flush;
                part.for_rows(
                    std::min(wavefront.levels(), top + 1), blocks, [&](Index level, Index j) {
                        advance(top - level, Range{j * block_, block_}.within({0, rows_}));
                    });
            });
        }
    }

private:
    /// In rows. Shorter blocks would spend their time on starting.
    static constexpr Index least_block = 512;

    /// Where the second-level cache holds too few levels, up to these go in the second number of
    /// bytes of the third.
    static constexpr Index levels_in_third_cache = 12;
    static constexpr Index third_cache_bytes = 4 << 20;

    Index rows_;
    Index block_;
    Index levels_ = 1;
};

/// The columns of a sum, block by block. A kernel takes in the leading one if that is dense, and
/// the others are added after it.
template <class S> class BlockSources {
public:
    /// The sum must outlive this.
    explicit BlockSources(const ClenshawSum<S>& sum)
        : sum_(sum), fused_(sum.leading()), marks_(sum.columns.size()) {
        fused_ = sum.columns[fused_].sparse || sum.columns[fused_].empty() ? -1 : fused_;
        for (std::size_t j = 0; j < marks_.size(); ++j) {
            for (Index entry = 0; const Index row : sum.columns[j].rows) {
                marks_[j].resize(row / rows_per_mark + 1, entry++);
            }
        }
    }

    /// Without a leading column its weight is 0, and `any` stands in for it.
    [[nodiscard]] ClenshawStep<S> step(Index k, const S* any) const {
        return {sum_.scale, sum_.shift, fused_ < 0 ? S{} : sum_.weight(k, fused_),
                fused_ < 0 ? any : sum_.columns[fused_].values};
    }

    void add_others(Index k, Range rows, S* y) const {
        for (Index j = 0; j < std::ssize(sum_.columns); ++j) {
            const Column<S>& column = sum_.columns[j];
            const S weight = sum_.weight(k, j);
            if (j == fused_ || column.empty() || weight == S{}) {
                continue;
            }
            if (!column.sparse) {
                vectorized([&] {
                    add_combination(rows.first, rows.count, 1, &weight, &column.values, y);
                });
            } else if (const Index mark = rows.first / rows_per_mark;
                       mark < std::ssize(marks_[j])) {
                for (Index e = marks_[j][mark];
                     e < std::ssize(column.rows) && column.rows[e] < rows.end(); ++e) {
                    if (column.rows[e] >= rows.first) {
                        y[column.rows[e]] += weight * column.values[e];
                    }
                }
            }
        }
    }

private:
    static constexpr Index rows_per_mark = 64;

    const ClenshawSum<S>& sum_;
    Index fused_;
    /// For each sparse column, its first entry at or past each multiple of `rows_per_mark`.
    std::vector<std::vector<Index>> marks_;
};

} // namespace kryphi::detail
