// Orders, conservation and published values on every kind of grid.

#include "support/shapes.hpp"

#include <kryphi/kryphi.hpp>

#include <numbers>

namespace kryphi::test {
namespace {

using std::numbers::pi;

class EveryShape : public testing::TestWithParam<Shape> {
protected:
    static int dimension() { return GetParam().grid(8).dimension(); }
    static bool curved() { return static_cast<bool>(GetParam().rim_normal); }
    static std::vector<std::string> kinds() {
        return curved() ? std::vector<std::string>{"D", "N", "RND", "T"}
                        : std::vector<std::string>{"D", "N", "RND"};
    }
};

// How a rim happens to cut the cells makes the largest error uneven. So the order is that of the
// root mean square, and the largest has a bound of second order on the grid that resolves every
// rim.
TEST_P(EveryShape, HasSecondOrderInSpace) {
    const Index coarse = dimension() == 3 ? 8 : 16;
    const Index ratio = dimension() == 3 ? 3 : 5;
    for (bool varied = false; const std::string& kind : kinds()) {
        const auto error = [&](Index cells) {
            const auto [exact, problem] = known_problem(GetParam(), cells, kind, varied);
            const Solution u = solve(problem, {.t_end = 0.05, .tolerance = 3e-6 * dimension()});
            if (cells > coarse) {
                EXPECT_LT(u.max_error(exact) * static_cast<double>(cells * cells), 2) << kind;
            }
            return typical_error(u, exact);
        };
        EXPECT_GT(std::log(error(coarse) / error(ratio * coarse)) / std::log(ratio), 1.75) << kind;
        varied = !varied;
    }
}

TEST_P(EveryShape, SplittingsKeepTheirOrderInTime) {
    for (const std::string& kind : kinds()) {
        const Problem problem = known_problem(GetParam(), dimension() == 3 ? 12 : 32, kind).problem;
        const Solution exact = solve(problem, {.t_end = 0.1, .tolerance = 1e-8});
        const auto order = [&](Method method) {
            const auto error = [&](double step) {
                return distance_inside(
                    solve(problem, {.t_end = 0.1, .step = step, .method = method}), exact);
            };
            return std::log2(error(0.025) / error(0.0125));
        };
        EXPECT_GT(order(Method::strang), 1.8) << kind;
        EXPECT_GT(order(curved() ? Method::lie : Method::lie_by_direction), 0.85) << kind;
        if (!curved()) {
            EXPECT_GT(order(Method::strang_by_direction), 1.8) << kind;
        }
    }
}

TEST_P(EveryShape, AllMethodsAgreeOnASystemWithUnlikeSides) {
    const Grid own = GetParam().grid(dimension() == 3 ? 8 : 24);
    System<3> model(own);
    KnownSolution(own, true).set_up(model.species(0), GetParam(), own, "DN");
    KnownSolution(own).set_up(model.species(1), GetParam(), own, "NR");
    model.species(2).initial(1.0);
    model.reaction([](double, Point, std::array<double, 3> u) {
        return std::array{u[1] - u[0] * u[2], u[0] - u[1], u[0] - u[2]};
    });
    const Solution implicit =
        solve(model, {.t_end = 0.02, .tolerance = 1e-8, .method = Method::bdf});
    for (const Method method : {Method::adams, Method::stabilized, Method::strang}) {
        EXPECT_LT(distance_inside(
                      solve(model, {.t_end = 0.02, .tolerance = 1e-5, .method = method}), implicit),
                  2e-4)
            << to_string(method);
    }
}

TEST_P(EveryShape, ConservesTheIntegralIfInsulated) {
    Problem problem(GetParam().grid(dimension() == 3 ? 12 : 40));
    problem.diffusion([](Point p) { return p.x < 0.45 ? 0.01 : 1 + p.y; }).boundary(neumann(0.0));
    problem.initial([](Point p) { return std::exp(3 * p.x - p.y * p.z); });
    const double start = solve(problem, {.t_end = 0, .step = 1}).integral();
    const Solution halfway = solve(problem, {.t_end = 0.3, .step = 0.1});
    EXPECT_NEAR(halfway.integral() / start, 1, 1e-9);
    const Solution end = solve(problem.initial(halfway), {.t_end = 300, .tolerance = 1e-8});
    EXPECT_NEAR(end.integral() / start, 1, 1e-7);
    EXPECT_NEAR(end.l1_norm() * end.max_norm() / std::pow(end.l2_norm(), 2), 1,
                1e-6); // It is level.
}

INSTANTIATE_TEST_SUITE_P(Shapes, EveryShape, testing::ValuesIn(all_shapes()),
                         testing::PrintToStringParamName());

TEST(Shapes, IntegralsUseTheTrueVolume) {
    const auto volume = [](const Grid& shape) {
        return solve(Problem(shape).diffusion(0.0).initial(1.0), {.t_end = 0, .step = 1})
            .integral();
    };
    const Grid radius = graded(Grid(Axis{0.5, 2, 7}), 0, Towards::upper, 5);
    EXPECT_NEAR(volume(radius.with_symmetry(Symmetry::cylindrical)), pi * 3.75, 1e-13);
    EXPECT_NEAR(volume(radius.with_symmetry(Symmetry::spherical)), 4 * pi / 3 * 7.875, 1e-13);
    const auto ball = [](Point p) { return std::hypot(p.x, p.y, p.z) - 1; };
    const Axis across{-1, 1, 40};
    EXPECT_NEAR(volume(Grid(across, across).with_domain(ball)), pi, 1e-3);
    EXPECT_NEAR(volume(Grid(across, across, across).with_domain(ball)), 4 * pi / 3, 3e-3);
    EXPECT_NEAR(
        volume(Grid(Axis{0, 1, 20}, across).with_symmetry(Symmetry::cylindrical).with_domain(ball)),
        4 * pi / 3, 3e-3);
}

// Caliari and Cassini, J. Comput. Phys. 498 (2024). The values are from their reference file.
TEST(Shapes, TheSolidBrusselatorOfCaliariAndCassini) {
    const Axis side{0, 1, 63};
    System<2> model(Grid(side, side, side));
    for (const int s : {0, 1}) {
        model.species(s)
            .diffusion(0.01 * (s + 1))
            .velocity({0.1, 0.1, 0.1})
            .boundary(neumann(0.0))
            .initial(3.0);
    }
    model.species(0).initial([](Point p) {
        return 1 + std::sin(2 * pi * p.x) * std::sin(2 * pi * p.y) * std::sin(2 * pi * p.z);
    });
    model.reaction([](double, Point, std::array<double, 2> c) {
        const auto [u, v] = c;
        return std::array{2 - 2 * u + u * u * v, u - u * u * v};
    });
    const Solution end = solve(model, {.t_end = 1, .tolerance = 1e-6});
    EXPECT_NEAR(end.species(0).values().mean(), 2.9566664, 3e-6);
    EXPECT_NEAR(end.species(1).values().mean(), 0.3286379, 3e-6);
    EXPECT_NEAR(end.species(0)(0, 0, 0), 2.8896496, 3e-6);
}

// From the paper on phiks, by Caliari, Cassini and Zivcovich. The differences are exact for it.
TEST(Shapes, DriftAndReactionInACube) {
    const auto bump = [](double s) { return 4 * s * (1 - s); };
    const auto exact = [=](double t, Point p) {
        return std::exp(t) * bump(p.x) * bump(p.y) * bump(p.z);
    };
    const auto transport = [](double s) { return -4 + 40 * (1 - 2 * s); };
    const Axis side{0, 1, 24};
    Problem problem(Grid(side, side, side));
    problem.diffusion(0.5).velocity({-10, -10, -10}).boundary(dirichlet(0.0)).initial([=](Point p) {
        return exact(0, p);
    });
    problem.reaction([=](double t, Point p, double u) {
        const double moved = transport(p.x) * bump(p.y) * bump(p.z) +
                             bump(p.x) * transport(p.y) * bump(p.z) +
                             bump(p.x) * bump(p.y) * transport(p.z);
        return 1 / (1 + u * u) - 1 / (1 + std::pow(exact(t, p), 2)) + exact(t, p) -
               std::exp(t) * moved;
    });
    EXPECT_LT(solve(problem, {.t_end = 0.1, .tolerance = 1e-8}).max_error(exact), 1e-7);
}

// The series in Crank, The Mathematics of Diffusion.
TEST(Shapes, ASphereAndACylinderLoseTheirSolute) {
    for (const auto& [symmetry, centre, mean, volume] :
         {std::tuple{Symmetry::spherical, 0.7071003, 0.2295213, 4 * pi / 3},
          {Symmetry::cylindrical, 0.8483551, 0.3941758, pi}}) {
        Problem body(Grid(Axis{0, 1, 800}).with_symmetry(symmetry));
        body.diffusion(1.0).initial(1.0).boundary(Side::right, dirichlet(0.0));
        const Solution u = solve(body, {.t_end = 0.1, .tolerance = 1e-8});
        EXPECT_NEAR(u(0), centre, 3e-6);
        EXPECT_NEAR(u.integral() / volume, mean, 3e-6);
    }
}

// An example of FiPy's, against its series of Bessel functions.
TEST(Shapes, ADiskTakesOnTheValuesOfItsRim) {
    const Axis across{-1, 1, 128};
    Problem disk(
        Grid(across, across).with_domain([](Point p) { return std::hypot(p.x, p.y) - 1; }));
    disk.diffusion(1.0).initial(0.0).boundary(Side::rim,
                                              dirichlet([](double, Point p) { return p.x; }));
    Integrator run(disk, {.tolerance = 1e-6});
    run.advance_to(0.05);
    EXPECT_NEAR(run.solution().at({0.5, 0}), 0.1511597, 1e-4);
    run.advance_to(0.1);
    EXPECT_NEAR(run.solution().at({0.5, 0}), 0.3275831, 1e-4);
    EXPECT_NEAR(run.solution().at({std::cos(0.3), std::sin(0.3)}), std::cos(0.3), 2e-4);
    EXPECT_TRUE(std::isnan(run.solution().at({0.8, 0.8})));
    EXPECT_TRUE(std::isnan(run.solution()(0, 0)));
}

} // namespace
} // namespace kryphi::test
