#include "space/stencil/strip_schedule.hpp"

namespace kryphi::detail {
namespace {

/// At this width, 1 MB of cache holds some 20 levels of three arrays.
constexpr Index widest_strip = 1500;

/// What one thread counts on of the third-level cache: 6 MB. With less, the tiles still save most
/// of the traffic.
constexpr Index doubles_in_outer_cache = 750'000;

/// A block of a by b rows reads (a + b) / (a b) of them anew per term, so squares are the best.
Index side_of_square(Index rows) {
    return static_cast<Index>(std::sqrt(static_cast<double>(rows)));
}

/// Number k of the strips that lean back and cover [0, count) on all levels.
Trapezoid leaning_strip(Index count, Index strips, Index k) {
    return {count * k / strips, count * (k + 1) / strips, k > 0 ? -1 : 0, k + 1 < strips ? -1 : 0};
}

} // namespace

StripSchedule::StripSchedule(const Stencil& stencil, const Halo* halo, Index row_length,
                             Index arrays)
    : stencil_(stencil), halo_(halo), lines_(ceil_divide(row_length, line)),
      leading_(2 * stencil.count(2) > stencil.count(1) ? 2 : 1) {
    // The two ends of a periodic row need each other, so it cannot be cut.
    strips_along_x_ = stencil.periodic(0) ? 1 : ceil_divide(row_length, widest_strip);
    const Index row = arrays * line * ceil_divide(lines_, strips_along_x_);
    const Index count = stencil.count(3 - leading_);
    // An even side keeps the rows in pairs. The rows around a tile need room too.
    const Index side = std::max<Index>(2, (side_of_square(doubles_in_cache() / row) - 2) & -2);
    if (count <= side) {
        levels_ = levels_in_cache(row * count);
        tile_across_ = count + levels_;
    } else {
        const Index outer_rows = doubles_in_outer_cache / row;
        levels_ = std::clamp<Index>(side_of_square(outer_rows), 2, most_levels);
        strips_across_ = ceil_divide(count, std::max(side, outer_rows / levels_));
        tile_along_ = tile_across_ = side;
    }
    wedged_ = stencil.periodic(3 - leading_) && count > side;
    levels_ = wedged_ ? std::min(levels_, count / 2) : levels_;
}

StripSchedule::Strip StripSchedule::strip_at(Index k) const {
    const Trapezoid lines = leaning_strip(lines_, strips_along_x_, k / strips_per_column());
    const Index place = k % strips_per_column();
    if (place == strips_across_) {
        const Trapezoid wedge{0, 0, -1, 1};
        return {lines, wedge, wedge};
    }
    const Index count = stencil_.count(3 - leading_);
    return {lines,
            leaning_strip(count, strips_across_, place),
            {0, count, wedged_ ? 1 : 0, wedged_ ? -1 : 0}};
}

} // namespace kryphi::detail
