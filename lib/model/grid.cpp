#include "core/fail.hpp"
#include "core/scalar.hpp"
#include "model/axis_metric.hpp"
#include "model/geometry.hpp"

#include <algorithm>

namespace kryphi {
namespace {

using detail::axis_names, detail::fail, detail::max_axes;

/// A cell must be this many last bits of its coordinates wide, and its square must be in range.
constexpr double least_relative_spacing = 16 * detail::epsilon;
constexpr double least_spacing = 1e-140;
constexpr double largest_spacing = 1e140;

/// Leaves room in an Index for species and bytes.
constexpr double most_nodes = 0x1p48;

void check_axis(const Axis& axis, const char* name) {
    if (axis.cells < 1) {
        fail("the ", name, " axis is empty: it has ", axis.cells, " cells, but needs at least 1");
    }
    if (!(axis.lower < axis.upper) || !std::isfinite(axis.upper - axis.lower)) {
        fail("the ", name, " axis runs from ", axis.lower, " to ", axis.upper,
             ", so it is empty, reversed or not finite; lower must be below upper");
    }
}

/// Of a cell of width h between these coordinates.
void check_spacing(double h, double lower, double upper, const char* name) {
    const double extent = std::max(std::abs(lower), std::abs(upper));
    if (h < least_relative_spacing * extent || h < least_spacing || h > largest_spacing) {
        fail("the cells of the ", name, " axis are ", h,
             " wide, which double precision cannot resolve");
    }
}

/// Nodes that were computed to end an axis may miss it by this part of its length.
constexpr double end_slack = 1e-9;

void check_nodes(const Axis& axis, const char* name, std::vector<double>& nodes) {
    if (std::ssize(nodes) != axis.cells + 1) {
        fail("the ", name, " axis has ", axis.cells, " cells and so needs ", axis.cells + 1,
             " nodes, but ", nodes.size(), " are given");
    }
    for (Index i = 0; i < axis.cells; ++i) {
        if (!(nodes[i] < nodes[i + 1])) {
            fail("the nodes of the ", name, " axis must rise, but node ", i, " is ", nodes[i],
                 " and the next is ", nodes[i + 1]);
        }
    }
    const double slack = end_slack * (axis.upper - axis.lower);
    if (!(std::abs(nodes.front() - axis.lower) <= slack &&
          std::abs(nodes.back() - axis.upper) <= slack)) {
        fail("the nodes of the ", name, " axis run from ", nodes.front(), " to ", nodes.back(),
             ", but must end at its lower ", axis.lower, " and its upper ", axis.upper);
    }
    nodes.front() = axis.lower;
    nodes.back() = axis.upper;
    for (Index i = 0; i < axis.cells; ++i) {
        check_spacing(nodes[i + 1] - nodes[i], nodes[i], nodes[i + 1], name);
    }
}

std::string describe(const detail::Node& node, int dimension) {
    return detail::join('(', node[0], ", ", node[1],
                        dimension == 3 || node[2] != 0 ? detail::join(", ", node[2]) : "", ')');
}

} // namespace

std::ostream& operator<<(std::ostream& out, Point point) {
    out << '(' << point.x << ", " << point.y;
    return (point.z != 0 ? out << ", " << point.z : out) << ')';
}

std::string_view to_string(Side side) {
    constexpr std::array names{"left", "right", "bottom", "top", "back", "front", "rim"};
    return names.at(static_cast<std::size_t>(side));
}

std::string_view to_string(Symmetry symmetry) {
    constexpr std::array names{"none", "cylindrical", "spherical"};
    return names.at(static_cast<std::size_t>(symmetry));
}

// Cells grow geometrically from one end. From both they follow tanh, whose slope falls by cosh^2.
std::vector<double> graded_nodes(const Axis& axis, Towards fine_end, double ratio) {
    const Grid even(axis);
    if (!(ratio >= 1 && std::isfinite(ratio))) {
        fail("the ratio of the widest cell to the finest is ", ratio,
             ", but must be finite and at least 1");
    }
    const double rate = fine_end == Towards::both ? std::acosh(std::sqrt(ratio)) : std::log(ratio);
    const auto part_at = [&](Index steps) {
        const double s = static_cast<double>(steps) / static_cast<double>(axis.cells);
        return fine_end == Towards::both
                   ? std::sinh(2 * rate * s) / (2 * std::sinh(rate) * std::cosh(rate * (1 - 2 * s)))
                   : std::expm1(rate * s) / std::expm1(rate);
    };
    const double length = axis.upper - axis.lower;
    std::vector<double> nodes;
    for (Index i = 0; i <= axis.cells; ++i) {
        const bool from_above =
            fine_end == Towards::both ? 2 * i > axis.cells : fine_end == Towards::upper;
        nodes.push_back(ratio == 1 || i == 0 || i == axis.cells ? even.node(i).x
                        : from_above ? axis.upper - length * part_at(axis.cells - i)
                                     : axis.lower + length * part_at(i));
    }
    return nodes;
}

Grid::Grid(Axis x) : dimension_(1), axes_{x} {
    check();
}

Grid::Grid(Axis x, Axis y) : dimension_(2), axes_{x, y} {
    check();
}

Grid::Grid(Axis x, Axis y, Axis z) : dimension_(3), axes_{x, y, z} {
    check();
}

Grid Grid::with_nodes(int axis, std::vector<double> nodes) const {
    if (axis < 0 || axis >= dimension_) {
        fail("there is no axis ", axis, " to stretch on a ", dimension_,
             "D grid: x is 0, y is 1 and z is 2");
    }
    check_nodes(axes_[axis], axis_names[axis], nodes);
    Grid changed = *this;
    changed.shape_.nodes[axis] = nullptr;
    const detail::AxisMetric even(changed, axis);
    for (Index i = 0; i <= even.cells(); ++i) {
        if (nodes[i] != even.coordinate(static_cast<double>(i))) {
            changed.shape_.nodes[axis] = std::make_shared<std::vector<double>>(std::move(nodes));
            break;
        }
    }
    return changed;
}

Grid Grid::with_symmetry(Symmetry symmetry) const {
    const std::string_view name = to_string(symmetry);
    if (symmetry != Symmetry::none && axes_[0].lower < 0) {
        fail("x is the radius of a ", name, " grid and cannot be negative, but begins at ",
             axes_[0].lower);
    }
    if (dimension_ + static_cast<int>(symmetry) > max_axes) {
        fail("a ", dimension_, "D grid cannot have ", name,
             " symmetry: a sphere is a 1D grid in r, and a cylinder is 1D in r or 2D in (r, z)");
    }
    Grid changed = *this;
    changed.shape_.symmetry = symmetry;
    return changed;
}

Grid Grid::with_domain(std::function<double(Point)> level) const {
    if (dimension_ == 1) {
        fail(
            "a curved domain needs a 2D or 3D grid; in 1D give the ends of the domain as the axis");
    }
    if (!level) {
        fail("the level function of the domain is an empty function");
    }
    Grid changed = *this;
    if (shape_.level) {
        level = [earlier = shape_.level, later = std::move(level)](Point p) {
            const double first = (*earlier)(p);
            return first < 0 ? std::max(later(p), first) : first;
        };
    }
    changed.shape_.level = std::make_shared<std::function<double(Point)>>(std::move(level));
    return changed;
}

bool Grid::operator==(const Grid& other) const {
    const auto same = [](const auto& a, const auto& b) { return a == b || (a && b && *a == *b); };
    return dimension_ == other.dimension_ && axes_ == other.axes_ &&
           symmetry() == other.symmetry() && shape_.level == other.shape_.level &&
           std::equal(shape_.nodes.begin(), shape_.nodes.end(), other.shape_.nodes.begin(), same);
}

void Grid::check() const {
    double nodes = 1;
    for (int axis = 0; axis < dimension_; ++axis) {
        check_axis(axes_[axis], axis_names[axis]);
        nodes *= static_cast<double>(axes_[axis].cells) + 1;
    }
    if (nodes > most_nodes) {
        fail("the grid is too large to index: its cells have ", nodes,
             " nodes, and the limit is 2^48");
    }
    for (int axis = 0; axis < dimension_; ++axis) {
        check_spacing(spacing(axis), axes_[axis].lower, axes_[axis].upper, axis_names[axis]);
    }
}

Index Grid::node_count() const {
    return detail::nodes_of(*this).size();
}

const Axis& Grid::axis(int index) const {
    if (index < 0 || index >= max_axes) {
        fail("there is no axis ", index, ": x is 0, y is 1 and z is 2");
    }
    return axes_[index];
}

double Grid::spacing(int index) const {
    const Axis& a = axis(index);
    return a.cells > 0 ? (a.upper - a.lower) / static_cast<double>(a.cells) : 0;
}

Point Grid::node(Index i, Index j) const {
    return node(i, j, 0);
}

Point Grid::node(Index i, Index j, Index k) const {
    return detail::position_of(*this, {i, j, k});
}

detail::Box detail::nodes_of(const Grid& grid) {
    Box all;
    for (int axis = 0; axis < max_axes; ++axis) {
        all.along[axis] = {0, grid.axis(axis).cells + 1};
    }
    return all;
}

Point detail::position_of(const Grid& grid, const Node& node) {
    if (const Box all = nodes_of(grid); !all.contains(node)) {
        fail("node ", describe(node, grid.dimension()), " is outside the grid, whose last node is ",
             describe(all.node(all.size() - 1), grid.dimension()));
    }
    return position_of(metrics_of(grid), node);
}

bool detail::is_stretched(const Grid& grid) {
    const auto& nodes = Access::description(grid).nodes;
    return std::any_of(nodes.begin(), nodes.end(),
                       [](const auto& given) { return given != nullptr; });
}

} // namespace kryphi
