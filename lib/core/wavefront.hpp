#pragma once

// A schedule that takes a three-term recurrence through several levels in one pass over
// memory. Level l of a row needs level l - 1 of the rows beside it and overwrites level l - 2. So
// level l can follow one row behind level l - 1, while the rows are still in cache, and two arrays
// suffice.
//
// Each thread takes a band of rows and leaves out one more row per level at each end that meets
// another band. The triangles left around those seams are filled in afterwards. No value is
// computed twice.

#include "core/buffer.hpp"
#include "core/parallel.hpp"
#include "core/range.hpp"
#include "core/simd.hpp"

namespace kryphi::detail {

/// The part of the second-level cache that a wavefront may fill.
inline Index doubles_in_cache() {
    return second_level_cache_bytes() * 3 / 4 / 8;
}

/// More levels in a pass save too little to matter.
inline constexpr Index most_levels = 32;

/// The levels whose rows fit in that cache together, if each takes this many doubles.
inline Index levels_in_cache(Index doubles_per_row) {
    return std::clamp<Index>(doubles_in_cache() / doubles_per_row - 2, 2, most_levels);
}

/// The rows [begin + l begin_slope, end + l end_slope) at each level l.
struct Trapezoid {
    Index begin = 0;
    Index end = 0;
    Index begin_slope = 0;
    Index end_slope = 0;

    [[nodiscard]] Range at(Index level) const {
        return {begin + level * begin_slope, end - begin + level * (end_slope - begin_slope)};
    }

    /// Fronts that fall back by one row per level cover it, if they start from [begin, reach).
    [[nodiscard]] Index reach(Index levels) const { return end + (levels - 1) * (end_slope + 1); }

    /// Its part of such a front of several rows, at a level.
    [[nodiscard]] Range under(Range front, Index level) const {
        return Range{front.first - level, front.count}.within(at(level));
    }

    /// Calls visit(level, row) in wavefront order. A negative row counts from the end of `rows`.
    template <class Visit>
    KRYPHI_KERNEL void for_rows(Index levels, Index rows, const Visit& visit) const {
        for (Index front = begin; front < reach(levels); ++front) {
            for (Index level = 0; level < levels; ++level) {
                if (const Range one = under({front, 1}, level); one.count > 0) {
                    visit(level, one.first < 0 ? one.first + rows : one.first);
                }
            }
        }
    }
};

class Wavefront {
public:
    /// `work` is the number of nodes times the levels of a pass.
    Wavefront(Index rows, bool periodic, Index wanted_levels, Index work)
        : rows_(rows), periodic_(periodic),
          bands_(worth_threading(rows, work / 4) ? std::clamp<Index>(rows / 8, 1, thread_count())
                                                 : 1),
          levels_(bands_ > 1 || periodic ? std::clamp<Index>(rows / bands_ / 2, 1, wanted_levels)
                                         : wanted_levels) {}

    /// The most levels that one pass may have.
    [[nodiscard]] Index levels() const { return levels_; }

    [[nodiscard]] Index bands() const { return bands_; }

    /// Calls fill(trapezoid, band) on the parts of one pass, in parallel where they are
    /// independent. Parts that run together have different bands.
    template <class Fill> void pass(const Fill& fill) const {
        const auto edge = [this](Index band) { return rows_ * band / bands_; };
        parallel_for(bands_, threading_threshold, [&](Index band, int) {
            fill(Trapezoid{edge(band), edge(band + 1), periodic_ || band > 0 ? 1 : 0,
                           periodic_ || band + 1 < bands_ ? -1 : 0},
                 band);
        });
        const Index first_seam = periodic_ ? 0 : 1;
        parallel_for(bands_ - first_seam, threading_threshold, [&](Index seam, int) {
            fill(Trapezoid{edge(first_seam + seam), edge(first_seam + seam), -1, 1}, seam);
        });
    }

private:
    Index rows_;
    bool periodic_;
    Index bands_;
    Index levels_;
};

} // namespace kryphi::detail
