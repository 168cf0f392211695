#pragma once

#include <kryphi/grid.hpp>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <optional>
#include <span>
#include <utility>

namespace kryphi::detail {

/// The lengths along one axis of a grid. Each node owns the stretch from halfway to the node before
/// it to halfway to the next, and nothing beyond the boundary. Along a radius, areas and volumes
/// are those of whole shells. The grid, or a copy of it, must outlive this.
class AxisMetric {
public:
    AxisMetric() = default;

    /// The two ends of a periodic axis are one node, and no boundary.
    AxisMetric(const Grid& grid, int axis, bool periodic = false)
        : axis_(grid.axis(axis)), spacing_(grid.spacing(axis)), periodic_(periodic),
          curvatures_(axis == 0 ? static_cast<int>(grid.symmetry()) : 0) {
        if (const auto& nodes = Access::description(grid).nodes[axis]) {
            nodes_ = nodes->data();
        }
    }

    [[nodiscard]] Index cells() const { return axis_.cells; }
    [[nodiscard]] bool periodic() const { return periodic_; }
    [[nodiscard]] double length() const { return axis_.upper - axis_.lower; }
    [[nodiscard]] bool stretched() const { return nodes_ != nullptr; }

    /// The power of the radius in an area: 1 on a cylinder, 2 on a sphere, and otherwise 0.
    [[nodiscard]] int curvatures() const { return curvatures_; }

    /// Whether all inner nodes are alike.
    [[nodiscard]] bool even() const { return !stretched() && curvatures_ == 0; }

    /// The index of the first or the last node.
    [[nodiscard]] Index end(bool upper) const { return upper ? cells() : 0; }

    /// An axis beyond the grid's dimension has no boundary.
    [[nodiscard]] bool on_boundary(Index i) const {
        return !periodic_ && cells() > 0 && (i == 0 || i == cells());
    }

    /// At a whole or fractional index, which may be a little below 0 on a periodic axis. Both ends
    /// are exact.
    [[nodiscard]] double coordinate(double index) const {
        const auto count = static_cast<double>(cells());
        index += index < 0 ? count : 0;
        if (index >= count) {
            return axis_.upper;
        }
        if (!stretched()) {
            return axis_.lower + length() * index / count;
        }
        const auto cell = static_cast<Index>(index);
        return nodes_[cell] +
               (index - static_cast<double>(cell)) * (nodes_[cell + 1] - nodes_[cell]);
    }

    /// The distance from node i to the next node in the given direction, around the ends if need
    /// be.
    [[nodiscard]] double spacing(Index i, bool upwards) const {
        if (!stretched()) {
            return spacing_;
        }
        const Index cell = (i + cells() - (upwards ? 0 : 1)) % cells();
        return nodes_[cell + 1] - nodes_[cell];
    }

    /// The length that node i owns.
    [[nodiscard]] double width(Index i) const {
        return cells() > 0 ? half_width(i, false) + half_width(i, true) : 1;
    }

    /// Of a face across the axis, at a coordinate or at a fractional index.
    [[nodiscard]] double area_at(double r) const {
        return curvatures_ == 0 ? 1 : 2 * std::numbers::pi * (curvatures_ == 1 ? r : 2 * r * r);
    }
    [[nodiscard]] double area(double index) const {
        return curvatures_ == 0 ? 1 : area_at(coordinate(index));
    }

    /// What node i owns on one side of itself. Simpson's rule is exact for it.
    [[nodiscard]] double half_volume(Index i, bool upwards) const {
        const double width = half_width(i, upwards);
        if (curvatures_ == 0) {
            return width;
        }
        const double r = coordinate(static_cast<double>(i));
        const double far = upwards ? r + width : r - width;
        return width * (area_at(r) + 4 * area_at((r + far) / 2) + area_at(far)) / 6;
    }

    /// All that it owns, and that over the mean of the cells.
    [[nodiscard]] double volume(Index i) const {
        return cells() > 0 ? half_volume(i, false) + half_volume(i, true) : 1;
    }
    [[nodiscard]] double weight(Index i) const { return volume(i) / mean_volume(); }
    [[nodiscard]] double mean_volume() const {
        const double middle = area_at(axis_.lower / 2 + axis_.upper / 2);
        const double area = (area_at(axis_.lower) + 4 * middle + area_at(axis_.upper)) / 6;
        return cells() > 0 ? spacing_ * area : 1;
    }

    /// A part of what a node owns, on one side of it.
    struct Piece {
        double middle = 0;
        double share = 1;
    };

    /// Those of node i. The second has no share if there is only one.
    [[nodiscard]] std::array<Piece, 2> pieces(Index i) const {
        const auto at = [&](double shift) { return coordinate(static_cast<double>(i) + shift); };
        if (on_boundary(i) || cells() == 0) {
            const double middle = at(i == 0 ? 0.25 : -0.25);
            return {{{middle, 1}, {middle, 0}}};
        }
        const double below = even() ? 0.5 : half_volume(i, false) / volume(i);
        return {{{at(-0.25), below}, {at(0.25), 1 - below}}};
    }

    /// The cell that holds x, and how far across it x lies. A node is met exactly.
    [[nodiscard]] std::pair<Index, double> locate(double x) const {
        if (stretched()) {
            const Index cell = std::upper_bound(nodes_ + 1, nodes_ + cells() + 1, x) - nodes_ - 1;
            return {cell,
                    cell < cells() ? std::max(0.0, x - nodes_[cell]) / spacing(cell, true) : 0};
        }
        const auto count = static_cast<double>(cells());
        const double place =
            count > 0 ? std::clamp((x - axis_.lower) / length() * count, 0.0, count) : 0;
        const double nearest = std::round(place);
        if (coordinate(nearest) == x) {
            return {static_cast<Index>(nearest), 0};
        }
        return {static_cast<Index>(std::floor(place)), place - std::floor(place)};
    }

private:
    [[nodiscard]] double half_width(Index i, bool upwards) const {
        return !periodic_ && i == end(upwards) ? 0 : spacing(i, upwards) / 2;
    }

    Axis axis_;
    const double* nodes_ = nullptr;
    double spacing_ = 0;
    bool periodic_ = false;
    int curvatures_ = 0;
};

using Metrics = PerAxis<AxisMetric>;

inline Metrics metrics_of(const Grid& grid, const PerAxis<bool>& periodic = {}) {
    Metrics metrics;
    for (int axis = 0; axis < max_axes; ++axis) {
        metrics[axis] = {grid, axis, periodic[axis]};
    }
    return metrics;
}

/// The product of the volumes of a node along the axes from `first_axis` on.
inline double volume_of(const Metrics& metrics, const PerAxis<Index>& node, int first_axis = 0) {
    double volume = 1;
    for (int axis = first_axis; axis < max_axes; ++axis) {
        volume *= metrics[axis].volume(node[axis]);
    }
    return volume;
}

/// Of the whole face of a node's cell that crosses an axis at `offset` cells from the node.
inline double area_of(const Metrics& metrics, const PerAxis<Index>& node, int across,
                      double offset) {
    double area = metrics[across].area(static_cast<double>(node[across]) + offset);
    for (int axis = 0; axis < max_axes; ++axis) {
        area *= axis != across ? metrics[axis].volume(node[axis]) : 1;
    }
    return area;
}

/// The grid lines cut a cell or a face into pieces, so layers that meet there all count if each is
/// sampled. This calls visit(middle, share). A face crosses an axis at `offset` cells from the
/// node.
template <class Visit>
void for_pieces(const Metrics& metrics, const PerAxis<Index>& node, std::optional<int> across,
                double offset, const Visit& visit) {
    using Piece = AxisMetric::Piece;
    PerAxis<std::array<Piece, 2>> pieces{};
    for (int a = 0; a < max_axes; ++a) {
        pieces[a] =
            a != across
                ? metrics[a].pieces(node[a])
                : std::array{Piece{metrics[a].coordinate(static_cast<double>(node[a]) + offset)},
                             Piece{0, 0}};
    }
    const auto along = [&](int a) {
        return std::span(pieces[a].data(), pieces[a][1].share > 0 ? 2 : 1);
    };
    for (const Piece& z : along(2)) {
        for (const Piece& y : along(1)) {
            for (const Piece& x : along(0)) {
                visit(Point{x.middle, y.middle, z.middle}, x.share * y.share * z.share);
            }
        }
    }
}

inline Point position_of(const Metrics& metrics, const PerAxis<Index>& node) {
    Point p;
    for (int axis = 0; axis < max_axes; ++axis) {
        component(p, axis) = metrics[axis].coordinate(static_cast<double>(node[axis]));
    }
    return p;
}

} // namespace kryphi::detail
