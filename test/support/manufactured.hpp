#pragma once

// Problems with a known solution, u = 1 + T(t) X(x) Y(y), and any kinds of side.

#include <kryphi/integrator.hpp>

#include <array>
#include <cmath>
#include <ostream>
#include <string>

namespace kryphi::test {

/// c0 + c1 s + c2 s^2 + wave sin(frequency s + 1). Without the wave, differences in space are
/// exact.
struct Profile {
    double c0 = 1;
    double c1 = 0;
    double c2 = 0;
    double wave = 0;
    double frequency = 0;

    [[nodiscard]] double value(double s) const {
        return c0 + s * (c1 + s * c2) + (wave != 0 ? wave * std::sin(frequency * s + 1) : 0);
    }
    [[nodiscard]] double slope(double s) const {
        return c1 + 2 * c2 * s + (wave != 0 ? wave * frequency * std::cos(frequency * s + 1) : 0);
    }
    [[nodiscard]] double bend(double s) const {
        return 2 * c2 -
               (wave != 0 ? wave * frequency * frequency * std::sin(frequency * s + 1) : 0);
    }
};

struct Exact {
    Profile time{0.5, 0, 0, 0.5, 3};
    Profile x{0.5, -0.3, 0.4};
    Profile y{0.7, 0.5, -0.6};

    double operator()(double t, Point p) const {
        return 1 + time.value(t) * x.value(p.x) * y.value(p.y);
    }
    [[nodiscard]] double rate(double t, Point p) const {
        return time.slope(t) * x.value(p.x) * y.value(p.y);
    }
    [[nodiscard]] Point gradient(double t, Point p) const {
        return {time.value(t) * x.slope(p.x) * y.value(p.y),
                time.value(t) * x.value(p.x) * y.slope(p.y)};
    }
    /// (u_xx, u_yy)
    [[nodiscard]] Point bend(double t, Point p) const {
        return {time.value(t) * x.bend(p.x) * y.value(p.y),
                time.value(t) * x.value(p.x) * y.bend(p.y)};
    }
};

inline Point outward_normal(Side side) {
    constexpr std::array<Point, 4> normals{{{-1, 0}, {1, 0}, {0, -1}, {0, 1}}};
    return normals.at(static_cast<std::size_t>(side));
}

/// The condition of one kind that `u` meets: Dirichlet, Neumann, Robin, Robin with Varying
/// coefficients, or Periodic.
template <class Solution> BoundaryCondition condition_for(const Solution& u, Side side, char kind) {
    if (kind == 'P') {
        return periodic();
    }
    Field alpha = kind == 'N' ? 0.0 : 2.0;
    Field beta = kind == 'D' ? 0.0 : 0.5;
    if (kind == 'V') {
        alpha = [](Point p) { return 2 + std::sin(p.x + 2 * p.y); };
        beta = [](Point p) { return 0.5 + 0.2 * p.x + 0.3 * p.y; };
    }
    return robin(alpha, beta, [=, n = outward_normal(side)](double t, Point p) {
        const Point gradient = u.gradient(t, p);
        return alpha(p) * u(t, p) + beta(p) * (gradient.x * n.x + gradient.y * n.y);
    });
}

/// `kinds` has one letter of `condition_for` per side, in the order of Side.
template <class Target, class Solution>
void set_data(Target& target, const Solution& u, const std::string& kinds) {
    for (std::size_t side = 0; side < kinds.size(); ++side) {
        target.boundary(static_cast<Side>(side),
                        condition_for(u, static_cast<Side>(side), kinds[side]));
    }
    target.initial([u](Point p) { return u(0, p); });
}

/// u_t = 0.7 Laplacian(u) - u^2 + source
inline Problem manufactured(const Grid& grid, const std::string& kinds, const Exact& u = {}) {
    Problem problem(grid);
    problem.diffusion(0.7).reaction([u, planar = grid.dimension() == 2](double t, Point p,
                                                                        double v) {
        const Point bend = u.bend(t, p);
        return u(t, p) * u(t, p) - v * v + u.rate(t, p) - 0.7 * (bend.x + (planar ? bend.y : 0));
    });
    set_data(problem, u, kinds);
    return problem;
}

/// The largest difference between two solutions on one grid.
inline double distance(const Solution& a, const Solution& b) {
    double largest = 0;
    for (Index s = 0; s < a.species_count(); ++s) {
        largest = std::max(largest,
                           (a.species(s).values() - b.species(s).values()).cwiseAbs().maxCoeff());
    }
    return largest;
}

struct SchemeOrder {
    Method method;
    int order;

    friend std::ostream& operator<<(std::ostream& out, const SchemeOrder& s) {
        return out << to_string(s.method);
    }
};

inline constexpr std::array<SchemeOrder, 4> splittings{{{Method::lie, 1},
                                                        {Method::strang, 2},
                                                        {Method::lie_by_direction, 1},
                                                        {Method::strang_by_direction, 2}}};

} // namespace kryphi::test
