#pragma once

#include "model/axis_metric.hpp"
#include "space/multigrid/level.hpp"

namespace kryphi::detail {

/// The distances between the nodes of a level, which decide those that the next one keeps.
class LevelSpacing {
public:
    /// Of the finest level, on these nodes of a grid.
    LevelSpacing(const Metrics& metrics, const Box& nodes);

    [[nodiscard]] bool stretched() const { return stretched_; }

    /// Divides the distances along each axis by the root of a typical D there, so that equal ones
    /// give equal couplings.
    void scale_by_diffusion(std::span<const LevelOperator> species);

    /// The least distance along an axis. Infinite if it has one node.
    [[nodiscard]] double finest(int axis) const;

    /// Drops every other node among those that lie within `reach` of a neighbour.
    [[nodiscard]] Thinning thin(int axis, double reach) const;

    void follow(int axis, const Thinning& thinning);

private:
    PerAxis<std::vector<double>> gaps_; ///< From each node to the next, the first ghost included.
    PerAxis<bool> periodic_{};
    bool stretched_ = false;
};

} // namespace kryphi::detail
