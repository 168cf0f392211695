#pragma once

#include <kryphi/grid.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace kryphi::detail {

/// (i, j)
using Node = std::array<Index, 2>;

/// The coordinate at a whole or fractional node index. Both ends are exact.
inline double coordinate(const Axis& axis, double index) {
    const auto cells = static_cast<double>(axis.cells);
    return index >= cells ? axis.upper : axis.lower + (axis.upper - axis.lower) * index / cells;
}

/// The cell that holds x, and how far across it x lies. A node is met exactly.
inline std::pair<Index, double> locate(const Axis& axis, double x) {
    const auto cells = static_cast<double>(axis.cells);
    const double place =
        axis.cells > 0
            ? std::clamp((x - axis.lower) / (axis.upper - axis.lower) * cells, 0.0, cells)
            : 0;
    const double nearest = std::round(place);
    const double cell = coordinate(axis, nearest) == x ? nearest : std::floor(place);
    return {static_cast<Index>(cell), coordinate(axis, nearest) == x ? 0 : place - cell};
}

inline double component(Point p, int axis) {
    return axis == 0 ? p.x : p.y;
}

/// Sides are numbered as in Side: 2 axis for the lower end of an axis, and 2 axis + 1 for the
/// upper.
inline int side_of(int axis, bool upper) {
    return 2 * axis + (upper ? 1 : 0);
}

/// Some consecutive nodes of an axis.
struct Range {
    Index first = 0;
    Index count = 0;

    [[nodiscard]] Index end() const { return first + count; }
    [[nodiscard]] bool contains(Index i) const { return i >= first && i < end(); }
    [[nodiscard]] Range within(Range other) const {
        const Index from = std::max(first, other.first);
        return {from, std::max<Index>(0, std::min(end(), other.end()) - from)};
    }
};

/// A rectangle of nodes, numbered with x running fastest.
struct Box {
    std::array<Range, 2> along;

    [[nodiscard]] Index size() const { return along[0].count * along[1].count; }
    [[nodiscard]] bool contains(Node n) const {
        return along[0].contains(n[0]) && along[1].contains(n[1]);
    }
    [[nodiscard]] Box within(const Box& other) const {
        return {{along[0].within(other.along[0]), along[1].within(other.along[1])}};
    }
    [[nodiscard]] Index index(Node n) const {
        return (n[1] - along[1].first) * along[0].count + n[0] - along[0].first;
    }
    [[nodiscard]] Node node(Index k) const {
        return {along[0].first + k % along[0].count, along[1].first + k / along[0].count};
    }
};

} // namespace kryphi::detail
