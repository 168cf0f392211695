#pragma once

#include "core/wavefront.hpp"
#include "space/stencil/stencil.hpp"

namespace kryphi::detail {

template <int Count> using RowCount = std::integral_constant<int, Count>;

/// The order in which a recurrence visits the frame of a stencil. Rows follow a Wavefront. Long
/// ones are also cut into strips that lean left by one cache line per level, so that the rows of a
/// wavefront fit in the second-level cache.
class StripSchedule {
public:
    /// The doubles in a cache line.
    static constexpr Index line = 8;

    /// For rows of this many values. An odd number of lines spreads them over all sets of the
    /// cache.
    static Index row_stride(Index length) { return ((ceil_divide(length, line) + 1) | 1) * line; }

    /// The stencil and the halo must outlive this.
    StripSchedule(const Stencil& stencil, const Halo* halo, Index row_length)
        : stencil_(stencil), halo_(halo), width_(ceil_divide(row_length, line) * line) {
        // The two ends of a periodic row need each other, so it cannot be cut.
        const Index strips = stencil.periodic(0) ? 1 : ceil_divide(width_, widest_strip);
        strip_width_ = ceil_divide(width_, strips * line) * line;
    }

    /// Of a row, in whole cache lines.
    [[nodiscard]] Index width() const { return width_; }

    /// Calls advance(Width, RowCount, k, j, begin, end) for the terms k from the degree down to 0,
    /// on all rows j, with multiples of a cache line for the ends. Uniform rows come in pairs,
    /// which share their loads. It uses this many arrays. Each term spoils one more ring of a halo,
    /// so refresh() is called whenever all of it is spoilt.
    template <class Refresh, class Advance>
    void descend(Index degree, Index arrays, const Refresh& refresh, const Advance& advance) const {
        const Index wanted = levels_in_cache(arrays * strip_width_);
        const Wavefront wavefront(stencil_.ny(), stencil_.periodic(1), wanted,
                                  stencil_.size() * wanted);
        for (Index top = degree; top >= 0;) {
            if (halo_ != nullptr && top < degree) {
                refresh();
            }
            Index terms = halo_ != nullptr ? std::min(halo_->depth(), top + 1) : top + 1;
            for (Index passes = ceil_divide(terms, wavefront.levels()); passes > 0; --passes) {
                const Index levels = ceil_divide(terms, passes);
                wavefront.pass([&](const Trapezoid& part, Index) {
                    const FlushSubnormals flush;
                    vectorized([&](auto lanes) { fill(lanes, part, top, levels, advance); });
                });
                top -= levels;
                terms -= levels;
            }
        }
    }

private:
    /// At this width, 1 MB of cache holds some 20 levels of three arrays.
    static constexpr Index widest_strip = 1500;

    template <class Lanes, class Advance>
    KRYPHI_KERNEL void fill(Lanes lanes, const Trapezoid& part, Index top, Index levels,
                            const Advance& advance) const {
        for (Index left = 0; left < width_; left += strip_width_) {
            const bool last = left + strip_width_ >= width_;
            part.for_fronts(levels, 2, [&](Index level, Range rows) KRYPHI_KERNEL {
                const Index begin = std::max<Index>(0, left - level * line);
                const Index end = last ? width_ : left + strip_width_ - level * line;
                for (Index row = rows.first; row < rows.end() && begin < end; ++row) {
                    const Index j = row < 0 ? row + stencil_.ny() : row;
                    if (row + 1 < rows.end() && stencil_.is_uniform(j) &&
                        stencil_.is_uniform(j + 1)) {
                        advance(lanes, RowCount<2>{}, top - level, j, begin, end);
                        ++row;
                    } else {
                        advance(lanes, RowCount<1>{}, top - level, j, begin, end);
                    }
                }
            });
        }
    }

    const Stencil& stencil_;
    const Halo* halo_;
    Index width_;
    Index strip_width_ = 0;
};

} // namespace kryphi::detail
