#pragma once

#include <kryphi/detail/access.hpp>
#include <kryphi/index.hpp>

#include <array>
#include <functional>
#include <iosfwd>
#include <memory>
#include <string_view>
#include <utility>
#include <vector>

namespace kryphi {

/// A position or a direction. Components beyond the grid's dimension are 0.
struct Point {
    double x = 0;
    double y = 0;
    double z = 0;

    bool operator==(const Point&) const = default;

    /// For `auto [x, y] = p`, which names the first two components.
    template <std::size_t I> [[nodiscard]] constexpr double& get() { return I == 0 ? x : y; }
    template <std::size_t I> [[nodiscard]] constexpr const double& get() const {
        return I == 0 ? x : y;
    }
};

/// Prints z only if it is not 0.
std::ostream& operator<<(std::ostream& out, Point point);

/// An interval and the number of its cells. Its nodes are numbered from 0 to `cells`.
struct Axis {
    double lower = 0;
    double upper = 0;
    Index cells = 0;

    bool operator==(const Axis&) const = default;
};

/// `left` and `right` end the x axis, `bottom` and `top` the y axis, and `back` and `front` the z
/// axis. `rim` is the curved boundary of Grid::with_domain.
enum class Side { left, right, bottom, top, back, front, rim };

/// With a symmetry x is the radius. On a cylindrical grid y runs along the cylinder's axis.
enum class Symmetry { none, cylindrical, spherical };

/// The enumerator's name.
std::string_view to_string(Side side);
std::string_view to_string(Symmetry symmetry);

/// The ends of an axis that get the finest cells.
enum class Towards { lower, upper, both };

/// Smoothly graded nodes for Grid::with_nodes. The widest cell is about `ratio` times the finest.
std::vector<double> graded_nodes(const Axis& axis, Towards fine_end, double ratio);

namespace detail {

/// A grid has all of these axes. Those beyond its dimension are a single node at 0.
inline constexpr int max_axes = 3;
inline constexpr int max_sides = 2 * max_axes;

template <class T> using PerAxis = std::array<T, max_axes>;
template <class T> using PerSide = std::array<T, max_sides>;

inline constexpr PerAxis<double Point::*> point_members{&Point::x, &Point::y, &Point::z};

inline double component(const Point& p, int axis) {
    return p.*point_members[static_cast<std::size_t>(axis)];
}
inline double& component(Point& p, int axis) {
    return p.*point_members[static_cast<std::size_t>(axis)];
}

struct GridShape {
    PerAxis<std::shared_ptr<const std::vector<double>>> nodes; ///< Null on an even axis.
    Symmetry symmetry = Symmetry::none;
    std::shared_ptr<const std::function<double(Point)>> level; ///< Null for the whole box.
};

} // namespace detail

/// The nodes of an interval, a rectangle or a box. Each `with_` returns a new grid.
class Grid {
public:
    /// These throw if an axis is empty, reversed or not finite, or if the nodes cannot be indexed.
    explicit Grid(Axis x);
    Grid(Axis x, Axis y);
    Grid(Axis x, Axis y, Axis z);

    /// Stretches an axis. Its `cells + 1` nodes rise from `lower` to `upper`.
    [[nodiscard]] Grid with_nodes(int axis, std::vector<double> nodes) const;

    /// A cylinder in r or (r, z), or a sphere in r. The side r = 0 needs no condition.
    [[nodiscard]] Grid with_symmetry(Symmetry symmetry) const;

    /// The part of a 2D or 3D grid, or of its domain, where `level` is negative. It is called only
    /// while a run is set up.
    [[nodiscard]] Grid with_domain(std::function<double(Point)> level) const;

    [[nodiscard]] int dimension() const { return dimension_; }
    [[nodiscard]] Symmetry symmetry() const { return shape_.symmetry; }

    /// Axis 0 is x, 1 is y and 2 is z. One beyond the dimension is a single node at 0.
    [[nodiscard]] const Axis& axis(int index) const;

    /// On a stretched axis, the mean.
    [[nodiscard]] double spacing(int index) const;

    /// The number of nodes, those on the boundary and outside a curved domain included.
    [[nodiscard]] Index node_count() const;

    /// The ends of each axis are met exactly.
    [[nodiscard]] Point node(Index i, Index j = 0) const;
    [[nodiscard]] Point node(Index i, Index j, Index k) const;

    /// Curved domains are equal only if they come from one call of `with_domain`.
    bool operator==(const Grid& other) const;

private:
    friend struct detail::Access;
    [[nodiscard]] const detail::GridShape& description() const { return shape_; }
    void check() const;

    int dimension_;
    detail::PerAxis<Axis> axes_;
    detail::GridShape shape_;
};

} // namespace kryphi

template <> struct std::tuple_size<kryphi::Point> : std::integral_constant<std::size_t, 2> {};
template <std::size_t I> struct std::tuple_element<I, kryphi::Point> { using type = double; };
