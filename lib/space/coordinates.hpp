#pragma once

#include <kryphi/grid.hpp>

#include <array>

namespace kryphi::detail {

/// (i, j)
using Node = std::array<Index, 2>;

/// The coordinate at a whole or fractional node index. Both ends are exact.
inline double coordinate(const Axis& axis, double index) {
    const auto cells = static_cast<double>(axis.cells);
    return index >= cells ? axis.upper : axis.lower + (axis.upper - axis.lower) * index / cells;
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
};

/// A rectangle of nodes, numbered with x running fastest.
struct Box {
    std::array<Range, 2> along;

    [[nodiscard]] Index size() const { return along[0].count * along[1].count; }
    [[nodiscard]] bool contains(Node n) const {
        return along[0].contains(n[0]) && along[1].contains(n[1]);
    }
    [[nodiscard]] Index index(Node n) const {
        return (n[1] - along[1].first) * along[0].count + n[0] - along[0].first;
    }
    [[nodiscard]] Node node(Index k) const {
        return {along[0].first + k % along[0].count, along[1].first + k / along[0].count};
    }
};

} // namespace kryphi::detail
