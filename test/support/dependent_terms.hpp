#pragma once

// KnownSolution again, with any of the terms that depend on t or u.

#include "support/shapes.hpp"

namespace kryphi::test {

/// Each letter of `terms` adds one: Diffusion, Capacity, a capacity of the Place alone, Velocity,
/// Flux, or a reaction of the Gradient. Beside those of KnownSolution, a side may be an Inflow that
/// depends on u, one that does not (Q), or Robin with coefficients that Move.
class DependentProblem {
public:
    DependentProblem(const Grid& grid, std::string terms)
        : exact(grid), dimension_(grid.dimension()), curvatures_(static_cast<int>(grid.symmetry())),
          terms_(std::move(terms)) {}

    KnownSolution exact;

    [[nodiscard]] Problem on(const Shape& shape, const Grid& grid, const std::string& kinds) const {
        const DependentProblem own = *this;
        Problem problem(grid);
        problem.initial([own](Point p) { return own.exact(0, p); }).diffusion(0.7).decay(0.3);
        if (has('D')) {
            problem.diffusion(
                [own](double t, Point p, double u) { return own.diffusion(t, p, u); });
        }
        if (has('C')) {
            problem.capacity([own](double t, Point p, double u) { return own.capacity(t, p, u); });
        } else if (has('P')) {
            problem.capacity([own](Point p) { return own.capacity(0, p, 0); });
        }
        if (has('V')) {
            problem.velocity([own](double t, Point p) { return own.velocity(t, p); });
        }
        if (has('F')) {
            problem.flux(
                [own](double t, Point p, double u, Point g) { return own.flux(t, p, u, g); });
        }
        if (has('G')) {
            problem.reaction([own](double t, Point p, double u, Point g) {
                return own.source(t, p) + own.reaction(u, g);
            });
        } else {
            problem.reaction([own](double t, Point p, double u) {
                return own.source(t, p) + own.reaction(u, {});
            });
        }
        for (int side = curvatures_ > 0 && grid.axis(0).lower == 0 ? 1 : 0; side < 2 * dimension_;
             ++side) {
            Point normal;
            detail::component(normal, side / 2) = side % 2 == 0 ? -1 : 1;
            problem.boundary(static_cast<Side>(side), condition(kinds[(side + 1) % kinds.size()],
                                                                [=](Point) { return normal; }));
        }
        if (shape.rim_normal) {
            problem.boundary(Side::rim, condition(kinds[0], shape.rim_normal));
        }
        return problem;
    }

private:
    [[nodiscard]] bool has(char term) const { return terms_.find(term) != std::string::npos; }
    static double dot(Point a, Point b) { return a.x * b.x + a.y * b.y + a.z * b.z; }

    /// Along a radius, a vector must vanish at the centre.
    [[nodiscard]] double along_x(Point p) const { return curvatures_ > 0 ? p.x : 1; }

    [[nodiscard]] double diffusion(double t, Point p, double u) const {
        return has('D') ? 0.2 + 0.1 * u * u + 0.5 * t + 0.1 * p.x * p.x : 0.7;
    }
    [[nodiscard]] double capacity(double t, Point p, double u) const {
        return has('C') ? 0.5 + 0.4 * u + t * p.y : has('P') ? 1.5 + p.x * p.x + 0.5 * p.y : 1;
    }
    [[nodiscard]] Point velocity(double t, Point p) const {
        return has('V')
                   ? Point{(0.8 + 3 * t) * along_x(p), dimension_ > 1 ? std::sin(5 * t) - p.y : 0,
                           dimension_ > 2 ? 0.4 : 0}
                   : Point{};
    }

    /// Nonlinear advection, and diffusion by a full tensor.
    [[nodiscard]] Point flux(double t, Point p, double u, Point g) const {
        const double mixing = 0.15 * along_x(p);
        return has('F') ? Point{0.1 * u * u * along_x(p) - 0.1 * g.x - mixing * g.y,
                                dimension_ > 1 ? (t + p.y) * u - mixing * g.x - 0.1 * g.z : 0,
                                dimension_ > 2 ? -0.1 * g.y : 0}
                        : Point{};
    }
    [[nodiscard]] double reaction(double u, Point g) const {
        return -u * u + (has('G') ? 0.5 * dot(g, g) - u * g.y : 0);
    }

    /// (D grad u - F) . n
    [[nodiscard]] double influx(double t, Point p, Point n) const {
        const double u = exact(t, p);
        const Point g = exact.gradient(t, p);
        return diffusion(t, p, u) * dot(g, n) - dot(flux(t, p, u, g), n);
    }

    // Derivatives are central differences, far finer than any grid here.
    [[nodiscard]] double source(double t, Point p) const {
        constexpr double d = 2e-5;
        const double u = exact(t, p);
        double divergence = 0;
        for (int axis = 0; axis < dimension_; ++axis) {
            Point n;
            detail::component(n, axis) = 1;
            const auto at = [&](double s) {
                return influx(t, {p.x + s * n.x, p.y + s * n.y, p.z + s * n.z}, n);
            };
            const double slope = (at(d) - at(-d)) / (2 * d);
            divergence += slope;
            if (axis == 0 && curvatures_ > 0) {
                divergence += curvatures_ * (p.x > 0 ? at(0) / p.x : slope);
            }
        }
        return capacity(t, p, u) * (exact(t + d, p) - exact(t - d, p)) / (2 * d) - divergence +
               exact.slope(t, p, velocity(t, p)) + 0.3 * u - reaction(u, exact.gradient(t, p));
    }

    [[nodiscard]] BoundaryCondition condition(char kind,
                                              const std::function<Point(Point)>& normal) const {
        const DependentProblem own = *this;
        const auto q = [=](double t, Point p) { return own.influx(t, p, normal(p)); };
        const auto alpha = [](double t, Point p) { return 2 + 10 * t + p.x; };
        const auto beta = [](double t, Point) { return 0.5 + 2 * t; };
        return kind == 'Q'   ? inflow(q)
               : kind == 'I' ? inflow([=](double t, Point p, double u) {
                     return q(t, p) + 0.1 * (std::pow(own.exact(t, p), 4) - std::pow(u, 4));
                 })
               : kind == 'M' ? robin(alpha, beta,
                                     [=](double t, Point p) {
                                         return alpha(t, p) * own.exact(t, p) +
                                                beta(t, p) * own.exact.slope(t, p, normal(p));
                                     })
                             : exact.condition(kind, normal);
    }

    int dimension_;
    int curvatures_;
    std::string terms_;
};

inline KnownProblem dependent_problem(const Shape& shape, Index cells, const std::string& terms,
                                      const std::string& kinds) {
    const Grid grid = shape.grid(cells);
    const DependentProblem known(grid, terms);
    return {known.exact, known.on(shape, grid, kinds)};
}

} // namespace kryphi::test
