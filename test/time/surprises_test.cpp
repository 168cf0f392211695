// What the error of a single step does not show: pulses between steps, and errors that grow later.

#include "support/expect_error.hpp"

#include <kryphi/kryphi.hpp>

#include <random>

namespace kryphi::test {
namespace {

constexpr std::array controlled_methods{Method::automatic, Method::adams, Method::bdf,
                                        Method::stabilized, Method::strang};

// An insulated body keeps all that a pulse brings.
TEST(Pulses, AfterAQuietSpellAreNotPassedOver) {
    std::minstd_rand random(5);
    for (int trial = 0; trial < 20; ++trial) {
        const double start = 1e3 * static_cast<double>(1 + random() % 97) / 100;
        const auto on = [start](double t) { return t >= start && t < start + 3 ? 1.0 : 0.0; };
        Problem body(trial % 4 < 2 ? Grid(Axis{0, 1, 40}) : Grid(Axis{0, 1, 40}, Axis{0, 1, 20}));
        body.diffusion(1e-4).boundary(neumann(0)).initial(trial % 3 == 0 ? 0.0 : 1.0);
        if (trial % 2 == 0) {
            body.reaction([on](double t, Point p, double) {
                return std::abs(p.x - 0.5) < 0.06 ? 8 * on(t) : 0;
            });
        } else {
            body.boundary(Side::left, neumann([on](double t, Point) { return 1e4 * on(t); }));
        }
        const Method method = controlled_methods[trial % controlled_methods.size()];
        EXPECT_NEAR(solve(body, {.t_end = 1e3, .tolerance = 1e-4, .method = method}).integral(),
                    trial % 3 == 0 ? 3 : 4, 0.02)
            << "trial " << trial;
    }
}

TEST(Pulses, OfATrainAreAllFoundBesideASmoothSource) {
    Problem rod(Grid(Axis{0, 1, 30}));
    rod.diffusion(1.0).boundary(neumann(0)).initial(1.0).reaction([](double t, Point, double) {
        return 0.01 * std::cos(t / 30) + (std::fmod(t, 17) > 16.9 ? 10 : 0);
    });
    EXPECT_NEAR(solve(rod, {.t_end = 100, .tolerance = 1e-4})(7), 6 + 0.3 * std::sin(100.0 / 30),
                6e-3);
}

// Each dose covers a tenth of the rod and a thousandth of the run, and the steps are short.
TEST(Pulses, ThatAreBriefAndLocalAreAllFound) {
    Problem rod(Grid(Axis{0, 1, 100}));
    rod.diffusion(0.01).boundary(neumann(0)).initial(1.0).reaction([](double t, Point p, double) {
        const bool dosed = std::fmod(t, 10) > 4 && std::fmod(t, 10) < 4.1;
        return std::sin(3 * t) + (dosed && std::abs(p.x - 0.305) < 0.05 ? 100 : 0);
    });
    EXPECT_NEAR(solve(rod, {.t_end = 100, .tolerance = 1e-6}).integral(),
                11 + (1 - std::cos(300)) / 3, 1e-3);
}

/// u = 1 / (1 - t)
Problem explosion() {
    Problem rod(Grid(Axis{0, 1, 8}));
    rod.name("heat").diffusion(1.0).boundary(neumann(0)).initial(1.0);
    return rod.reaction([](double, Point, double u) { return u * u; });
}

TEST(MagnifiedErrors, MakeSolveRunAgain) {
    for (const Method method : {Method::automatic, Method::bdf, Method::stabilized}) {
        for (const double tolerance : {1e-4, 1e-7}) {
            const Solution u =
                solve(explosion(), {.t_end = 0.999, .tolerance = tolerance, .method = method});
            EXPECT_LT(u.max_error(1000.0), 10 * tolerance * 1000) << u.stats();
            EXPECT_TRUE(u.stats().warnings.empty()) << u.stats();
        }
    }
}

// Fuel that burns as u' = u^2 (1 - u) from a small start ignites near 1 / u(0) - log u(0). A run
// that is early by a little has settled again before the true solution has begun to rise.
TEST(MagnifiedErrors, CountAfterAnIgnitionThatMayNotHaveComeYet) {
    const auto time_of = [](double u) { return std::log(u / (1 - u)) - 1 / u; };
    const Problem fuel =
        explosion().initial(1e-5).reaction([](double, Point, double u) { return u * u * (1 - u); });
    for (const Method method : {Method::automatic, Method::bdf}) {
        const double t_end = time_of(0.02) - time_of(1e-5);
        const Solution u = solve(fuel, {.t_end = t_end, .tolerance = 1e-3, .method = method});
        EXPECT_LT(u.max_error(0.02), 10 * 1e-3 * 0.02) << u.stats();
    }
}

TEST(MagnifiedErrors, AreToldOfWhereARunCannotBeRepeated) {
    const SolveOptions options{.t_end = 0.999, .tolerance = 1e-6};
    Integrator run(explosion(), options);
    run.advance_to(0.5);
    EXPECT_TRUE(run.stats().warnings.empty());
    run.advance_to(0.999);
    EXPECT_GT(run.solution().max_error(1000.0), 50 * 1e-6 * 1000);
    ASSERT_EQ(run.stats().warnings.size(), 1U);
    EXPECT_NE(run.stats().warnings[0].find("magnifies"), std::string::npos);

    std::minstd_rand random;
    const auto noisy = [&](Point) { return 1 + 1e-18 * static_cast<double>(random()); };
    EXPECT_EQ(solve(explosion().initial(noisy), options).stats().warnings.size(), 1U);
}

TEST(BlowUp, IsToldWithItsTimePlaceAndSpecies) {
    const Problem rod = explosion().diffusion(1e-9).initial([](Point p) { return 1 + 2 * p.x; });
    EXPECT_TRUE(throws([&] { solve(rod, {.t_end = 1, .tolerance = 1e-8}); }, "blow-up",
                       "t = 0.333333", "at (1, 0) heat has reached"));
}

TEST(BlowUp, AtAPoleOfTheDataIsNotPassed) {
    Problem rod = explosion();
    rod.reaction([](double t, Point, double) { return std::pow(std::tan(t), 2); });
    for (const double tolerance : {1e-2, 1e-6}) {
        EXPECT_TRUE(throws([&] { solve(rod, {.t_end = 2, .tolerance = tolerance}); },
                           "collapsed at t = 1.570796"));
    }
}

// An explosive waits for minutes at 450 K, and burns to 2450 K in 1e-14 s. The third species counts
// the time since then, and the delay is an integral over the temperature.
TEST(Flash, IsNoBlowUpIfTheFuelRunsOut) {
    const auto rate = [](double heat) { return 3e18 * std::exp(-23700 / heat); };
    constexpr double width = 1e-3;
    double delay = 0;
    for (int k = 0; k < 400'000; ++k) {
        const double heat = 450 + (k + 0.5) * width;
        delay += width / (rate(heat) * (2450 - heat));
    }
    System<3> charge(Grid(Axis{0, 0.025, 4}));
    charge.species(0).diffusion(2e-7).boundary(neumann(0.0)).initial(450.0);
    charge.species(1).initial(1.0);
    charge.species(2).initial(100.0);
    charge.reaction([=](double, Point, std::array<double, 3> u) {
        const double burning = rate(u[0]) * u[1];
        return std::array{2000 * burning, -burning, u[0] > 1500 ? 1.0 : 0.0};
    });
    for (const double tolerance : {1e-3, 1e-6}) {
        const Solution u = solve(charge, {.t_end = 1e3, .tolerance = tolerance});
        EXPECT_LT(u.species(0).max_error(2450.0), 2450 * tolerance) << u.stats();
        EXPECT_LT(u.species(2).max_error(1100 - delay), 10 * 1100 * tolerance) << u.stats();
        EXPECT_LT(u.stats().steps, 5000);
    }
}

// Frost melts in summer to far less than any tolerance, and comes again through a kink.
TEST(Comeback, OfASpeciesThatHadDiedOutIsFollowed) {
    constexpr double year = 3e7;
    constexpr double pace = 2 * std::numbers::pi / year;
    System<2> soil(Grid(Axis{0, 1, 4}));
    soil.species(0).diffusion(1e-6).boundary(neumann(0.0)).initial(0.0);
    soil.species(1).initial(0.0);
    soil.reaction([=](double t, Point, std::array<double, 2> u) {
        return std::array{10 * pace * std::cos(pace * t),
                          pace * std::max(0.0, -u[0]) - 1e-3 * std::max(0.0, u[0]) * u[1]};
    });
    for (const double tolerance : {1e-3, 1e-4, 1e-6, 1e-8}) {
        const Solution u = solve(soil, {.t_end = 2.75 * year, .tolerance = tolerance});
        EXPECT_LT(u.species(1).max_error(10.0), 10 * 10 * tolerance) << u.stats();
    }
}

/// Midges breed in summer and die in winter, by exp(-116 pace). Time is in days.
Problem midges(double pace) {
    Problem marsh(Grid(Axis{0, 1000, 6}));
    marsh.name("midges").diffusion(5.0).boundary(neumann(0.0)).initial(100.0);
    return marsh.reaction([pace](double t, Point, double u) {
        return pace * std::cos(2 * std::numbers::pi * t / 365) * u;
    });
}

TEST(Survivors, GrowBackAfterAHarshWinter) {
    for (const Method method : {Method::automatic, Method::adams, Method::bdf}) {
        for (const double pace : {0.7, 3.0}) {
            Integrator run(midges(pace), {.t_end = 365, .tolerance = 1e-6, .method = method});
            for (int week = 1; week <= 52; ++week) {
                run.advance_to(365.0 * week / 52);
            }
            // Each factor of e adds an error.
            EXPECT_LT(run.solution().max_error(100.0), 100 * 1e-6 * 200 * pace) << run.stats();
        }
    }
}

// Neither stage of life multiplies alone, and only the drug's decay lets them.
TEST(Survivors, OfTwoStagesRelapseOnceADrugHasGone) {
    const auto rates = [](double, Point, std::array<double, 3> u) {
        return std::array{-u[0] / 5, 3 * u[2] - (1 + u[0]) * u[1], 3 * u[1] - (1 + u[0]) * u[2]};
    };
    System<3> host(Grid(Axis{0, 1, 4}));
    host.species(0).initial(30.0);
    host.species(1).diffusion(1e-3).boundary(neumann(0.0)).initial(1e8);
    host.species(2).initial(1e8);
    const Solution u = solve(host.reaction(rates), {.t_end = 75, .tolerance = 1e-6});
    EXPECT_LT(u.species(1).max_error(1e8 * std::exp(150 * std::exp(-15.0))), 1e8 * 2e-4)
        << u.stats();
}

// The prey multiplies from a few, so nothing that the run has seen would feed the predator.
TEST(Survivors, WaitForPreyThatIsStillRising) {
    System<2> wood(Grid(Axis{0, 1, 4}));
    wood.species(0).initial(1e-3);
    wood.species(1).diffusion(1e-3).boundary(neumann(0.0)).initial(1.0);
    wood.reaction([](double, Point, std::array<double, 2> u) {
        return std::array{0.01 * u[0] * (1 - u[0]), 0.4 * (u[0] - 0.5) * u[1]};
    });
    // The logistic curve is symmetric about its middle.
    const Solution u = solve(wood, {.t_end = 200 * std::log(999.0), .tolerance = 1e-7});
    EXPECT_LT(u.species(1).max_error(1.0), 1e-3) << u.stats();
}

TEST(Survivors, BelowTheRangeOfDoublesAreReported) {
    const Solution u = solve(midges(-15), {.t_end = 182, .tolerance = 1e-3});
    ASSERT_FALSE(u.stats().warnings.empty());
    EXPECT_TRUE(u.stats().warnings.back().starts_with("a species has died out")) << u.stats();
}

// After a year, a valve opens onto a reaction that takes a nanosecond.
TEST(Flash, FollowsAFastAnswerToALateJump) {
    constexpr double year = 3e7;
    System<2> tank(Grid(Axis{0, 1, 4}));
    tank.species(0).diffusion(1e-9).boundary(neumann(0.0)).initial(1.0);
    tank.species(1).initial(1.0);
    tank.reaction([](double t, Point, std::array<double, 2> u) {
        const double rate = t > year ? 1e9 * u[0] : 0;
        return std::array{-rate, rate * u[1]};
    });
    for (const std::vector<double>& named : {std::vector<double>{}, {year}}) {
        for (const double tolerance : {1e-3, 1e-7}) {
            const Solution u =
                solve(tank, {.t_end = 2 * year, .tolerance = tolerance, .breakpoints = named});
            EXPECT_LT(u.species(1).max_error(std::numbers::e), 30 * tolerance) << u.stats();
        }
    }
}

// A laser heats tissue until it is switched off. The damage follows Arrhenius' law, so it errs a
// hundred times as much as the temperature in kelvin does. The right value is CVODE's.
TEST(Steepness, KeepsTheErrorOfATemperatureOutOfItsRates) {
    System<2> tissue(Grid(Axis{0, 0.015, 24}));
    tissue.species(0).diffusion(1.4e-7).initial(310.0).boundary(dirichlet(310));
    tissue.species(0).boundary(Side::left, robin(200, 0.5, 200 * 300.0));
    tissue.species(1).initial(0.0);
    tissue.reaction([](double t, Point p, std::array<double, 2> c) {
        const auto [kelvin, dead] = c;
        const double laser = t < 60 ? 0.6 * std::exp(-p.x / 4e-3) : 0;
        return std::array{laser - 0.005 * (1 - dead) * (kelvin - 310),
                          7.39e39 * std::exp(-2.577e5 / 8.314 / kelvin) * (1 - dead)};
    });
    constexpr double right = 0.309199;
    for (const Method method : {Method::automatic, Method::adams}) {
        for (const double tolerance : {1e-3, 1e-4, 1e-5}) {
            const Solution u =
                solve(tissue, {.t_end = 300, .tolerance = tolerance, .method = method});
            EXPECT_NEAR(u.species(1).max_norm(), right, 5 * tolerance * right) << u.stats();
        }
    }
}

} // namespace
} // namespace kryphi::test
