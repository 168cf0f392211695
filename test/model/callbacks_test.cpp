// The forms that callbacks may take, and what becomes of bad ones.

#include "support/expect_error.hpp"
#include "support/shapes.hpp"

#include <kryphi/kryphi.hpp>

namespace kryphi::test {
namespace {

using Two = System<2>::State;

const Grid small_plate(Axis{0, 1, 12}, Axis{0, 1, 9});
const SolveOptions two_steps{.t_end = 0.1, .step = 0.05, .method = Method::bdf};

template <class Model> Model with_two_species(Model model) {
    for (const Index s : {0, 1}) {
        model.species(s).diffusion(0.1).boundary(neumann(0.0));
        model.species(s).initial([s](Point p) { return 1 + (s == 0 ? p.x : p.y); });
    }
    return model;
}

double of_the_second(double /*t*/, Point /*p*/, const Two& u) {
    return 0.1 * u[1];
}

TEST(Callbacks, EveryFormOfUGivesTheSameSolution) {
    const auto solution = [](const auto& function) {
        System<2> model = with_two_species(System<2>(small_plate));
        model.species(1)
            .diffusion(function, 0.2)
            .capacity(function)
            .boundary(Side::top, inflow(function));
        return solve(model, two_steps);
    };
    const Solution expected = solution([](double, Point, double u) { return 0.1 * u; });
    EXPECT_GT(distance_inside(expected, solve(with_two_species(System<2>(small_plate)), two_steps)),
              0.1);
    for (const Solution& found :
         {solution([](double, Point, Two u) { return 0.1 * u[1]; }), solution(&of_the_second),
          solution(std::function<double(double, Point, Two)>(of_the_second)),
          solution([](double, Point, std::span<const double> u) { return 0.1 * u.back(); }),
          solution([](auto, auto, const auto&u) { return 0.1 * u[u.size() - 1]; }),
          solution([](double t, Point p, auto u) { return of_the_second(t, p, u); })}) {
        EXPECT_LT(distance_inside(found, expected), 1e-9);
    }
}

TEST(Callbacks, AGenericUIsANumberInAProblem) {
    const auto solution = [](const auto& function) {
        Problem problem(small_plate);
        const BoundaryCondition kept = inflow(function);
        problem.diffusion(function).capacity(function).initial(1.0);
        return solve(problem.boundary(inflow(function)).boundary(Side::left, kept), two_steps);
    };
    EXPECT_EQ(distance_inside(solution([](auto t, auto p, auto u) { return u + t * p.x; }),
                              solution([](double t, Point p, double u) { return u + t * p.x; })),
              0);
}

TEST(Callbacks, ALaterSetterReplacesADependentTerm) {
    Problem problem(small_plate);
    const auto any = [](double, Point, double u) { return u; };
    problem.diffusion(any).capacity(any).boundary(inflow(any)).initial(1.0);
    problem.velocity([](double t, Point) { return Point{t}; });
    problem.reaction([](double, Point, double, Point grad) { return grad.x; });
    problem.diffusion(1.0).capacity(2.0).velocity(Point{}).boundary(neumann(0.0)).reaction(any);
    const Solution u = solve(problem, {.t_end = 0.1, .step = 0.01});
    EXPECT_EQ(u.stats().method, Method::strang);
    EXPECT_NEAR(u(3, 4), std::exp(0.05), 1e-9);
}

TEST(Callbacks, ADynamicSystemEqualsAFixedOne) {
    System<2> fixed = with_two_species(System<2>(small_plate));
    fixed.reaction([](double t, Point p, Two u, System<2>::Gradient g) {
        return Two{t * p.x - u[0] * u[1], g[0].x * u[1]};
    });
    fixed.flux([](double, Point, Two u, System<2>::Gradient g) {
        return std::array{Point{0, 0.05 * u[0] * g[1].y}, Point{}};
    });
    DynamicSystem dynamic = with_two_species(DynamicSystem(small_plate, 2));
    dynamic.reaction([](double t, Point p, auto u, auto g, std::span<double> f) {
        f[0] += t * p.x - u[0] * u[1];
        f[1] += g[0].x * u[1];
    });
    dynamic.flux([](double, Point, auto u, auto g, std::span<Point> flux) {
        flux[0].y = 0.05 * u[0] * g[1].y;
    });
    EXPECT_LT(distance_inside(solve(dynamic, two_steps), solve(fixed, two_steps)), 1e-12);
}

TEST(Callbacks, ABatchReactionEqualsOneByNodesInEveryMethod) {
    System<2> by_nodes = with_two_species(System<2>(small_plate));
    by_nodes.species(1).capacity([](Point p) { return 1 + p.x; });
    System<2> by_batches = by_nodes;
    by_nodes.reaction([](double t, Point p, Two u) {
        return Two{t * p.x - u[0] * u[1], p.y * u[0]};
    });
    by_batches.batch_reaction([](double t, const Batch& nodes) {
        for (std::size_t i = 0; i < nodes.size(); ++i) {
            nodes.rates(0)[i] += t * nodes.x()[i] - nodes.u(0)[i] * nodes.u(1)[i];
            nodes.rates(1)[i] += nodes.y()[i] * nodes.u(0)[i] + nodes.z()[i];
        }
    });
    const Solution exact = solve(by_nodes, {.t_end = 0.1, .tolerance = 1e-9});
    for (const SolveOptions& options :
         {two_steps, SolveOptions{.t_end = 0.1, .tolerance = 1e-5},
          SolveOptions{.t_end = 0.1, .tolerance = 1e-5, .method = Method::stabilized},
          SolveOptions{.t_end = 0.1, .step = 0.01, .flow = Flow::rosenbrock}}) {
        const Solution u = solve(by_batches, options);
        EXPECT_LT(distance_inside(u, solve(by_nodes, options)), 1e-12);
        EXPECT_LT(distance_inside(u, exact), 1e-3);
    }
}

// With one D for all, the reaction and the diffusion of each mode commute.
TEST(SlowCallbacks, ANetworkOfFiftySpeciesFollowsItsMatrixExponential) {
    constexpr Index m = 50;
    Eigen::MatrixXd rates = Eigen::MatrixXd::Zero(m, m);
    for (Index s = 1; s < m; ++s) {
        for (const auto& [from, to] : {std::pair{s - 1, s}, {s, Index{0}}, {Index{0}, s}}) {
            const double rate = std::pow(10, (3 * from + to) % 6 - 1);
            rates(to, from) += rate;
            rates(from, from) -= rate;
        }
    }
    const Eigen::VectorXd start = Eigen::VectorXd::LinSpaced(m, 1, 2);
    const Eigen::VectorXd expected = expv(0.5, rates, start).value;
    const double mode = std::exp(-0.5 * 0.1 * std::pow(2 * 6 * std::sin(std::acos(0) / 6), 2));
    for (const Grid& grid : {Grid(Axis{0, 1, 6}), Grid(Axis{0, 1, 6}, Axis{0, 1, 15})}) {
        DynamicSystem network(grid, m);
        for (Index s = 0; s < m; ++s) {
            network.species(s).diffusion(0.1).boundary(neumann(0.0));
            network.species(s).initial(
                [a = start[s]](Point p) { return a * (2 + std::cos(std::acos(-1) * p.x)); });
        }
        network.reaction([&](double, Point, std::span<const double> u, std::span<double> f) {
            for (Index s = 1; s < m; ++s) {
                f[s] = rates(s, 0) * u[0] + rates(s, s) * u[s] +
                       (s > 1 ? rates(s, s - 1) * u[s - 1] : 0);
                f[0] -= f[s];
            }
        });
        if (grid.dimension() == 2) {
            network.reaction_jacobian([&](double, Point, auto, std::span<double> jacobian) {
                Eigen::Map<Eigen::MatrixXd>(jacobian.data(), m, m) = rates.transpose();
            });
        }
        const Solution u = solve(network, {.t_end = 0.5, .tolerance = 1e-4});
        for (Index s = 0; s < m; ++s) {
            EXPECT_NEAR(u.species(s).at({0, 0}) / expected[s], 2 + mode, 1e-3) << s;
        }
    }
}

System<2> named_pair() {
    System<2> model = with_two_species(System<2>(small_plate));
    model.species(1).name("salt");
    return model;
}

TEST(BadCallbacks, AreNamedWithTimePlaceAndSpeciesAndTheLastGoodStateStays) {
    const auto after = [](double good, double bad) {
        return [=](double t, Point p, double) { return t > 0.5 && p.x > 0.9 ? bad : good; };
    };
    const double nan = std::nan("");
    std::vector<std::pair<System<2>, std::string>> cases;
    const auto add = [&](const std::string& words) -> System<2>& {
        return cases.emplace_back(named_pair(), words).first;
    };
    add("the diffusion of species 1 (salt) is -0.1 at t = ").species(1).diffusion(after(0.1, -0.1));
    add("the diffusion of species 1 (salt) is NaN at t = ").species(1).diffusion(after(0.1, nan));
    add("the capacity of species 1 (salt) is 0 at t = ").species(1).capacity(after(1, 0));
    add("the inflow on the right side of species 1 (salt) is NaN at t = ")
        .species(1)
        .boundary(Side::right, inflow(after(0, nan)));
    add("the velocity of species 1 (salt) is NaN at t = ")
        .species(1)
        .velocity([=](double t, Point p) { return Point{after(0, nan)(t, p, 0)}; });
    add("the flux of species 1 (salt) is NaN at t = ").flux([=](double t, Point p, Two, auto) {
        return std::array{Point{}, Point{after(0, nan)(t, p, 0)}};
    });
    for (const auto& [model, words] : cases) {
        for (const SolveOptions& options :
             {SolveOptions{.tolerance = 1e-4}, SolveOptions{.step = 0.1}}) {
            Integrator run(model, options);
            EXPECT_TRUE(throws([&] { run.advance_to(1); }, words, " and (", "where u = "));
            EXPECT_NEAR(run.time(), 0.5, 1e-6);
            EXPECT_NEAR(run.solution().species(1).integral(), 1.5, 1e-4);
        }
    }
}

TEST(BadCallbacks, ADiffusionThatTheSolutionTakesBelowZeroIsAnError) {
    Problem problem(Grid(Axis{0, 1, 10}));
    problem.diffusion([](double, Point, double u) { return 1 - u; })
        .boundary(neumann(0.0))
        .initial(0.0);
    problem.reaction([](double, Point, double) { return 1.0; });
    Integrator run(problem, {.tolerance = 1e-5});
    EXPECT_TRUE(throws([&] { run.advance_to(2); }, "the diffusion is -"));
    EXPECT_NEAR(run.time(), 1, 2e-3);
}

TEST(BadCallbacks, ACapacityThatFallsThroughZeroIsNamedAsTheCauseOfTheBlowUp) {
    Problem problem(Grid(Axis{0, 1, 10}));
    problem.capacity([](double t, Point) { return 1 - t; }).diffusion(1.0).boundary(neumann(0.0));
    problem.reaction([](double, Point, double) { return 1.0; }).initial(1.0);
    EXPECT_TRUE(throws([&] { solve(problem, {.t_end = 2, .tolerance = 1e-4}); },
                       "the capacity is -", "at t = 1"));
}

TEST(BadCallbacks, WhatCannotRunIsRefusedWithTheAlternative) {
    const auto refusal = [](const Model& model, const SolveOptions& options) {
        return [=] { Integrator(model, options); };
    };
    System<2> model = named_pair();
    model.species(0).diffusion([](double, Point, std::array<double, 3> u) { return u[2]; });
    EXPECT_TRUE(throws(refusal(model, two_steps), "an array of 3 values", "2 species"));
    for (const Method method : {Method::lie, Method::strang, Method::strang_by_direction}) {
        EXPECT_TRUE(throws(refusal(model, {.step = 0.1, .method = method}), to_string(method),
                           "a diffusion that depends on t or u", "Method::bdf"));
    }
    model = named_pair();
    model.species(1).capacity([](Point p) { return p.x - 0.5; });
    EXPECT_TRUE(throws(refusal(model, two_steps), "the capacity of species 1 (salt) is -"));
    EXPECT_TRUE(throws([] { DynamicSystem(small_plate, 0); }, "from 1 to"));

    Problem problem(small_plate);
    EXPECT_TRUE(throws([&] { problem.diffusion(std::function<double(double, Point, double)>()); },
                       "empty"));
    problem.diffusion(0.0).initial(1.0).flux(
        [](double, Point, double u, Point) { return Point{u}; });
    EXPECT_TRUE(throws(refusal(problem, two_steps), "no boundary condition"));
    EXPECT_TRUE(throws([&] { Discretization{problem}; }, "a flux", "solve"));
    problem.boundary(
        robin([](double t, Point) { return t; }, [](double t, Point) { return t; }, 0.0));
    EXPECT_TRUE(throws([&] { solve(problem, two_steps); }, "alpha = 0 and beta = 0 at t = 0"));

    const Eigen::MatrixXd one = Eigen::MatrixXd::Identity(1, 1);
    DiscreteProblem discrete(one, one, {Point{}});
    discrete.initial(1.0).boundary(0, 0, Point{1}, inflow(1.0));
    EXPECT_TRUE(throws(refusal(discrete, two_steps), "is an inflow"));
    discrete.boundary(0, Point{}, dirichlet(0.0));
    discrete.reaction([](double, Point, double, Point grad) { return grad.x; });
    EXPECT_TRUE(throws(refusal(discrete, two_steps), "cannot take grad u"));
}

} // namespace
} // namespace kryphi::test
