#pragma once

// One problem with a known solution on every kind of grid, with any kind of side.

#include <kryphi/integrator.hpp>

#include <algorithm>
#include <cmath>
#include <ostream>
#include <string>
#include <vector>

namespace kryphi::test {

struct Shape {
    std::string name;
    std::function<Grid(Index)> grid; ///< With about this many cells along each axis.
    std::function<Point(Point)> rim_normal{};

    friend std::ostream& operator<<(std::ostream& out, const Shape& shape) {
        return out << shape.name;
    }
};

inline Grid graded(const Grid& grid, int axis, Towards fine_end, double ratio) {
    return grid.with_nodes(axis, graded_nodes(grid.axis(axis), fine_end, ratio));
}

inline Grid cuboid(Index n) {
    return {Axis{0, 1, n}, Axis{0, 1.2, n + n / 4}, Axis{-0.3, 0.5, n - n / 4}};
}

inline Grid rectangle(Index n) {
    return {Axis{0, 1, n}, Axis{0, 1.2, n + n / 4}};
}

/// Inside an ellipsoid, or with a negative sign outside it.
inline Shape rounded(std::string name, std::function<Grid(Index)> box, Point centre, Point radii,
                     double sign = 1) {
    const auto scaled = [=](Point p) {
        return Point{(p.x - centre.x) / radii.x, (p.y - centre.y) / radii.y,
                     (p.z - centre.z) / radii.z};
    };
    const auto level = [=](Point p) {
        return sign * (std::hypot(scaled(p).x, scaled(p).y, scaled(p).z) - 1);
    };
    const auto normal = [=](Point p) {
        const Point q{scaled(p).x / radii.x, scaled(p).y / radii.y, scaled(p).z / radii.z};
        const double length = sign * std::hypot(q.x, q.y, q.z);
        return Point{q.x / length, q.y / length, q.z / length};
    };
    return {std::move(name),
            [box = std::move(box), level](Index n) { return box(n).with_domain(level); }, normal};
}

inline std::vector<Shape> flat_sided_shapes() {
    const auto line = [](double lower, Symmetry symmetry) {
        return [=](Index n) { return Grid(Axis{lower, 1, n}).with_symmetry(symmetry); };
    };
    return {
        {"box", cuboid},
        {"stretched_line",
         [](Index n) {
             return graded(Grid(Axis{0, 1, n}), 0, Towards::upper, 8);
         }},
        {"stretched_square",
         [](Index n) {
             return graded(graded(rectangle(n), 0, Towards::both, 6), 1, Towards::lower, 4);
         }},
        {"stretched_box",
         [](Index n) {
             return graded(graded(cuboid(n), 2, Towards::upper, 3), 0, Towards::lower, 3);
         }},
        {"rod", line(0, Symmetry::cylindrical)},
        {"pipe", line(0.3, Symmetry::cylindrical)},
        {"sphere", line(0, Symmetry::spherical)},
        {"stretched_shell",
         [=](Index n) { return graded(line(0.2, Symmetry::spherical)(n), 0, Towards::lower, 5); }},
        {"cylinder", [](Index n) { return rectangle(n).with_symmetry(Symmetry::cylindrical); }}};
}

inline std::vector<Shape> curved_shapes() {
    const auto stretched = [](Index n) { return graded(rectangle(n), 0, Towards::lower, 3); };
    const auto cylinder = [](Index n) { return rectangle(n).with_symmetry(Symmetry::cylindrical); };
    return {rounded("ellipse", rectangle, {0.503, 0.61, 0}, {0.43, 0.52, 1}),
            rounded("plate_with_hole", rectangle, {0.47, 0.63, 0}, {0.27, 0.27, 1}, -1),
            rounded("clipped_disk", rectangle, {0.2, 0.31, 0}, {0.71, 0.71, 1}),
            rounded("stretched_ellipse", stretched, {0.503, 0.61, 0}, {0.43, 0.52, 1}),
            rounded("spheroid_in_r_and_z", cylinder, {0, 0.61, 0}, {0.83, 0.52, 1}),
            rounded("ellipsoid", cuboid, {0.503, 0.61, 0.09}, {0.43, 0.52, 0.35}),
            rounded("box_with_bubble", cuboid, {0.47, 0.63, 0.11}, {0.26, 0.26, 0.26}, -1)};
}

inline std::vector<Shape> all_shapes() {
    std::vector<Shape> shapes = flat_sided_shapes();
    for (const Shape& curved : curved_shapes()) {
        shapes.push_back(curved);
    }
    return shapes;
}

/// u = 2 + T(t) times a cosine along each axis, which solves
///
///     u_t = div(D grad u) - v . grad u - u^2 + source.
class KnownSolution {
public:
    /// With `varied`, D varies and there is drift.
    explicit KnownSolution(const Grid& grid, bool varied = false)
        : dimension_(grid.dimension()), curvatures_(static_cast<int>(grid.symmetry())),
          varied_(varied) {
        phases_[0] = curvatures_ > 0 ? 0 : phases_[0];
    }

    double operator()(double t, Point p) const { return 2 + amplitude(t) * waves(p, -1, 0); }

    [[nodiscard]] Point gradient(double t, Point p) const {
        std::array values{1.0, 1.0, 1.0};
        std::array slopes{0.0, 0.0, 0.0};
        for (int axis = 0; axis < dimension_; ++axis) {
            const double angle = frequencies_[axis] * detail::component(p, axis) + phases_[axis];
            values[axis] = std::cos(angle);
            slopes[axis] = -frequencies_[axis] * std::sin(angle);
        }
        const double a = amplitude(t);
        return {a * slopes[0] * values[1] * values[2], a * values[0] * slopes[1] * values[2],
                a * values[0] * values[1] * slopes[2]};
    }

    [[nodiscard]] double slope(double t, Point p, Point n) const {
        const Point g = gradient(t, p);
        return n.x * g.x + n.y * g.y + n.z * g.z;
    }

    [[nodiscard]] double diffusion(Point p) const {
        return 0.7 + (varied_ ? 0.3 * p.x * p.x + 0.2 * p.y : 0);
    }
    [[nodiscard]] Point velocity(Point p) const {
        return varied_ ? Point{0.8 * p.x, dimension_ > 1 ? -0.5 : 0, dimension_ > 2 ? 0.4 : 0}
                       : Point{};
    }

    /// u_t less the transport.
    [[nodiscard]] double imbalance(double t, Point p) const {
        const double bending =
            curvatures_ == 0 ? 0 : curvatures_ * (p.x > 0 ? waves(p, 0, 1) / p.x : waves(p, 0, 2));
        const double laplacian =
            amplitude(t) * (waves(p, 0, 2) + waves(p, 1, 2) + waves(p, 2, 2) + bending);
        const double by_varying = varied_ ? slope(t, p, {0.6 * p.x, 0.2}) : 0;
        return 1.5 * std::cos(3 * t + 1) * waves(p, -1, 0) - diffusion(p) * laplacian - by_varying +
               slope(t, p, velocity(p));
    }

    /// By the letter: Dirichlet, Neumann, Robin, or Robin with a layer that is Thin beside a cell.
    [[nodiscard]] BoundaryCondition condition(char kind,
                                              const std::function<Point(Point)>& normal) const {
        const double alpha = kind == 'N' ? 0 : 2;
        const double beta = kind == 'D' ? 0 : kind == 'T' ? 0.01 : 0.5;
        return robin(alpha, beta, [=, u = *this](double t, Point p) {
            return alpha * u(t, p) + beta * u.slope(t, p, normal(p));
        });
    }

    /// The sides take the letters in turn, and the rim the first.
    template <class Target>
    void set_up(Target& target, const Shape& shape, const Grid& grid,
                const std::string& kinds) const {
        target.initial([u = *this](Point p) { return u(0, p); });
        target.diffusion(varied_ ? Field([u = *this](Point p) { return u.diffusion(p); })
                                 : Field(0.7));
        if (varied_) {
            target.velocity([u = *this](Point p) { return u.velocity(p); });
        }
        for (int side = curvatures_ > 0 && grid.axis(0).lower == 0 ? 1 : 0; side < 2 * dimension_;
             ++side) {
            Point normal;
            detail::component(normal, side / 2) = side % 2 == 0 ? -1 : 1;
            target.boundary(static_cast<Side>(side), condition(kinds[(side + 1) % kinds.size()],
                                                               [normal](Point) { return normal; }));
        }
        if (shape.rim_normal) {
            target.boundary(Side::rim, condition(kinds[0], shape.rim_normal));
        }
    }

private:
    static double amplitude(double t) { return 0.5 + 0.5 * std::sin(3 * t + 1); }

    /// Their product, with a derivative of this order along one axis.
    [[nodiscard]] double waves(Point p, int along, int order) const {
        double product = along < dimension_ ? 1 : 0;
        for (int axis = 0; axis < dimension_ && product != 0; ++axis) {
            const double angle = frequencies_[axis] * detail::component(p, axis) + phases_[axis];
            const int taken = axis == along ? order : 0;
            product *= taken == 1 ? -frequencies_[axis] * std::sin(angle)
                                  : std::cos(angle) *
                                        (taken == 2 ? -frequencies_[axis] * frequencies_[axis] : 1);
        }
        return product;
    }

    int dimension_;
    int curvatures_;
    bool varied_;
    std::array<double, 3> frequencies_{2.3, 1.9, 2.1};
    std::array<double, 3> phases_{-0.7, 0.4, -0.3};
};

struct KnownProblem {
    KnownSolution exact;
    Problem problem;
};

inline KnownProblem known_problem(const Shape& shape, Index cells, const std::string& kinds,
                                  bool varied = false) {
    const Grid grid = shape.grid(cells);
    KnownProblem known{KnownSolution(grid, varied), Problem(grid)};
    known.exact.set_up(known.problem, shape, grid, kinds);
    known.problem.reaction([u = known.exact](double t, Point p, double v) {
        return u(t, p) * u(t, p) - v * v + u.imbalance(t, p);
    });
    return known;
}

/// The root of the mean square of the errors, over the nodes of the domain.
inline double typical_error(const Solution& u, const KnownSolution& exact) {
    Eigen::ArrayXd errors = u.values().reshaped();
    for (Index k = 0; k < errors.size(); ++k) {
        errors[k] -= exact(u.time(), u.node(k));
    }
    const auto inside = errors.isFinite();
    return std::sqrt(inside.select(errors.square(), 0).sum() / static_cast<double>(inside.count()));
}

/// The largest difference between two solutions on one grid, over the nodes of its domain.
inline double distance_inside(const Solution& a, const Solution& b) {
    double largest = 0;
    for (Index s = 0; s < a.species_count(); ++s) {
        const Eigen::MatrixXd gaps = (a.species(s).values() - b.species(s).values()).cwiseAbs();
        largest = std::max(largest, gaps.maxCoeff<Eigen::PropagateNumbers>());
    }
    return largest;
}

} // namespace kryphi::test
