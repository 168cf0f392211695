// Coefficients and fluxes with peaks, jumps and infinite slopes, in physical units.

#include "support/expect_error.hpp"
#include "support/random.hpp"

#include <kryphi/kryphi.hpp>

#include <numbers>

namespace kryphi::test {
namespace {

using std::numbers::pi;
using Pair = System<2>::State;

// Neumann's solution for water at its melting point, with the latent heat as a peak of c.
TEST(RoughTerms, IceGrowsAsStefanSays) {
    constexpr double capacity = 1.9e6;
    constexpr double latent = 3.06e8;
    constexpr double width = 0.1;
    Problem pond(Grid(Axis{0, 0.05, 200}));
    pond.diffusion(2.2)
        .initial(273.15 + 4 * width)
        .boundary(inflow(0.0))
        .boundary(Side::left, dirichlet(253.15));
    pond.capacity([](double, Point, double u) {
        return capacity +
               latent * std::exp(-std::pow((u - 273.15) / width, 2)) / (width * std::sqrt(pi));
    });
    double front = 0.25;
    for (int k = 0; k < 50; ++k) {
        front = std::sqrt(front * capacity * 20 / latent /
                          (std::sqrt(pi) * std::exp(front * front) * std::erf(front)));
    }
    const double depth = 2 * std::sqrt(2.2 / capacity * 3600);
    EXPECT_NEAR(solve(pond, {.t_end = 3600, .tolerance = 1e-4}).at({0.015}),
                253.15 + 20 * std::erf(0.015 / depth) / std::erf(front), 0.1);
}

// The body warms steadily, so the steps are far longer than the peak is wide.
TEST(RoughTerms, NoStepPassesALatentHeatWithoutPayingForIt) {
    constexpr double capacity = 2e6;
    constexpr double latent = 3e8;
    for (const double width : {2.0, 0.02}) {
        const auto bell = [=](double, Point, double u) {
            return capacity +
                   latent * std::exp(-std::pow((u - 273.15) / width, 2)) / (width * std::sqrt(pi));
        };
        const auto box = [=](double, Point p, double u) {
            return capacity + (std::abs(u - 273.15 - 10 * p.y) < width ? latent / (2 * width) : 0);
        };
        Problem ice(Grid(Axis{0, 0.01, 5}, Axis{0, 0.01, 6}));
        ice.diffusion(2.0).boundary(inflow(0.0)).initial(243.15);
        ice.reaction([](double, Point, double) { return 1e4; });
        for (const Problem& problem : {Problem(ice).capacity(bell), Problem(ice).capacity(box)}) {
            for (const SolveOptions& options : {SolveOptions{.t_end = 4.2e4, .tolerance = 1e-5},
                                                SolveOptions{.t_end = 4.2e4, .step = 3e3}}) {
                EXPECT_NEAR(solve(problem, options).integral() / 1e-4, 303.15, 0.01)
                    << width << ' ' << options.step;
            }
        }
        if (width < 1) {
            EXPECT_TRUE(throws(
                [&] {
                    solve(ice.capacity(bell),
                          {.t_end = 4.2e4, .tolerance = 1e-5, .method = Method::adams});
                },
                "a peak of the capacity", "Method::bdf"));
        }
    }
}

// The wall melts long before any other node. The melting point may vary with the depth.
TEST(SlowRoughTerms, ASlabPaysForAllItsLatentHeatWhateverThePeak) {
    Random random(17);
    for (int k = 0; k < 40; ++k) {
        const double width = random.power_of_ten(-2.3, 0);
        const double slope = k % 2 * random.uniform(-100, 60);
        const double tolerance = random.power_of_ten(-4, -2.5);
        Problem slab(Grid(Axis{0, 0.1, random.integer(10, 60)}));
        slab.diffusion(2.0)
            .initial(263.0)
            .boundary(inflow(0.0))
            .boundary(Side::left, inflow(500.0));
        slab.capacity([=](double, Point p, double u) {
            const double z = (u - 273.15 + slope * p.x) / width;
            const double box = std::abs(z) < 1 ? 0.5 : 0;
            return 2e6 + 3e8 / width * (k % 4 < 2 ? box : std::exp(-z * z) / std::sqrt(pi));
        });
        EXPECT_NEAR(solve(slab, {.t_end = 1e5, .tolerance = tolerance}).integral() / 0.1, 363,
                    3 * 363 * tolerance)
            << k;
    }
}

// A pocket of one cell in a block that cools evenly. It may differ from the rock in nothing but its
// latent heat.
TEST(SlowRoughTerms, ASmallPocketGivesOffAllItsLatentHeat) {
    constexpr double rock = 2.1e6;
    Random random(3);
    for (int k = 0; k < 8; ++k) {
        const Index cells = k < 6 ? 32 : 96;
        const double water = k % 4 == 3 ? 2 * rock : rock;
        const double h = 0.04 / static_cast<double>(cells);
        const double share = h * h / 0.0016;
        const auto middle = [&] {
            return (static_cast<double>(random.integer(0, cells - 1)) + 0.5) * h;
        };
        const Point centre{middle(), middle()};
        Problem block(Grid(Axis{0, 0.04, cells}, Axis{0, 0.04, cells}));
        block.capacity([=](double, Point p, double u) {
            const bool inside =
                std::max(std::abs(p.x - centre.x), std::abs(p.y - centre.y)) < 0.49 * h;
            return inside ? water + (std::abs(u - 273.15) < 0.025 ? 6.68e9 : 0) : rock;
        });
        block.diffusion(3.0).initial(283.0).boundary(neumann(0.0));
        block.reaction([](double, Point, double) { return -20 * rock / 3000; });
        const double latent = share * 3.34e8;
        const double mean = rock + share * (water - rock);
        const double tolerance = std::pow(0.1, 3 + k % 3 * 2);
        EXPECT_NEAR(solve(block, {.t_end = 3000, .tolerance = tolerance}).integral() / 0.0016,
                    283 - (20 * rock - latent) / mean, 0.05 * latent / mean)
            << k;
    }
}

// The two halves conduct alike at the initial value. In each the integral of D over u is linear.
TEST(RoughTerms, LayersThatAgreeAtTheStartAreStillExact) {
    Problem wall(Grid(Axis{0, 1, 8}));
    wall.diffusion([](double, Point p, double u) { return p.x < 0.5 ? 1 : 1 + 2 * u; })
        .initial(0.0);
    wall.boundary(dirichlet(0.0)).boundary(Side::left, dirichlet(3.0));
    EXPECT_NEAR(solve(wall, {.t_end = 20, .tolerance = 1e-6}).at({0.5}), 1, 1e-5);
}

// A steady flux crosses a layer of one cell or of four. It insulates only from some time or
// temperature on, and no node lies inside the thin one.
TEST(RoughTerms, ALayerThatAppearsLateIsStillExact) {
    for (const double thickness : {0.005, 0.02}) {
        for (const bool by_heat : {false, true}) {
            Problem wall(Grid(Axis{0, 0.1, 20}));
            wall.diffusion([=](double t, Point p, double u) {
                const double damage =
                    std::clamp(by_heat ? (u - 300) / 10 : (t - 1800) / 1000, 0.0, 1.0);
                return std::abs(p.x - 0.04 - thickness / 2) < thickness / 2 - 1e-9
                           ? 1.5 - 1.35 * damage
                           : 1.5;
            });
            wall.capacity(1e4)
                .initial(293.0)
                .boundary(dirichlet(293.0))
                .boundary(Side::left, inflow(2000.0));
            const double steady = 293 + 2000 * ((0.1 - thickness) / 1.5 + thickness / 0.15);
            Integrator run(wall, {.tolerance = 1e-6});
            run.advance_to(1e4);
            EXPECT_NEAR(run.solution()(0), steady, 2e-3) << thickness << ' ' << by_heat;
        }
    }
}

// Adams takes this flux. From t = 1 on it carries 1 through one cell, and u makes up for that.
TEST(RoughTerms, AFluxThatGetsALayerLateIsExactOnTheLinesOfTheGrid) {
    Problem strip(Grid(Axis{0, 1, 4}, Axis{0, 1, 8}));
    strip.diffusion(1.0, 0.0)
        .initial(0.0)
        .boundary(inflow(0.0))
        .boundary(Side::left, dirichlet(0.0));
    strip.flux([](double t, Point p, double, Point) {
        return Point{p.y > 0.501 && p.y < 0.624 ? std::clamp(t - 1, 0.0, 1.0) : 0};
    });
    for (const Method method : {Method::adams, Method::bdf}) {
        const Solution u = solve(strip, {.t_end = 10, .tolerance = 1e-6, .method = method});
        EXPECT_NEAR(u(4, 4), 0.5, 1e-5);
        EXPECT_NEAR(u(4, 5), 0.5, 1e-5);
    }
}

TEST(RoughTerms, ASoilHoldsTheRainThatFellOnIt) {
    const auto wetness = [](double head) { return std::exp(3 * head); };
    Problem column(Grid(Axis{0, 1, 60}));
    column.capacity([=](double, Point, double head) { return 0.9 * wetness(head); }).initial(-3.0);
    column.diffusion([=](double, Point, double head) { return 1e-5 * wetness(head); });
    column.flux([=](double, Point, double head, Point) { return Point{-1e-5 * wetness(head)}; });
    column.boundary(inflow(0.0)).boundary(Side::right, inflow(2e-6));
    const Solution head = solve(column, {.t_end = 1e4, .tolerance = 1e-4});
    double water = 0;
    for (Index i = 0; i <= 60; ++i) {
        water += 0.3 * (wetness(head(i)) - wetness(-3)) / (i % 60 == 0 ? 120 : 60);
    }
    EXPECT_NEAR(water, 0.02, 2e-6);
}

// D falls by 13 decades across the front. In Kirchhoff's variable, the integral of D, this is the
// heat equation.
TEST(RoughTerms, AFrontEntersADryMediumOnACoarseGrid) {
    const auto wetness = [](double, Point, double u) { return std::exp(u); };
    Problem soil(Grid(Axis{0, 1, 50}));
    soil.capacity(wetness)
        .initial(-30.0)
        .boundary(inflow(0.0))
        .boundary(Side::left, dirichlet(0.0));
    const Problem by_diffusion = Problem(soil).diffusion(wetness);
    const Problem by_flux = soil.diffusion(0.0).flux(
        [](double, Point, double u, Point grad) { return Point{-std::exp(u) * grad.x}; });
    for (const Problem& problem : {by_diffusion, by_flux}) {
        EXPECT_NEAR(std::exp(solve(problem, {.t_end = 0.04, .tolerance = 1e-4}).at({0.2})),
                    std::erfc(0.5), 0.01);
    }
}

// Van Genuchten's K has an infinite slope at saturation. The soil is a clay loam, in cm and days.
// The amount is that of backward Euler on the mixed form, on 480 and on 960 cells.
TEST(SlowRoughTerms, APondSoaksIntoAFineSoil) {
    constexpr double n = 1.31;
    constexpr double m = 1 - 1 / n;
    const auto dryness = [](double head) { return 0.019 * std::max(0.0, -head); };
    const auto saturation = [=](double head) {
        return std::pow(1 + std::pow(dryness(head), n), -m);
    };
    const auto conductivity = [=](double head) {
        const double s = saturation(head);
        return 6.24 * std::sqrt(s) * std::pow(1 - std::pow(1 - std::pow(s, 1 / m), m), 2);
    };
    Problem soil(Grid(Axis{0, 30, 60}));
    soil.capacity([=](double, Point, double head) {
        return 1e-6 + 0.315 * 0.019 * n * m * std::pow(dryness(head), n - 1) *
                          std::pow(saturation(head), 1 + 1 / m);
    });
    soil.diffusion([=](double, Point, double head) { return conductivity(head); }).initial(-1000.0);
    soil.flux([=](double, Point, double head, Point) { return Point{-conductivity(head)}; });
    soil.boundary(neumann(0.0)).boundary(Side::right, dirichlet(1.0));
    const Solution head = solve(soil, {.t_end = 0.5, .tolerance = 1e-4});
    double water = 0;
    for (Index i = 0; i <= 60; ++i) {
        water += (0.315 * (saturation(head(i)) - saturation(-1000)) + 1e-6 * (head(i) + 1000)) /
                 (i % 60 == 0 ? 4 : 2);
    }
    EXPECT_NEAR(water, 4.402, 0.035);
    EXPECT_LT(head.stats().solves, 10'000);
}

// A fluid with the stress 5 |u'|^0.3 starts from rest in a pipe, and its core moves as a plug.
TEST(SlowRoughTerms, AShearThinningFluidReachesItsSteadyProfile) {
    constexpr double index = 0.3;
    Problem pipe(Grid(Axis{0, 0.025, 100}).with_symmetry(Symmetry::cylindrical));
    pipe.capacity(1000.0).diffusion(0.0).boundary(dirichlet(0.0)).initial(0.0);
    pipe.flux([](double, Point, double, Point grad) {
        return Point{-5 * std::copysign(std::pow(std::abs(grad.x), index), grad.x)};
    });
    pipe.reaction([](double, Point, double) { return 4000.0; });
    const Solution speed = solve(pipe, {.t_end = 150, .tolerance = 1e-4});
    EXPECT_NEAR(speed(0),
                index / (index + 1) * std::pow(400, 1 / index) * std::pow(0.025, 1 + 1 / index),
                0.01);
    EXPECT_LT(speed.stats().solves, 20'000);
}

// Joule heat in a copper contact, with next to no capacity for the potential. By the law of
// Wiedemann and Franz the hottest point depends on the voltage alone, as Kohlrausch showed.
TEST(RoughTerms, ASpeciesMayBeFasterThanTheClock) {
    constexpr double lorenz = 2.44e-8;
    const auto sigma = [](double kelvin) { return 6e7 / (1 + 0.004 * (kelvin - 293)); };
    const Axis radius{1e-4, 1e-2, 200};
    System<2> contact(Grid(radius)
                          .with_nodes(0, graded_nodes(radius, Towards::lower, 100))
                          .with_symmetry(Symmetry::spherical));
    contact.species(0).capacity(3.4e6).initial(293.0).boundary(dirichlet(293.0));
    contact.species(0).diffusion([=](double, Point, double u) { return lorenz * u * sigma(u); });
    contact.species(1)
        .capacity(1e-6)
        .initial(0.0)
        .boundary(dirichlet(0.0))
        .boundary(Side::left, dirichlet(0.25));
    contact.species(1).diffusion([=](double, Point, Pair u) { return sigma(u[0]); });
    contact.reaction([=](double, Point, Pair u, System<2>::Gradient grad) {
        return Pair{sigma(u[0]) * grad[1].x * grad[1].x, 0};
    });
    EXPECT_NEAR(solve(contact, {.t_end = 20, .tolerance = 1e-5}).species(0).max_norm(),
                std::sqrt(293 * 293 + 0.25 * 0.25 / (4 * lorenz)), 0.2);
}

TEST(RoughTerms, ASwitchThatChattersIsRefusedWithTheCure) {
    Problem floor(Grid(Axis{0, 0.1, 10}));
    floor.diffusion(1.0).capacity(2e6).boundary(dirichlet(280.0)).initial(280.0);
    floor.boundary(Side::left, inflow([](double, Point, double u) { return u < 295 ? 500 : 0; }));
    EXPECT_TRUE(
        throws([&] { solve(floor, {.t_end = 1e6, .tolerance = 1e-5}); }, "stalled", "tanh"));
}

TEST(RoughTerms, AStraightRampUnderACurvedEnthalpyTakesFewSteps) {
    const auto ramp = [](double t, Point p) { return 1 + t + p.x; };
    Problem rod(Grid(Axis{0, 1, 50}));
    rod.diffusion(1.0)
        .capacity([](double, Point, double u) { return std::exp(u); })
        .reaction([=](double t, Point p, double) { return std::exp(ramp(t, p)); })
        .boundary(dirichlet(ramp))
        .initial([=](Point p) { return ramp(0, p); });
    const Solution u = solve(rod, {.t_end = 2, .tolerance = 1e-7});
    EXPECT_LT(u.max_error(ramp), 1e-6);
    EXPECT_LT(u.stats().steps, 150);
}

// By Huygens, the crest of an etched wave sinks to the lowest point that a circle reaches.
TEST(RoughTerms, AReactionOfTheGradientWarnsUnlessItHasEnoughDiffusion) {
    constexpr double rate = 1e-9;
    constexpr double cell = 5e-9;
    const auto wave = [](Point p) { return 2e-7 * std::cos(pi * p.x / 1e-6); };
    Problem wafer(Grid(Axis{-1e-6, 1e-6, 400}));
    wafer.reaction([](double, Point, double, Point grad) { return -rate * std::hypot(1, grad.x); })
        .boundary(neumann(0.0))
        .initial(wave);
    const SolveOptions options{.t_end = 800, .tolerance = 1e-4};
    const SolveStats without = solve(wafer.diffusion(0.0), options).stats();
    ASSERT_EQ(without.warnings.size(), 1);
    EXPECT_NE(without.warnings[0].find("raise the diffusion"), std::string::npos);
    const Solution etched = solve(wafer.diffusion(rate * cell / 2), options);
    EXPECT_TRUE(etched.stats().warnings.empty());
    double crest = 0;
    for (int k = 0; k < 160; ++k) {
        crest = std::min(crest, wave({k * cell}) - cell * std::sqrt(160 * 160 - k * k));
    }
    EXPECT_NEAR(etched.at({0}), crest, 2 * cell);
}

// Its frozen Jacobian is unstable at thirty times the step, which no direct level would mend.
TEST(SlowRoughTerms, APeaDriesOnACubicGridAsOnItsRadius) {
    constexpr double radius = 4e-3;
    const auto mean_on = [](const Grid& shape) {
        Problem pea(shape);
        pea.diffusion([](double, Point, double x) { return 1e-10 * std::exp(x); }).initial(3.0);
        pea.boundary(inflow([](double t, Point, double x) {
            return -5e-7 * (0.8 - std::exp(-2 * x) - 0.1 * std::cos(t / 1000));
        }));
        return solve(pea, {.t_end = 7200, .tolerance = 1e-4}).integral() /
               (4 * pi / 3 * std::pow(radius, 3));
    };
    const Axis side{-4.2e-3, 4.2e-3, 39};
    EXPECT_NEAR(mean_on(Grid(side, side, side).with_domain([](Point p) {
                    return std::hypot(p.x, p.y, p.z) - radius;
                })),
                mean_on(Grid(Axis{0, radius, 200}).with_symmetry(Symmetry::spherical)), 4e-3);
}

} // namespace
} // namespace kryphi::test
