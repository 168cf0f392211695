#pragma once

// Nodes, sides and boxes, for any number of axes.

#include "core/range.hpp"

#include <kryphi/grid.hpp>

#include <cassert>
#include <cmath>

namespace kryphi::detail {

using Node = PerAxis<Index>;

inline constexpr PerAxis<const char*> axis_names{"x", "y", "z"};

/// Sides are numbered as in Side: the lower end of each axis, and then its upper end.
inline int side_of(int axis, bool upper) {
    return 2 * axis + (upper ? 1 : 0);
}
inline int axis_of(int side) {
    return side / 2;
}
inline bool is_upper(int side) {
    return side % 2 == 1;
}
inline int opposite(int side) {
    return side_of(axis_of(side), !is_upper(side));
}

/// The step in the index along a side's axis that leads out through it.
inline Index outward(int side) {
    return is_upper(side) ? 1 : -1;
}

inline Node moved(Node node, int axis, Index distance) {
    node[axis] += distance;
    return node;
}

/// p + distance direction
inline Point moved(Point p, Point direction, double distance) {
    return {p.x + distance * direction.x, p.y + distance * direction.y,
            p.z + distance * direction.z};
}
inline Point difference(Point to, Point from) {
    return moved(to, from, -1);
}
inline double scalar_product(Point a, Point b) {
    return a.x * b.x + a.y * b.y + a.z * b.z;
}
inline double length_of(Point p) {
    const double square = scalar_product(p, p);
    return std::isnormal(square) ? std::sqrt(square) : std::hypot(p.x, p.y, p.z);
}

/// The nodes in a range along each axis, numbered with the first axis running fastest. A row is
/// those that differ only in their first index.
struct Box {
    PerAxis<Range> along;

    [[nodiscard]] Index size() const { return row_length() * rows(); }
    [[nodiscard]] Index row_length() const { return along[0].count; }
    [[nodiscard]] Index rows() const {
        Index count = 1;
        for (int axis = 1; axis < max_axes; ++axis) {
            count *= along[axis].count;
        }
        return count;
    }

    [[nodiscard]] bool contains(const Node& node) const {
        bool inside = true;
        for (int axis = 0; axis < max_axes; ++axis) {
            inside = inside && along[axis].contains(node[axis]);
        }
        return inside;
    }

    [[nodiscard]] Box within(const Box& other) const {
        Box common;
        for (int axis = 0; axis < max_axes; ++axis) {
            common.along[axis] = along[axis].within(other.along[axis]);
        }
        return common;
    }

    /// The nodes of the box within `reach` steps of one along each axis.
    [[nodiscard]] Box around(const Node& node, Index reach) const {
        Box near;
        for (int axis = 0; axis < max_axes; ++axis) {
            near.along[axis] = {node[axis] - reach, 2 * reach + 1};
        }
        return within(near);
    }

    /// The nodes with this index along one axis, which need not lie in the box.
    [[nodiscard]] Box layer(int axis, Index i) const {
        Box flat = *this;
        flat.along[axis] = {i, 1};
        return flat;
    }

    [[nodiscard]] Index index(const Node& node) const {
        Index k = 0;
        for (int axis = max_axes - 1; axis >= 0; --axis) {
            k = k * along[axis].count + (node[axis] - along[axis].first);
        }
        return k;
    }

    [[nodiscard]] Node node(Index k) const {
        assert(k >= 0 && k < size());
        Node node{};
        for (int axis = 0; axis + 1 < max_axes; ++axis) {
            node[axis] = along[axis].first + k % along[axis].count;
            k /= along[axis].count;
        }
        node.back() = along.back().first + k;
        return node;
    }

    /// Calls visit(node) on the first node of each row, in order.
    template <class Visit> void for_rows(const Visit& visit) const {
        for (Index k = 0; k < size(); k += row_length()) {
            visit(node(k));
        }
    }

    template <class Visit> void for_nodes(const Visit& visit) const {
        for_rows([&](Node node) {
            for (; node[0] < along[0].end(); ++node[0]) {
                visit(node);
            }
        });
    }
};

/// The nodes in a layer across the longest axis.
inline Index cross_section(const Box& box) {
    const auto& [x, y, z] = box.along;
    return box.size() / std::max<Index>({1, x.count, y.count, z.count});
}

/// All nodes, those on the boundary included.
Box nodes_of(const Grid& grid);

inline bool is_curved(const Grid& grid) {
    return Access::description(grid).level != nullptr;
}
bool is_stretched(const Grid& grid);

/// Throws if the node is outside the grid.
Point position_of(const Grid& grid, const Node& node);

} // namespace kryphi::detail
