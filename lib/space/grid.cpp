#include "space/coordinates.hpp"

#include "core/fail.hpp"
#include "core/scalar.hpp"

#include <algorithm>

namespace kryphi {
namespace {

using detail::fail;

void check_axis(const Axis& axis, char name) {
    if (axis.cells < 1) {
        fail("the ", name, " axis is empty: it has ", axis.cells, " cells, but needs at least 1");
    }
    if (!(axis.lower < axis.upper) || !std::isfinite(axis.upper - axis.lower)) {
        fail("the ", name, " axis runs from ", axis.lower, " to ", axis.upper,
             ", so it is empty, reversed "
             "or not finite; lower must be below upper");
    }
}

void check_spacing(const Axis& axis, char name) {
    const double h = (axis.upper - axis.lower) / static_cast<double>(axis.cells);
    const double extent = std::max(std::abs(axis.lower), std::abs(axis.upper));
    if (h < 16 * detail::epsilon * extent || h < 1e-140 || h > 1e140) {
        fail("the cells of the ", name, " axis are ", h,
             " wide, which double precision cannot resolve");
    }
}

void check_node_count(const Axis& x, const Axis& y) {
    const double nodes = (static_cast<double>(x.cells) + 1) * (static_cast<double>(y.cells) + 1);
    if (nodes > 0x1p48) {
        fail("the grid is too large to index: its cells have ", nodes,
             " nodes, and the limit is 2^48");
    }
}

} // namespace

std::ostream& operator<<(std::ostream& out, Point point) {
    return out << '(' << point.x << ", " << point.y << ')';
}

std::string_view to_string(Side side) {
    constexpr std::array names{"left", "right", "bottom", "top"};
    return names.at(static_cast<std::size_t>(side));
}

Grid::Grid(Axis x) : dimension_(1), axes_{x, Axis{}} {
    check_axis(x, 'x');
    check_node_count(x, Axis{});
    check_spacing(x, 'x');
}

Grid::Grid(Axis x, Axis y) : dimension_(2), axes_{x, y} {
    check_axis(x, 'x');
    check_axis(y, 'y');
    check_node_count(x, y);
    check_spacing(x, 'x');
    check_spacing(y, 'y');
}

const Axis& Grid::axis(int index) const {
    if (index < 0 || index > 1) {
        fail("there is no axis ", index, ": x is 0 and y is 1");
    }
    return axes_[index];
}

double Grid::spacing(int index) const {
    const Axis& a = axis(index);
    return a.cells > 0 ? (a.upper - a.lower) / static_cast<double>(a.cells) : 0;
}

Point Grid::node(Index i, Index j) const {
    if (i < 0 || i > axes_[0].cells || j < 0 || j > axes_[1].cells) {
        fail("node (", i, ", ", j, ") is outside the grid, whose last node is (", axes_[0].cells,
             ", ", axes_[1].cells, ")");
    }
    return {detail::coordinate(axes_[0], static_cast<double>(i)),
            detail::coordinate(axes_[1], static_cast<double>(j))};
}

} // namespace kryphi
