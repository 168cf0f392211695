#pragma once

#include "core/bulk.hpp"
#include "model/axis_metric.hpp"
#include "model/geometry.hpp"

#include <optional>

namespace kryphi::detail {

/// The level function of a curved domain. Only its sign counts, so it may have any scale, kinks and
/// jumps. The grid, or a copy of it, must outlive this.
class LevelFunction {
public:
    /// The upper end of a periodic axis is sampled at the lower.
    LevelFunction(const Grid& grid, const PerAxis<bool>& periodic);
    LevelFunction(const LevelFunction&) = delete;
    LevelFunction& operator=(const LevelFunction&) = delete;

    /// Finite, and negative inside. Throws where the user's function is NaN.
    double operator()(Point p) const;

    [[nodiscard]] bool periodic(int axis) const { return periodic_[axis]; }
    [[nodiscard]] bool in_box(Point p) const;
    [[nodiscard]] bool contains(Point p) const { return in_box(p) && (*this)(p) < 0; }

    /// A point of the rim between one inside and one outside. It lies just inside.
    [[nodiscard]] Point crossing(Point inner, Point outer) const;

    /// The t at which p + t direction crosses the rim outwards, if it does so in the box and within
    /// `reach` of `guess`.
    [[nodiscard]] std::optional<double> exit_along(Point p, Point direction, double guess,
                                                   double reach) const;

private:
    void bisect(Index count, BulkFunction::Inputs segments, double* parts) const;

    const std::function<double(Point)>& level_;
    PerAxis<Axis> axes_;
    PerAxis<bool> periodic_;
    BulkFunction bisection_; ///< From a start and a way, the part of that way inside.
};

} // namespace kryphi::detail
