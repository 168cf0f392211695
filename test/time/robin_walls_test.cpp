// Sides whose condition acts in a layer thinner than a cell.

#include <kryphi/kryphi.hpp>

#include <gtest/gtest.h>

#include <numbers>

namespace kryphi::test {
namespace {

// Dupuit's aquifer has the wave h = slope (speed t - x), with the speed K slope / c.
TEST(RobinWalls, ANeumannSideWetsADryDomain) {
    Problem aquifer(Grid(Axis{0, 100, 200}));
    aquifer.capacity(0.2).initial(0.0).boundary(inflow(0.0)).boundary(Side::left, neumann(0.05));
    const auto by_diffusion = [](double, Point, double h) { return 1e-4 * h; };
    const auto by_flux = [](double, Point, double h, Point grad) {
        return Point{-1e-4 * h * grad.x};
    };
    for (const Problem& problem : {Problem(aquifer).diffusion(by_diffusion),
                                   Problem(aquifer).diffusion(0.0).flux(by_flux)}) {
        EXPECT_NEAR(solve(problem, {.t_end = 2e6, .tolerance = 1e-4})(0), 2.5, 0.03);
    }
}

TEST(RobinWalls, AFirmRobinSideWetsADryDomainAsADirichletOneDoes) {
    const Axis side{-50, 50, 24};
    const Grid box(side, side);
    for (const Grid& shape :
         {box, box.with_domain([](Point p) { return std::hypot(p.x, p.y) - 47; })}) {
        Problem aquifer(shape);
        aquifer.capacity(0.2)
            .diffusion([](double, Point, double h) { return 1e-4 * h; })
            .initial(0.0);
        const auto volume = [&](const BoundaryCondition& river) {
            return solve(aquifer.boundary(river), {.t_end = 2e5, .tolerance = 1e-3}).integral();
        };
        const double held = volume(dirichlet(3.0));
        EXPECT_NEAR(volume(robin(1.0, 1e-3, 3.0)) / held, 1, 0.02);
        EXPECT_NEAR(volume(robin(
                        1.0, [](double, Point) { return 0.0; }, 3.0)) /
                        held,
                    1, 0.02);
    }
}

Grid core_of_brick(Index cells) {
    const Axis side{-0.0535, 0.055, cells};
    return Grid(side, side).with_domain([](Point p) { return std::hypot(p.x, p.y) - 0.05; });
}

/// The same law as a diffusion and as a flux.
std::array<Problem, 2> soaked_bricks(const Grid& shape, double moisture, double beta) {
    const auto d = [](double, Point, double u) { return 1e-7 * std::pow(u / 0.3, 4); };
    Problem brick(shape);
    brick.initial(moisture).boundary(robin(1.0, beta, 0.3));
    return {Problem(brick).diffusion(d),
            brick.diffusion(0.0).flux([=](double t, Point p, double u, Point grad) {
                return Point{-d(t, p, u) * grad.x, -d(t, p, u) * grad.y};
            })};
}

// The wall value grows as u^3, which from a hundredth of the datum takes far longer than the run.
TEST(RobinWalls, ARobinSideDoesNotWetWhatConductsTooLittle) {
    for (const Grid& shape : {Grid(Axis{0, 0.1, 10}), core_of_brick(22), core_of_brick(25)}) {
        for (const Problem& brick : soaked_bricks(shape, 0.003, 8e-4)) {
            const Solution u = solve(brick, {.t_end = 2000, .tolerance = 1e-4});
            EXPECT_LT(u.max_norm(), 0.004);
            EXPECT_LT(u.integral(), 0.004 * (shape.dimension() == 1 ? 0.1 : 7.85e-3));
        }
    }
}

// With D = u^4, the wait before a wall wets grows without bound as the start gets drier.
TEST(RobinWalls, WhetherADryBodyWetsDoesNotDependOnItsCells) {
    for (Index cells = 8; cells <= 20; cells += 3) {
        for (const Grid& shape : {Grid(Axis{0, 0.1, cells}), core_of_brick(cells)}) {
            EXPECT_LT(solve(soaked_bricks(shape, 0, 8e-4)[0], {.t_end = 1e6, .tolerance = 1e-4})
                          .max_norm(),
                      1e-3);
        }
    }
}

// The surface wets after 174 s, in a layer far thinner than these cells. The amount is that of
// LSODA on 400 and on 800 graded cells.
TEST(RobinWalls, AMoistWallWetsOnTimeOnACoarseGrid) {
    for (const Index cells : {20, 80}) {
        Problem brick(Grid(Axis{0, 0.05, cells}));
        brick.diffusion([](double, Point, double u) { return 1e-6 * u * u * u; }).initial(0.01);
        brick.boundary(neumann(0.0)).boundary(Side::right, robin(1.0, 2e-3, 1.0));
        EXPECT_NEAR(solve(brick, {.t_end = 1000, .tolerance = 1e-5}).integral(), 0.0174, 0.0011);
    }
}

TEST(RobinWalls, AWallThatWetsWarnsUntilItsLayerIsResolved) {
    const auto d = [](double, Point, double u) { return 1e-6 * u * u * u; };
    const Axis depth{0, 0.05, 80};
    for (const BoundaryCondition& surface :
         {robin(1.0, 2e-3, 1.0),
          inflow([=](double t, Point p, double u) { return d(t, p, u) * (1 - u) / 2e-3; })}) {
        const auto soak = [&](const Grid& cells) {
            Problem brick(cells);
            brick.diffusion(d).initial(0.01).boundary(neumann(0.0)).boundary(Side::right, surface);
            return solve(brick, {.t_end = 1000, .tolerance = 1e-4});
        };
        const std::vector<std::string> warnings = soak(Grid(depth)).stats().warnings;
        ASSERT_EQ(warnings.size(), 1);
        EXPECT_TRUE(warnings[0].starts_with("the flux through the right side grows with u"))
            << warnings[0];
        const Solution fine =
            soak(Grid(depth).with_nodes(0, graded_nodes(depth, Towards::upper, 1e4)));
        EXPECT_TRUE(fine.stats().warnings.empty());
        EXPECT_NEAR(fine.integral(), 0.0174, 2e-4);
    }
}

// A flux that falls as the wall heats up corrects itself. The table ends at the furnace's value.
TEST(RobinWalls, AThinLayerThatDoesNotFeedItselfGivesNoWarning) {
    Problem lining(Grid(Axis{0, 0.2, 10}));
    lining.capacity(2e6).diffusion(0.1).initial(300.0).boundary(neumann(0.0));
    lining.boundary(Side::left, inflow([](double, Point, double kelvin) {
                        return kelvin < 1501 ? 100 * (1500 - kelvin)
                                             : throw std::out_of_range("too hot");
                    }));
    EXPECT_TRUE(solve(lining, {.t_end = 200, .tolerance = 1e-4}).stats().warnings.empty());
}

// Whether the wall wets, and when, depends on beta. Each of those here is less than a cell.
TEST(SlowRobinWalls, ARobinRimWetsAsTheEndOfAFineRadiusDoes) {
    const Axis radius{0, 0.05, 300};
    const Grid fine = Grid(radius)
                          .with_nodes(0, graded_nodes(radius, Towards::upper, 2000))
                          .with_symmetry(Symmetry::cylindrical);
    const auto water = [](const Problem& brick) {
        return solve(brick, {.t_end = 2000, .tolerance = 1e-3}).integral();
    };
    for (const auto& [moisture, beta] : {std::pair{0.003, 1e-4}, {0.03, 5e-4}, {0.03, 2e-3}}) {
        const double expected = water(soaked_bricks(fine, moisture, beta)[0]);
        for (const Problem& brick : soaked_bricks(core_of_brick(50), moisture, beta)) {
            EXPECT_NEAR(water(brick) / expected, 1, 0.1) << "beta = " << beta;
        }
    }
}

TEST(RobinWalls, ADriftCarriesInTheDatumOfAFirmRobinSideWithoutDiffusion) {
    const auto drift = [](double, Point, double u, Point) { return Point{0.2 * u}; };
    const auto steady = [](double, Point) { return Point{0.2}; };
    for (const BoundaryCondition& inlet :
         {robin(1.0, 0.01, 1.0), robin(
                                     1.0, [](double, Point) { return 0.0; }, 1.0)}) {
        Problem river(Grid(Axis{0, 100, 100}));
        river.diffusion(0.0).initial(0.0).boundary(neumann(0.0)).boundary(Side::left, inlet);
        for (const Problem& problem : {Problem(river).flux(drift, Advection::upwind),
                                       Problem(river).velocity(steady, Advection::upwind)}) {
            EXPECT_NEAR(solve(problem, {.t_end = 200, .tolerance = 1e-4}).integral(), 0.2 * 200,
                        0.6);
        }
    }
}

// With u_t = D (u_xx - u u_x^2), erf(u / sqrt 2) obeys the heat equation, whose series this sums.
TEST(RobinWalls, AReactionOfTheGradientDoesNotSeeTheLayerOfAFirmSide) {
    double left = 0;
    for (int k = 0; k < 10; ++k) {
        const double wave = (k + 0.5) * std::numbers::pi;
        left += 2 * std::sin(wave) / wave * std::exp(-wave * wave * 0.4);
    }
    for (const double beta : {1e-9, 1e-6, 1e-4}) {
        Problem layer(Grid(Axis{0, 0.1, 40}));
        layer.diffusion(1e-5).initial(0.0);
        layer.reaction(
            [](double, Point, double u, Point grad) { return -1e-5 * u * grad.x * grad.x; });
        layer.boundary(neumann(0.0)).boundary(Side::right, robin(1.0, beta, 1.0));
        const double u = solve(layer, {.t_end = 400, .tolerance = 1e-5})(0);
        EXPECT_NEAR(std::erf(u / std::sqrt(2)), std::erf(1 / std::sqrt(2)) * (1 - left), 2e-3);
    }
}

// A plastic rod in a bath, with Biot numbers from 3 to 3e5 in a cell.
TEST(SlowRobinWalls, AFirmInflowThroughARimTakesFewIterations) {
    const auto bath = [](double t, Point p) { return 300 + 400 * p.x * std::sin(t / 2000); };
    for (const double h : {1e3, 1e5, 1e8}) {
        Problem rod(core_of_brick(160));
        rod.capacity(2e6).initial(300.0);
        rod.diffusion([](double, Point, double kelvin) { return 0.1 + 4e-4 * kelvin; });
        const auto run = [&](const BoundaryCondition& surface) {
            return solve(rod.boundary(surface), {.t_end = 5000, .tolerance = 1e-6});
        };
        const Solution stated =
            run(inflow([=](double t, Point p, double u) { return h * (bath(t, p) - u); }));
        const Solution linear =
            run(robin(h, 0.22, [=](double t, Point p) { return h * bath(t, p); }));
        EXPECT_NEAR(stated.at({0.045, 0.01}), linear.at({0.045, 0.01}), 0.01) << "h = " << h;
        EXPECT_LT(stated.stats().solves, 3 * linear.stats().solves) << "h = " << h;
    }
}

} // namespace
} // namespace kryphi::test
