#include "reaction/rosenbrock.hpp"
#include "support/expect_error.hpp"
#include "support/machine.hpp"

#include <kryphi/integrator.hpp>
#include <kryphi/system.hpp>

#include <boost/numeric/odeint/integrate/integrate_n_steps.hpp>

namespace kryphi::test {
namespace {

TEST(Rosenbrock, HasOrderFourWhenTheReactionDependsOnTime) {
    detail::Reaction reaction{detail::over_batches<double, double>([](double t, Point, double u) {
                                  return std::exp(t) + std::exp(2 * t) - u * u;
                              }),
                              {},
                              {}};
    const auto error = [&](int steps) {
        const detail::PerAxis<double> origin{};
        const double size = 1;
        detail::BatchSystem system{&reaction, 1, {1, 1, origin.data()}, &size, 2};
        std::vector u{1.0};
        boost::numeric::odeint::integrate_n_steps(detail::Rosenbrock(), std::ref(system), u, 0.0,
                                                  1.0 / steps, steps);
        return std::abs(u[0] - std::exp(1));
    };
    EXPECT_NEAR(std::log2(error(16) / error(32)), 4, 0.3);
    reaction.jacobian =
        detail::over_batches<double, double>([](double, Point, double u) { return -2 * u; });
    EXPECT_NEAR(std::log2(error(16) / error(32)), 4, 0.3);
}

// Prothero and Robinson's equation, with a stiffness that differs from node to node.
TEST(Rosenbrock, FollowsItsToleranceAtAnyStiffnessOnEveryPath) {
    Problem problem(Grid(Axis{0, 10, 5000}));
    problem.diffusion(0.0).initial(3.0).reaction([](double t, Point p, double u) {
        return std::pow(10, p.x) * (2 + std::sin(t) - u) + std::cos(t);
    });
    const auto exact = [](double t, Point p) {
        return 2 + std::sin(t) + std::exp(-t * std::pow(10, p.x));
    };
    on_every_path([&] {
        EXPECT_LT(solve(problem, {.t_end = 1,
                                  .step = 1,
                                  .method = Method::lie,
                                  .flow = Flow::rosenbrock,
                                  .flow_tolerance = 1e-5})
                      .max_error(exact),
                  1e-4);
    });
    EXPECT_LT(
        solve(problem, {.t_end = 1, .step = 1, .method = Method::lie, .flow = Flow::rosenbrock})
            .max_error(exact),
        1e-7);
}

// Hairer and Wanner give (0.7158270687, 0.9185534765e-5, 0.2841637457) at t = 40.
TEST(Rosenbrock, SolvesRobertsonsKineticsWithOrWithoutAJacobian) {
    using State = System<3>::State;
    System<3> model(Grid(Axis{0, 1, 1}));
    for (int s = 0; s < 3; ++s) {
        model.species(s).initial(s == 0 ? 1.0 : 0.0);
    }
    model.reaction([](double, Point, State u) {
        const double first = 0.04 * u[0] - 1e4 * u[1] * u[2];
        return State{-first, first - 3e7 * u[1] * u[1], 3e7 * u[1] * u[1]};
    });
    const auto evaluations = [&] {
        const Solution u = solve(model, {.t_end = 40, .step = 40, .flow = Flow::rosenbrock});
        EXPECT_NEAR(u.species(0)(0), 0.7158270687, 1e-7);
        EXPECT_NEAR(u.species(1)(0), 0.9185534765e-5, 1e-11);
        EXPECT_NEAR(u.species(2)(0), 0.2841637457, 1e-7);
        return u.stats().reaction_evaluations;
    };
    const auto derived = evaluations();
    model.reaction_jacobian([](double, Point, State u) {
        return std::array<State, 3>{{{-0.04, 1e4 * u[2], 1e4 * u[1]},
                                     {0.04, -1e4 * u[2] - 6e7 * u[1], -1e4 * u[1]},
                                     {0, 6e7 * u[1], 0}}};
    });
    EXPECT_LT(evaluations(), derived);
    EXPECT_LT(derived, 100'000);
}

TEST(Rosenbrock, DoesNotDampAGrowingMode) {
    Problem problem(Grid(Axis{0, 1, 1}));
    problem.diffusion(0.0)
        .initial([](Point p) { return p.x > 0 ? 1e-20 : 1; })
        .reaction([](double, Point, double u) { return 1e4 * u * (1 - u); });
    EXPECT_NEAR(solve(problem, {.t_end = 1, .step = 1, .flow = Flow::rosenbrock})(1), 1, 1e-7);
}

TEST(Rosenbrock, CrossesASwitchFromNothing) {
    Problem problem(Grid(Axis{0, 1, 1}));
    problem.diffusion(0.0).initial(0.0).reaction(
        [](double t, Point, double) { return t > 0.3 ? 1.0 : 0.0; });
    EXPECT_NEAR(solve(problem, {.t_end = 1, .step = 1, .flow = Flow::rosenbrock})(1), 0.7, 1e-6);
}

// A product of photolysis at sunrise, where f is all rounding of the time.
TEST(Rosenbrock, CrossesALateKinkFromNothing) {
    Problem air(Grid(Axis{0, 1, 1}));
    constexpr double day = 86400;
    air.diffusion(0.0).initial(0.0).reaction([](double t, Point, double u) {
        return 2e9 * std::max(0.0, -std::cos(2 * M_PI * t / day)) - 1e3 * u;
    });
    const auto right = [](double t) { return -2e6 * std::cos(2 * M_PI * (t - 1e-3) / day); };
    for (const double step : {500.0, 50.0, 7.0, 0.3}) {
        for (const double start : {21000.0, 21000 + 1000 * day}) {
            const double end = start + 1400;
            EXPECT_NEAR(
                solve(air,
                      {.t_start = start, .t_end = end, .step = step, .flow = Flow::rosenbrock})(0),
                right(end), 1e-6 * right(end))
                << step << ' ' << start;
        }
    }
}

} // namespace
} // namespace kryphi::test
