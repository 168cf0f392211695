// Published values and closed forms for nonlinear models, with a tolerance alone.

#include "support/expect_error.hpp"
#include "support/shapes.hpp"

#include <kryphi/kryphi.hpp>

#include <numbers>

namespace kryphi::test {
namespace {

using std::numbers::pi;
using Pair = System<2>::State;
using Gradients = System<2>::Gradient;

bool is_warned(const Solution& u, const std::string& words) {
    return std::any_of(
        u.stats().warnings.begin(), u.stats().warnings.end(),
        [&](const std::string& text) { return text.find(words) != std::string::npos; });
}

TEST(NonlinearCases, BarenblattsFrontKeepsItsMassAndItsSign) {
    const auto exact = [](double t, Point p) {
        return std::max(0.0, 1 - (p.x * p.x + p.y * p.y) / (16 * std::sqrt(t))) / std::sqrt(t);
    };
    Problem gas(Grid(Axis{-6, 6, 72}, Axis{-6, 6, 72}));
    gas.diffusion([](double, Point, double u) { return 2 * u; }).boundary(neumann(0.0));
    gas.initial([=](Point p) { return exact(1, p); });
    Integrator run(gas, {.t_start = 1, .t_end = 4, .tolerance = 1e-4});
    const double mass = run.solution().integral();
    EXPECT_NEAR(mass, 8 * pi, 5e-3);
    while (run.time() < 4) {
        run.step_towards(4);
        ASSERT_GE(run.solution().values().minCoeff(), 0);
    }
    EXPECT_NEAR(run.solution().integral() / mass, 1, 1e-5);
    EXPECT_NEAR(run.solution().at({0, 0}), 0.5, 2e-4);
    EXPECT_LT(run.solution().max_error(exact), 6e-3);
    EXPECT_TRUE(run.stats().warnings.empty());
}

TEST(NonlinearCases, NafemsT2RadiatesAt927Kelvin) {
    Problem bar(Grid(Axis{0, 0.1, 20}));
    bar.capacity(7850 * 460.0).diffusion(55.6).initial(300.0).boundary(dirichlet(1000.0));
    bar.boundary(Side::right, inflow([](double, Point, double u) {
                     return 0.98 * 5.67e-8 * (std::pow(300, 4) - std::pow(u, 4));
                 }));
    EXPECT_NEAR(solve(bar, {.t_end = 1e7, .tolerance = 1e-5})(20), 927.0, 0.05);
}

// Basdevant et al., Computers and Fluids 14, 1986.
TEST(NonlinearCases, BurgersReachesItsPublishedSlope) {
    constexpr Index half = 600;
    const std::vector<double> right = graded_nodes({0, 1, half}, Towards::lower, 60);
    std::vector<double> nodes(right.rbegin(), right.rend() - 1);
    std::transform(nodes.begin(), nodes.end(), nodes.begin(), std::negate<>());
    nodes.insert(nodes.end(), right.begin(), right.end());
    Problem burgers(Grid(Axis{-1, 1, 2 * half}).with_nodes(0, nodes));
    burgers.diffusion(0.01 / pi).boundary(dirichlet(0.0));
    burgers.initial([](Point p) { return -std::sin(pi * p.x); });
    burgers.flux([](double, Point, double u, Point) { return Point{u * u / 2, 0}; });
    const Solution u = solve(burgers, {.t_end = 1.6037 / pi, .tolerance = 1e-6});
    EXPECT_NEAR(u(half + 1) / right[1], -152.00516, 0.03);
    EXPECT_TRUE(u.stats().warnings.empty());
}

// Far below the tolerance, only the watch for growth keeps long steps from damping it.
TEST(NonlinearCases, ASmallModeOfKellerSegelGrowsAtItsRate) {
    for (const double amplitude : {1e-4, 1e-7}) {
        System<2> model(Grid(Axis{0, 10, 200}));
        model.species(0).diffusion(1.0).boundary(periodic());
        model.species(0).initial([=](Point p) { return 1 + amplitude * std::cos(pi * p.x / 5); });
        model.species(1).diffusion(1.0).boundary(periodic()).initial(10.0);
        model.flux([](double, Point, Pair u, Gradients grad) {
            return Gradients{Point{4 * u[0] / (1 + u[0] * u[0]) * grad[1].x}, Point{}};
        });
        model.reaction([](double, Point, Pair u) {
            return Pair{u[0] * (1 - u[0]), u[0] - 0.1 * u[1]};
        });
        Integrator run(model, {.t_end = 80, .tolerance = 1e-6});
        const auto height_at = [&](double t) {
            run.advance_to(t);
            return run.solution().species(0)(0) - run.solution().species(0)(100);
        };
        const double early = height_at(20);
        EXPECT_NEAR(std::log(height_at(80) / early) / 60, 0.0512421,
                    amplitude > 1e-6 ? 3e-5 : 5e-4);
    }
}

TEST(NonlinearCases, AHeatedSlabGivesOffItsGas) {
    Problem slab(Grid(Axis{0, 20e-6, 800}));
    slab.boundary(dirichlet(0.0)).initial(1.0).diffusion([](double t, Point, double) {
        return 4.1e-7 * std::exp(-0.39 / (8.617333262e-5 * (293 + 8 * t)));
    });
    Integrator run(slab, {.t_end = 20, .tolerance = 1e-6});
    run.advance_to(10);
    EXPECT_NEAR(run.solution().integral() / 20e-6, 0.6978825, 1e-5);
    run.advance_to(20);
    EXPECT_NEAR(run.solution().integral() / 20e-6, 0.0887143, 2e-6);
}

// Steel on a foam, heated through one side. In the end all of it warms at one rate.
TEST(NonlinearCases, LayersOfCapacityOnAGridLineAreExactByEveryMethod) {
    const auto capacity = [](Point p) { return p.x < 0.004 ? 3.6e6 : 4e4; };
    Problem wall(Grid(Axis{0, 0.01, 10}, Axis{0, 0.01, 4}));
    wall.capacity(capacity).diffusion([](Point p) { return p.x < 0.004 ? 50 : 0.4; });
    wall.boundary(inflow(0.0)).boundary(Side::left, inflow(1000.0)).initial(300.0);
    wall.reaction([](double, Point, double) { return 5e4; });
    const double rate = (1000 + 5e4 * 0.01) / (3.6e6 * 0.004 + 4e4 * 0.006);
    for (const Method method :
         {Method::automatic, Method::adams, Method::bdf, Method::stabilized, Method::strang}) {
        Integrator run(wall, {.tolerance = 1e-8, .method = method});
        run.advance_to(40);
        const double before = run.solution().at({0.007, 0.005});
        run.advance_to(50);
        EXPECT_NEAR((run.solution().at({0.007, 0.005}) - before) / 10, rate, 3e-6)
            << to_string(method);
    }
}

TEST(NonlinearCases, ANumberAsCapacityScalesTheTimeInEveryMethod) {
    const auto problem = [](double c) {
        Problem made(Grid(Axis{0, 1, 24}, Axis{0, 1, 16}));
        made.capacity(c).diffusion(0.3 * c).decay(0.5 * c).initial(
            [](Point p) { return 1 + p.x * p.y; });
        made.boundary(inflow([c](double t, Point p) { return c * t * p.x; }));
        made.boundary(Side::left, dirichlet([](double t, Point p) { return 1 + t * p.y; }));
        return made.reaction([c](double, Point, double u) { return c * u * (1 - u); });
    };
    for (const Method method :
         {Method::lie, Method::strang, Method::strang_by_direction, Method::adams, Method::bdf}) {
        const SolveOptions options{.t_end = 0.2, .step = 0.05, .method = method};
        EXPECT_LT(distance_inside(solve(problem(4e6), options), solve(problem(1), options)), 1e-7)
            << to_string(method);
    }
}

TEST(NonlinearCases, AnUpwindFluxTakesAShockAndAFanWhereACentredOneWarns) {
    Problem burgers(Grid(Axis{-2, 3, 1000}));
    burgers.diffusion(0.0).boundary(neumann(0.0)).initial([](Point p) {
        return p.x > 0 && p.x < 2 ? 1 : -0.5;
    });
    const auto flux = [](double, Point, double u, Point) { return Point{u * u / 2}; };
    const Solution u =
        solve(burgers.flux(flux, Advection::upwind), {.t_end = 1, .tolerance = 1e-3});
    for (const auto& [x, value] :
         {std::pair{-0.25, -0.25}, {0.0, 0.0}, {0.5, 0.5}, {2.22, 1.0}, {2.28, -0.5}}) {
        EXPECT_NEAR(u.at({x}), value, 0.015) << x;
    }
    EXPECT_TRUE(u.stats().warnings.empty());
    EXPECT_TRUE(is_warned(solve(burgers.flux(flux), {.t_end = 0.01, .tolerance = 1e-3}), "Peclet"));
}

TEST(NonlinearCases, AFluxUpItsOwnGradientIsRefusedAndOneOffTheGridWarnedOf) {
    Problem problem(Grid(Axis{0, 1, 20}));
    problem.diffusion(0.01).boundary(inflow(0.0)).initial([](Point p) {
        return std::cos(pi * p.x);
    });
    problem.flux([](double, Point, double, Point grad) { return Point{0.02 * grad.x}; });
    const SolveOptions options{.t_end = 0.1, .tolerance = 1e-4};
    EXPECT_TRUE(throws([&] { solve(problem, options); },
                       "up its own gradient at t = ", "a diffusion of -0.01"));
    problem.flux([](double, Point, double u, Point) { return Point{0, 1 + u}; });
    EXPECT_TRUE(is_warned(solve(problem, options), "an axis that a 1D grid lacks"));
}

TEST(NonlinearCases, OnlyAnotherGradientCanMakeUpForAFluxUpItsOwn) {
    System<2> model(Grid(Axis{0, 1, 20}));
    for (const Index s : {0, 1}) {
        model.species(s).diffusion(0.1).boundary(inflow(0.0)).initial([](Point p) {
            return std::cos(pi * p.x);
        });
    }
    const auto run = [&](double cross) {
        model.flux([=](double, Point, Pair, Gradients grad) {
            return std::array{Point{0.15 * grad[0].x - cross * grad[1].x},
                              Point{cross * grad[0].x}};
        });
        return solve(model, {.t_end = 0.1, .tolerance = 1e-4});
    };
    EXPECT_TRUE(throws([&] { run(0); }, "the flux of species 0 runs up its own gradient"));
    EXPECT_TRUE(is_warned(run(0.2), "up its own gradient"));
}

TEST(NonlinearCases, AShortPulseIsFoundInAnyTerm) {
    const auto pulse = [](double t) {
        return std::exp(-std::pow((t - 61.3) / 0.1, 2)) / (0.1 * std::sqrt(pi));
    };
    const auto problem = [] {
        Problem made(Grid(Axis{0, 1, 100}));
        return made.diffusion(0.0).boundary(neumann(0.0)).initial([](Point p) {
            return 2 + std::cos(pi * p.x);
        });
    };
    const auto end_of = [](const Problem& model) {
        return solve(model, {.t_end = 100, .tolerance = 1e-5});
    };
    const Problem fed = problem().diffusion(1.0).boundary(
        Side::left, inflow([=](double t, Point, double u) { return pulse(t) + 0 * u; }));
    EXPECT_NEAR(end_of(fed).integral(), 3, 1e-3);
    const Problem spread = problem().diffusion([=](double t, Point) { return 0.1 * pulse(t); });
    EXPECT_NEAR(end_of(spread)(0), 2 + std::exp(-0.1 * pi * pi), 1e-3);
    const Problem carried =
        problem().velocity([=](double t, Point) { return Point{0.1 * pulse(t)}; });
    EXPECT_NEAR(end_of(carried)(60), 2, 1e-3);
    const Problem pushed =
        problem().flux([=](double t, Point, double u, Point) { return Point{0.1 * pulse(t) * u}; });
    EXPECT_NEAR(end_of(pushed)(60), 2, 1e-3);
}

// A plate in kelvin is held on the middle of its top, and has the exact flux elsewhere.
TEST(NonlinearCases, ASideMayBeHeldOnlyInPart) {
    const auto rise = [](double t, Point p) {
        return 50 * std::exp(-0.002 * t) * std::cos(10 * p.x + 0.3);
    };
    const auto exact = [=](double t, Point p) { return 300 + rise(t, p) * std::cos(10 * p.y); };
    const auto held = [](Point p) { return std::abs(p.x - 0.05) < 0.02; };
    const auto error_on = [&](Index cells) {
        Problem plate(Grid(Axis{0, 0.1, cells}, Axis{0, 0.1, cells}));
        plate.diffusion(1e-5).boundary(dirichlet(exact)).initial([&](Point p) {
            return exact(0, p);
        });
        plate.boundary(Side::top, robin([&](Point p) { return held(p) ? 1.0 : 0.0; },
                                        [&](Point p) { return held(p) ? 0.0 : 1.0; },
                                        [&](double t, Point p) {
                                            return held(p) ? exact(t, p)
                                                           : -10 * rise(t, p) * std::sin(10 * p.y);
                                        }));
        return solve(plate, {.t_end = 300, .tolerance = 1e-8}).max_error(exact);
    };
    const double fine = error_on(64);
    EXPECT_LT(fine, 2e-3);
    EXPECT_GT(error_on(32), 3.4 * fine);
}

// An explicit attempt at such a side explodes, and its size must not excuse the next steps' errors.
TEST(NonlinearCases, AStiffSideHeatsItsNodesWithinBounds) {
    const auto contact = robin([](double, Point) { return 1.0; }, [](double, Point) { return 0.0; },
                               [](double, Point) { return 400.0; });
    const auto film = inflow([](double, Point, double kelvin) { return 1e4 * (400 - kelvin); });
    for (const BoundaryCondition& side : {contact, film}) {
        Problem plate(Grid(Axis{0, 0.1, 10}, Axis{0, 0.1, 10}));
        plate.diffusion(1.2e-5).initial(293.0).boundary(neumann(0.0));
        const Solution held = solve(Problem(plate).boundary(Side::top, dirichlet(400.0)),
                                    {.t_end = 60, .tolerance = 1e-8});
        Integrator run(plate.boundary(Side::top, side), {.t_end = 60, .tolerance = 1e-4});
        while (run.time() < 60) {
            run.step_towards(60);
            const double surface = run.solution()(5, 10);
            ASSERT_TRUE(surface > 293 && surface < 400.1) << surface << " at " << run.time();
        }
        EXPECT_NEAR(run.solution()(5, 8), held(5, 8), 0.04);
    }
}

TEST(NonlinearCases, ARobinSideMayTurnDirichletAndBack) {
    Problem rod(Grid(Axis{0, 1, 50}));
    const auto wet = [](double t, Point) { return t > 1 && t < 11 ? 1.0 : 0.0; };
    rod.diffusion(1.0).initial(0.5).boundary(neumann(0.0));
    rod.boundary(Side::left, robin(
                                 wet, [=](double t, Point p) { return 1 - wet(t, p); },
                                 [=](double t, Point p) { return 3 * wet(t, p); }));
    Integrator run(rod, {.t_end = 20, .tolerance = 1e-5});
    run.advance_to(2);
    EXPECT_NEAR(run.solution()(50), 3 - 2.5 * 4 / pi * std::exp(-pi * pi / 4), 2e-4);
    run.advance_to(20);
    EXPECT_NEAR(run.solution()(50), 3, 2e-4);
}

// Without a current two ions move together, and nothing damps an error in their charge.
TEST(NonlinearCases, AFluxThatCancelsDiffusionMeetsItsTolerance) {
    constexpr Pair d{9.31e-9, 2.03e-9};
    constexpr double length = 1e-3;
    const auto mode = [](Point p) {
        return std::cos(pi * p.x / length) * std::cos(pi * p.y / length);
    };
    System<2> acid(Grid(Axis{0, length, 32}, Axis{0, length, 32}));
    for (const Index s : {0, 1}) {
        acid.species(s).diffusion(d[s]).boundary(inflow(0.0)).initial([=](Point p) {
            return 100 + 99 * mode(p);
        });
    }
    acid.flux([=](double, Point, Pair u, Gradients g) {
        const double conductivity = d[0] * u[0] + d[1] * u[1];
        const Point field{(d[0] * g[0].x - d[1] * g[1].x) / conductivity,
                          (d[0] * g[0].y - d[1] * g[1].y) / conductivity};
        return Gradients{Point{d[0] * u[0] * field.x, d[0] * u[0] * field.y},
                         Point{-d[1] * u[1] * field.x, -d[1] * u[1] * field.y}};
    });
    const double rate =
        4 * d[0] * d[1] / (d[0] + d[1]) * std::pow(64 / length * std::sin(pi / 64), 2);
    for (const Method method : {Method::automatic, Method::adams}) {
        const Solution u = solve(acid, {.t_end = 30, .tolerance = 1e-5, .method = method});
        EXPECT_LT(u.species(0).max_error(
                      [=](double t, Point p) { return 100 + 99 * std::exp(-rate * t) * mode(p); }),
                  0.015);
    }
}

// Each case is of another kind of coupling, which the multigrid sees only within the nodes.
TEST(NonlinearCases, CoupledTransportTakesFewCycles) {
    const auto pair = [] {
        System<2> model(Grid(Axis{0, 1, 40}, Axis{0, 1, 40}));
        for (const Index s : {0, 1}) {
            model.species(s).diffusion(0.1).decay(2.0).boundary(inflow(0.0));
            model.species(s).initial(
                [s](Point p) { return 2 + std::cos(pi * (s == 0 ? p.x : 2 * p.y)); });
        }
        return model;
    };
    System<2> crossing = pair();
    crossing.flux([](double, Point, Pair, Gradients g) {
        return Gradients{Point{-0.9 * g[1].x, -0.9 * g[1].y},
                         Point{-0.01 * g[0].x, -0.01 * g[0].y}};
    });
    System<2> catalysed = pair();
    for (const Index s : {0, 1}) {
        catalysed.species(s).boundary(
            Side::top, inflow([s](double, Point, Pair u) { return 1e4 * (u[1 - s] - u[s]); }));
    }
    for (const System<2>& model : {crossing, catalysed}) {
        const Solution u = solve(model, {.t_end = 1, .tolerance = 1e-5, .method = Method::bdf});
        EXPECT_LT(u.stats().solves, 3 * u.stats().steps);
        EXPECT_NEAR(u.species(0).integral() + u.species(1).integral(), 4 * std::exp(-2), 4e-5);
    }
}

} // namespace
} // namespace kryphi::test
