// Problems whose answers come from outside the library.

#include "support/manufactured.hpp"

#include <gtest/gtest.h>

#include <numbers>

namespace kryphi::test {
namespace {

using std::numbers::pi;

// NAFEMS thermal benchmark T3 gives 36.6, and its Fourier series 36.6031.
TEST(Cases, NafemsT3) {
    Problem bar(Grid(Axis{0, 0.1, 500}));
    bar.diffusion(35 / (7200 * 440.5))
        .boundary(Side::left, dirichlet(0.0))
        .boundary(Side::right,
                  dirichlet([](double t, Point) { return 100 * std::sin(pi * t / 40); }))
        .initial(0.0);
    EXPECT_NEAR(solve(bar, {.t_end = 32, .step = 0.05})(400), 36.6031, 1e-3);
}

/// The travelling wave of Ablowitz and Zeppetella (Bull. Math. Biol. 41, 1979), at an angle.
struct FisherFront {
    static constexpr double rate = 60;
    static constexpr Point direction{0.8, 0.6};

    static double growth(double t, Point p) {
        return std::exp(std::sqrt(rate / 6) * (direction.x * p.x + direction.y * p.y) -
                        5 * rate * t / 6);
    }
    double operator()(double t, Point p) const { return std::pow(1 + growth(t, p), -2); }
    static Point gradient(double t, Point p) {
        const double slope =
            -2 * std::sqrt(rate / 6) * growth(t, p) * std::pow(1 + growth(t, p), -3);
        return {slope * direction.x, slope * direction.y};
    }
};

TEST(Cases, FisherFrontCrossesEveryKindOfSide) {
    for (const std::string sides : {"DDDD", "NNNN", "RRRR", "NRDN"}) {
        for (const Method method : {Method::strang, Method::strang_by_direction}) {
            const auto error = [&](int refinement) {
                Problem problem(Grid(Axis{0, 1.5, 30 * refinement}, Axis{0, 1, 16 * refinement}));
                problem.diffusion(1.0).reaction(
                    [](double, Point, double u) { return FisherFront::rate * u * (1 - u); });
                set_data(problem, FisherFront{}, sides);
                return solve(problem, {.t_end = 0.05, .step = 1e-3 / refinement, .method = method})
                    .max_error(FisherFront{});
            };
            const double fine = error(2);
            EXPECT_LT(fine, 2e-4) << sides;
            EXPECT_NEAR(std::log2(error(1) / fine), 2, 0.2) << sides;
        }
    }
}

TEST(Cases, NetFluxRaisesTheMeanThroughASingularMatrix) {
    const auto exact = [](double t, Point p) { return t + p.x * p.x / 2; };
    Problem rod(Grid(Axis{0, 1, 50}));
    rod.diffusion(1.0)
        .boundary(Side::left, neumann(0.0))
        .boundary(Side::right, neumann(1.0))
        .initial([&](Point p) { return exact(0, p); });
    for (const PhiMethod method :
         {PhiMethod::automatic, PhiMethod::arnoldi, PhiMethod::lanczos, PhiMethod::dense}) {
        EXPECT_LT(solve(rod, {.t_end = 3, .step = 0.5, .phi = {.method = method}}).max_error(exact),
                  1e-8)
            << to_string(method);
    }
}

// 10 u + du/dn = 20 at one end and u = 3 at the other give the steady value 23/11 at the first.
TEST(Cases, RobinSignOnEverySide) {
    Problem rod(Grid(Axis{0, 1, 10}));
    rod.diffusion(1.0)
        .boundary(Side::left, robin(10, 1, 20))
        .boundary(Side::right, dirichlet(3))
        .initial(0.0);
    EXPECT_NEAR(solve(rod, {.t_end = 10, .step = 1})(0), 23.0 / 11, 1e-9);

    const std::array<std::array<Index, 2>, 4> probes{{{0, 3}, {10, 3}, {4, 0}, {4, 7}}};
    for (int side = 0; side < 4; ++side) {
        for (const SchemeOrder& scheme : splittings) {
            Problem plate(Grid(Axis{0, 1, 10}, Axis{0, 1, 7}));
            plate.diffusion(1.0).boundary(neumann(0.0)).initial(0.0);
            plate.boundary(static_cast<Side>(side), robin(10, 1, 20))
                .boundary(static_cast<Side>(side ^ 1), dirichlet(3));
            const Solution u = solve(plate, {.t_end = 10, .step = 1, .method = scheme.method});
            EXPECT_NEAR(u(probes[side][0], probes[side][1]), 23.0 / 11, 1e-8)
                << scheme << ", side " << side;
        }
    }
}

TEST(Cases, UnequalAxesAreSecondOrderInSpace) {
    const auto exact = [](double t, Point p) {
        return std::exp(-5 * pi * pi * t / 4) * std::sin(pi * p.x / 2) * std::sin(pi * p.y);
    };
    const auto error = [&](int refinement) {
        Problem plate(Grid(Axis{0, 2, 40 * refinement}, Axis{0, 1, 10 * refinement}));
        plate.diffusion(1.0).boundary(dirichlet(0.0)).initial([&](Point p) { return exact(0, p); });
        return solve(plate, {.t_end = 0.1, .step = 0.05}).max_error(exact);
    };
    EXPECT_LT(error(1), 3e-3);
    EXPECT_NEAR(std::log2(error(1) / error(2)), 2, 0.02);
}

struct Paraboloid {
    double operator()(double t, Point p) const { return 1 + 4 * t + p.x * p.x + p.y * p.y; }
    static Point gradient(double /*t*/, Point p) { return {2 * p.x, 2 * p.y}; }
};

void expect_exact_paraboloid(const Grid& grid, const std::string& sides) {
    Problem plate(grid);
    plate.diffusion(1.0);
    set_data(plate, Paraboloid{}, sides);
    for (const SchemeOrder& scheme : splittings) {
        EXPECT_LT(solve(plate, {.t_end = 0.3, .step = 0.1, .method = scheme.method})
                      .max_error(Paraboloid{}),
                  1e-8)
            << scheme << ' ' << sides << ' ' << grid.axis(0).cells << 'x' << grid.axis(1).cells;
    }
}

TEST(Cases, CornersOfEveryPairOfKindsAreExact) {
    for (int code = 0; code < 81; ++code) {
        const std::string sides{"DNR"[code % 3], "DNR"[code / 3 % 3], "DNR"[code / 9 % 3],
                                "DNR"[code / 27]};
        expect_exact_paraboloid(Grid(Axis{-0.5, 1, 9}, Axis{0.2, 1, 6}), sides);
    }
}

TEST(Cases, GridsOfOneToFiveCellsAreExact) {
    for (Index nx = 1; nx <= 5; ++nx) {
        for (Index ny = 1; ny <= 5; ++ny) {
            for (const std::string sides : {"DDDD", "NNNN", "DRND", "RDDR"}) {
                expect_exact_paraboloid(Grid(Axis{-0.5, 1, nx}, Axis{0.2, 1, ny}), sides);
            }
        }
        for (const std::string sides : {"DD", "DN", "RD", "NR"}) {
            EXPECT_LT(solve(manufactured(Grid(Axis{0, 1, nx}), sides), {.t_end = 0.1, .step = 1e-3})
                          .max_error(Exact{}),
                      1e-5);
        }
    }
}

} // namespace
} // namespace kryphi::test
