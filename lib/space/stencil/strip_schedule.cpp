#include "space/stencil/strip_schedule.hpp"

namespace kryphi::detail {
namespace {

/// At this width, 1 MB of cache holds some 20 levels of three arrays.
constexpr Index widest_strip = 1500;

/// A strip of w rows with l levels reads (w + l) / (w l) of the grid per term. Of the strips that
/// fit in the cache, the best is about this many times as wide as it is deep.
constexpr double width_over_depth = 2;

/// Covers [0, count) on all levels with strips that lean back.
std::vector<Trapezoid> leaning_strips(Index count, Index strips) {
    std::vector<Trapezoid> all;
    for (Index k = 0; k < strips; ++k) {
        all.push_back({count * k / strips, count * (k + 1) / strips, k > 0 ? -1 : 0,
                       k + 1 < strips ? -1 : 0});
    }
    return all;
}

} // namespace

StripSchedule::StripSchedule(const Stencil& stencil, const Halo* halo, Index row_length,
                             Index arrays)
    : stencil_(stencil), halo_(halo), lines_(ceil_divide(row_length, line)),
      leading_(2 * stencil.count(2) > stencil.count(1) ? 2 : 1) {
    // The two ends of a periodic row need each other, so it cannot be cut.
    const Index along_x = stencil.periodic(0) ? 1 : ceil_divide(row_length, widest_strip);
    const Index row = arrays * line * ceil_divide(lines_, along_x);
    const Index count = stencil.count(3 - leading_);
    const double rows_in_cache = static_cast<double>(doubles_in_cache()) / static_cast<double>(row);
    const Index strips =
        ceil_divide(count, 2 + std::lround(std::sqrt(width_over_depth * rows_in_cache)));
    levels_ = levels_in_cache(row * ceil_divide(count, strips));

    // Both ends of a periodic axis recede, and the wedge between them comes last.
    const bool wedged = stencil.periodic(3 - leading_) && strips > 1;
    levels_ = wedged ? std::min(levels_, count / 2) : levels_;
    const Trapezoid bounds{0, count, wedged ? 1 : 0, wedged ? -1 : 0};
    const Trapezoid wedge{0, 0, -1, 1};
    for (const Trapezoid& lines : leaning_strips(lines_, along_x)) {
        for (const Trapezoid& across : leaning_strips(count, strips)) {
            strips_.push_back({lines, across, bounds});
        }
        if (wedged) {
            strips_.push_back({lines, wedge, wedge});
        }
    }
}

} // namespace kryphi::detail
