// A D or F that is far from straight between the values of two nodes.

#include <kryphi/kryphi.hpp>

#include <gtest/gtest.h>

#include <numbers>

namespace kryphi::test {
namespace {

/// The same law as a diffusion and as a flux.
template <class Law> std::array<Problem, 2> conducting(Problem problem, Law d) {
    return {Problem(problem).diffusion([=](double, Point, double u) { return d(u); }),
            problem.diffusion(0.0).flux([=](double, Point, double u, Point grad) {
                return Point{-d(u) * grad.x, -d(u) * grad.y};
            })};
}

// In the steady state the integral of D over u is linear in x.
TEST(SteepDiffusion, FrozenGroundConductsBetter) {
    Problem ground(Grid(Axis{0, 1, 100}));
    ground.diffusion([](double, Point, double u) { return u < 273.15 ? 2.2 : 0.6; }).capacity(2e6);
    ground.boundary(dirichlet(283.15)).boundary(Side::left, dirichlet(263.15)).initial(283.15);
    EXPECT_NEAR(solve(ground, {.t_end = 1e8, .tolerance = 1e-6}).at({0.5}), 263.15 + 14 / 2.2,
                1e-3);
}

TEST(SteepDiffusion, ADiffusionMayBeInfiniteOnADirichletSide) {
    Problem plasma(Grid(Axis{0, 1, 100}));
    plasma.diffusion([](double, Point, double u) { return 0.5 / std::sqrt(u); }).initial(1.0);
    plasma.boundary(dirichlet(1.0)).boundary(Side::left, dirichlet(0.0));
    EXPECT_NEAR(solve(plasma, {.t_end = 10, .tolerance = 1e-5}).at({0.5}), 0.25, 5e-3);
}

// Likewise 2 sqrt(u) is, however near the side's value is to the pole.
TEST(SteepDiffusion, ASideNearAPoleDoesNotDrainItsNeighbours) {
    for (const double least : {1e-3, 1e-6, 1e-12, 1e-200}) {
        Problem plasma(Grid(Axis{0, 1, 20}));
        plasma.initial(1.0).boundary(dirichlet(1.0)).boundary(Side::left, dirichlet(least));
        for (const Problem& problem :
             conducting(plasma, [](double u) { return 1 / std::sqrt(u); })) {
            EXPECT_NEAR(std::sqrt(solve(problem, {.t_end = 10, .tolerance = 1e-5}).at({0.5})),
                        (1 + std::sqrt(least)) / 2, 0.02)
                << "u = " << least;
        }
    }
}

// The amount is that of finite volumes in Kirchhoff's variable on 2,000 cells.
TEST(SteepDiffusion, UMayStartAtAPole) {
    Problem plasma(Grid(Axis{0, 20, 200}));
    plasma.diffusion([](double, Point, double u) { return 1 / std::sqrt(u); }).initial(0.0);
    plasma.boundary(inflow(0.0)).boundary(Side::left, dirichlet(1.0));
    EXPECT_NEAR(solve(plasma, {.t_end = 1, .tolerance = 1e-4}).integral(), 1.343, 0.005);
}

// Its neighbours come so near to the side's value that their halves are soon lost in rounding.
TEST(SteepDiffusion, APoleMayBeCapped) {
    const auto uptake = [](double least) {
        Problem gel(Grid(Axis{0, 1, 100}));
        gel.diffusion(
            [=](double, Point, double u) { return 1 / std::sqrt(std::max(0.7 - u, least)); });
        gel.initial(0.0).boundary(inflow(0.0)).boundary(Side::left, dirichlet(0.7));
        return solve(gel, {.t_end = 0.25, .tolerance = 1e-6}).integral();
    };
    EXPECT_NEAR(uptake(1e-300), uptake(0), 1e-4);
}

TEST(SlowSteepDiffusion, TheDatumOfARimMayBeAPole) {
    const Axis side{-0.0535, 0.055, 25};
    const Grid disc =
        Grid(side, side).with_domain([](Point p) { return std::hypot(p.x, p.y) - 0.05; });
    const auto swelling = [](double u) { return 1e-7 / std::sqrt(std::abs(0.7 - u)); };
    // The mean of u, by finite volumes in Kirchhoff's variable on 2,000 rings.
    for (const auto& [beta, mean] : {std::pair{0.0, 0.4695}, {1e-4, 0.4661}, {1e-3, 0.4357}}) {
        for (const Grid& shape :
             {disc, Grid(Axis{0, 0.05, 12}).with_symmetry(Symmetry::cylindrical)}) {
            Problem gel(shape);
            gel.initial(0.0).boundary(robin(1.0, beta, 0.7));
            for (const Problem& problem : conducting(gel, swelling)) {
                EXPECT_NEAR(solve(problem, {.t_end = 1000, .tolerance = 1e-3}).integral() /
                                (std::numbers::pi * 0.05 * 0.05),
                            mean, 0.03)
                    << "beta = " << beta << " in " << shape.dimension() << "D";
            }
        }
    }
}

// Van Genuchten's diffusivity of a loam is infinite from saturation on. The gains are those of
// finite volumes on a graded radius.
TEST(SlowSteepDiffusion, ARimDoesNotTakeASoilPastSaturation) {
    const Axis side{-0.107, 0.11, 24};
    Problem core(Grid(side, side).with_domain([](Point p) { return std::hypot(p.x, p.y) - 0.1; }));
    core.initial(0.2).diffusion([](double, Point, double saturation) {
        constexpr double m = 1 - 1 / 1.56;
        const double s = std::min(saturation, 1.0);
        const double w = std::pow(1 - std::pow(s, 1 / m), m);
        return 4.09e-6 * std::pow(s, 0.5 - 1 / m) * (1 / w + w - 2);
    });
    const auto gain = [&](const BoundaryCondition& surface) {
        return solve(core.boundary(surface), {.t_end = 600, .tolerance = 1e-2}).integral() /
                   (std::numbers::pi * 0.01) -
               0.2;
    };
    EXPECT_NEAR(gain(inflow([](double, Point, double s) { return 1e-3 * (1 - s); })), 0.316, 0.03);
    EXPECT_NEAR(gain(robin(1.0, 1e-3, 1.0)), 0.388, 0.06);
}

// The surface creeps up to the jump, and the steps close in on it. The amount is that of finite
// volumes in Kirchhoff's variable.
TEST(SlowSteepDiffusion, ARobinSidePassesAJumpOfD) {
    for (const auto& [cells, tolerance] : {std::pair{400, 1e-4}, {200, 1e-6}}) {
        const Axis depth{0, 1e-3, cells};
        Problem film(Grid(depth).with_nodes(0, graded_nodes(depth, Towards::upper, 30)));
        film.diffusion([](double, Point, double u) { return 1e-12 + (u > 0.5 ? 1e-10 : 0); });
        film.initial(0.0).boundary(neumann(0.0)).boundary(Side::right, robin(1.0, 1e-4, 1.0));
        EXPECT_NEAR(solve(film, {.t_end = 8000, .tolerance = tolerance}).integral(), 3.448e-4,
                    3e-7);
    }
}

// Two pure metals meet. Between its fronts the similarity solution is u = 1/2 - x / (2 sqrt t).
TEST(SteepDiffusion, AStepSpreadsThoughDVanishesOnBothSides) {
    Problem couple(Grid(Axis{0, 1, 101}));
    couple.boundary(inflow(0.0)).initial([](Point p) { return p.x < 0.5 ? 1.0 : 0.0; });
    for (const Problem& problem : conducting(couple, [](double u) { return u * (1 - u); })) {
        EXPECT_NEAR(solve(problem, {.t_end = 0.04, .tolerance = 1e-4}).at({0.6}), 0.25, 2e-3);
    }
}

TEST(SteepDiffusion, APeakThatLiesBetweenTwoNodesGivesAWarning) {
    Problem film(Grid(Axis{0, 1e-3, 50}));
    film.initial(0.0).boundary(neumann(0.0)).boundary(Side::right, dirichlet(1.0));
    for (const double width : {0.005, 0.3}) {
        const auto d = [=](double u) {
            return 1e-13 + 1e-11 * std::exp(-std::pow((u - 0.9) / width, 2)) / width;
        };
        for (const Problem& problem : conducting(film, d)) {
            const std::vector<std::string> warnings =
                solve(problem, {.t_end = 1000, .tolerance = 1e-4}).stats().warnings;
            ASSERT_EQ(warnings.size(), width < 0.01 ? 1 : 0);
            EXPECT_TRUE(warnings.empty() || warnings[0].starts_with("the diffusion has a peak"));
        }
    }
}

// Gardner's K falls by a factor of 20 from node to node. D and F must take the same mean of it.
TEST(SteepDiffusion, ASoilAtRestStaysSoOnCoarseCells) {
    const auto conductivity = [](double, Point, double head) { return 1e-4 * std::exp(15 * head); };
    Problem soil(Grid(Axis{0, 1, 5}));
    soil.capacity(conductivity).diffusion(conductivity).initial([](Point p) { return -p.x; });
    soil.flux(
        [=](double t, Point p, double head, Point) { return Point{-conductivity(t, p, head)}; });
    soil.boundary(inflow(0.0)).boundary(Side::left, dirichlet(0.0));
    EXPECT_LT(solve(soil, {.t_end = 100, .tolerance = 1e-6}).max_error([](double, Point p) {
        return -p.x;
    }),
              1e-10);
}

} // namespace
} // namespace kryphi::test
