#pragma once

#include "core/interrupt.hpp"
#include "core/wavefront.hpp"
#include "space/stencil/stencil.hpp"

namespace kryphi::detail {

template <int Count> using RowCount = std::integral_constant<int, Count>;

/// The order in which a recurrence visits the frame of a stencil. A Wavefront runs along y or z.
/// The other axes are cut into strips that lean back with each level, along x by one cache line and
/// otherwise by one node. A front is cut into tiles of rows, which lean back too, and each tile
/// goes through all levels in the second-level cache. What it leaves to the next ones waits in the
/// third.
class StripSchedule {
public:
    /// The doubles in a cache line.
    static constexpr Index line = 8;

    /// For rows of this many values. An odd number of lines spreads them over all sets of the
    /// cache.
    static Index row_stride(Index length) { return ((ceil_divide(length, line) + 1) | 1) * line; }

    /// The stencil and the halo must outlive this. The recurrence uses this many arrays.
    StripSchedule(const Stencil& stencil, const Halo* halo, Index row_length, Index arrays);

    /// Calls advance(Width, AxisCount, RowCount, k, r, begin, end) for the terms k from the degree
    /// down to 0, on all rows r, with multiples of a cache line for the ends. Uniform rows come in
    /// pairs, which share their loads. Each term spoils one more ring of a halo, so refresh() is
    /// called whenever all of it is spoilt.
    template <class Refresh, class Advance>
    void descend(Index degree, const Refresh& refresh, const Advance& advance) const {
        const Wavefront wavefront(stencil_.count(leading_), stencil_.periodic(leading_), levels_,
                                  stencil_.size() * levels_);
        for (Index top = degree; top >= 0;) {
            if (halo_ != nullptr && top < degree) {
                refresh();
            }
            Index terms = halo_ != nullptr ? std::min(halo_->depth(), top + 1) : top + 1;
            for (Index passes = ceil_divide(terms, wavefront.levels()); passes > 0; --passes) {
                InterruptScope::poll();
                const Index levels = ceil_divide(terms, passes);
                wavefront.pass([&](const Trapezoid& part, Index) {
                    const FlushSubnormals flush;
                    stencil_.with_axes([&](auto axes) {
                        for (Index k = 0; k < strips_along_x_ * strips_per_column(); ++k) {
                            const Strip strip = strip_at(k);
                            vectorized([&](auto lanes) {
                                fill(lanes, axes, part, strip, {top, levels, terms}, advance);
                            });
                        }
                    });
                });
                top -= levels;
                terms -= levels;
            }
        }
    }

private:
    /// Along x in cache lines, and along the axis that the wavefront does not follow.
    struct Strip {
        Trapezoid lines;
        Trapezoid across;
        Trapezoid bounds; ///< Of `across`.
    };

    /// From the term `top` down. `terms` counts those up to the next refresh.
    struct Pass {
        Index top, levels, terms;
    };

    /// Those of the rows along an axis that can reach an owned one within the later terms.
    [[nodiscard]] Range needed(int axis, Range rows, Index later_terms) const {
        const Range owned = stencil_.owned().along[axis];
        return owned.count == stencil_.count(axis)
                   ? rows
                   : rows.within({owned.first - later_terms, owned.count + 2 * later_terms});
    }

    [[nodiscard]] Index strips_per_column() const { return strips_across_ + (wedged_ ? 1 : 0); }

    /// Strips are not stored: a rank that ran out of memory here would strand the others in a halo.
    [[nodiscard]] Strip strip_at(Index k) const;

    template <class Lanes, class Axes, class Advance>
    KRYPHI_KERNEL void fill(Lanes lanes, Axes axes, const Trapezoid& part, const Strip& strip,
                            Pass pass, const Advance& advance) const {
        const Index levels = pass.levels;
        for (Range front{part.begin, tile_along_}; front.first < part.reach(levels);
             front.first = front.end()) {
            for (Range tile{strip.across.begin, tile_across_};
                 tile.first < strip.across.reach(levels); tile.first = tile.end()) {
                for (Index level = 0; level < levels; ++level) {
                    const Index later_terms = pass.terms - 1 - level;
                    const Range lines = strip.lines.at(level).within({0, lines_});
                    const Range along = needed(leading_, part.under(front, level), later_terms);
                    const Range across =
                        needed(3 - leading_,
                               strip.across.under(tile, level).within(strip.bounds.at(level)),
                               later_terms);
                    if (lines.count > 0) {
                        for_rows(leading_ == 1 ? along : across, leading_ == 1 ? across : along,
                                 [&](auto rows, Index r) KRYPHI_KERNEL {
                                     advance(lanes, axes, rows, pass.top - level, r,
                                             lines.first * line, lines.end() * line);
                                 });
                    }
                }
            }
        }
    }

    /// Calls visit(RowCount, r). Negative indices count from the end of their axis.
    template <class Visit>
    KRYPHI_KERNEL void for_rows(Range ys, Range zs, const Visit& visit) const {
        const Index ny = stencil_.count(1);
        for (Index k = zs.first; k < zs.end(); ++k) {
            for (Index j = ys.first; j < ys.end(); ++j) {
                const Index r = (j < 0 ? j + ny : j) + ny * (k < 0 ? k + stencil_.count(2) : k);
                if (j + 1 < ys.end() && stencil_.is_uniform(r) && stencil_.is_uniform(r + 1)) {
                    visit(RowCount<2>{}, r);
                    ++j;
                } else {
                    visit(RowCount<1>{}, r);
                }
            }
        }
    }

    const Stencil& stencil_;
    const Halo* halo_;
    Index lines_; ///< In a row.
    int leading_; ///< The axis of the wavefront.
    Index levels_ = 0;
    Index strips_along_x_ = 1;
    Index strips_across_ = 1;
    Index tile_along_ = 2; ///< The rows of a tile along the wavefront's axis, and across it.
    Index tile_across_ = 0;
    bool wedged_ = false; ///< Both ends of a periodic axis recede, and a wedge fills the gap last.
};

} // namespace kryphi::detail
