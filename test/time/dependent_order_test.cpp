// Orders and conservation with terms that depend on t or u.

#include "support/dependent_terms.hpp"

#include <kryphi/kryphi.hpp>

#include <numbers>

namespace kryphi::test {
namespace {

struct Terms {
    std::string inside; ///< As for DependentProblem.
    std::string sides;
};

const Terms all_terms{"DCVFG", "IMDNRQ"};
const std::vector<Terms> each_term_and_all{{"D", "RND"}, {"C", "ND"},  {"P", "QRD"},
                                           {"V", "NRD"}, {"F", "NRD"}, {"G", "NDR"},
                                           {"", "I"},    {"", "M"},    all_terms};

double order_in_space(const Shape& shape, const Terms& terms, Index coarse, Index fine) {
    const auto error = [&](Index cells) {
        const auto [exact, problem] = dependent_problem(shape, cells, terms.inside, terms.sides);
        const Solution u = solve(problem, {.t_end = 0.05, .tolerance = 1e-5});
        EXPECT_EQ(u.stats().warnings, std::vector<std::string>());
        return typical_error(u, exact);
    };
    return std::log(error(coarse) / error(fine)) /
           std::log(static_cast<double>(fine) / static_cast<double>(coarse));
}

std::string name_of_shape(const testing::TestParamInfo<Shape>& tested) {
    return tested.param.name;
}

class SlowDependentTerms : public testing::TestWithParam<Shape> {};

TEST_P(SlowDependentTerms, HaveSecondOrderInSpace) {
    const bool solid = GetParam().grid(8).dimension() == 3;
    for (const Terms& terms : each_term_and_all) {
        EXPECT_GT(order_in_space(GetParam(), terms, 8, solid ? 16 : 32), 1.85)
            << terms.inside << ' ' << terms.sides;
    }
}

// The grid is so coarse that Adams is stable, and the reference is that of the other method.
TEST_P(SlowDependentTerms, KeepTheOrderOfEachMethodInTime) {
    for (const Terms& terms : each_term_and_all) {
        const Problem problem = dependent_problem(GetParam(), 4, terms.inside, terms.sides).problem;
        for (const Method method : {Method::bdf, Method::adams}) {
            const Method other = method == Method::bdf ? Method::adams : Method::bdf;
            const Solution exact =
                solve(problem, {.t_end = 0.1, .tolerance = 1e-11, .method = other});
            for (const int order : {2, 3}) {
                const auto error = [&](double step) {
                    return distance_inside(solve(problem, {.t_end = 0.1,
                                                           .step = step,
                                                           .method = method,
                                                           .phi = {.tolerance = 1e-12},
                                                           .order = order}),
                                           exact);
                };
                EXPECT_GT(std::log2(error(1e-3) / error(5e-4)), order - 0.25)
                    << terms.inside << ' ' << terms.sides << ' ' << to_string(method) << order;
            }
        }
    }
}

INSTANTIATE_TEST_SUITE_P(, SlowDependentTerms,
                         testing::Values(Shape{"square", rectangle}, flat_sided_shapes()[2],
                                         flat_sided_shapes()[0]),
                         name_of_shape);

class SlowDependentShapes : public testing::TestWithParam<Shape> {};

TEST_P(SlowDependentShapes, HaveSecondOrderInSpaceWithAllTerms) {
    const bool solid = GetParam().grid(8).dimension() == 3;
    const std::string kinds = !GetParam().rim_normal ? "I" : solid ? "IN" : "IMDNTQ";
    for (const char rim : kinds) {
        EXPECT_GT(order_in_space(GetParam(), {all_terms.inside, rim + all_terms.sides},
                                 solid ? 8 : 16, solid ? 20 : 48),
                  1.7)
            << rim;
    }
}

INSTANTIATE_TEST_SUITE_P(, SlowDependentShapes, testing::ValuesIn(all_shapes()), name_of_shape);

class DependentShapes : public testing::TestWithParam<Shape> {
protected:
    static Index cells() { return GetParam().grid(8).dimension() == 3 ? 8 : 20; }
};

// The layers meet on a grid line of the even shapes.
TEST_P(DependentShapes, CallbacksThatIgnoreTAndUGiveTheLinearSolution) {
    const bool curved = static_cast<bool>(GetParam().rim_normal);
    const auto conductivity = [curved](Point p) { return p.x < 0.5 || curved ? 0.7 : 3; };
    const auto capacity = [curved](Point p) { return p.x < 0.5 || curved ? 2 : 0.5; };
    for (const std::string kinds : {"DNR", "RND", "T"}) {
        Problem problem = known_problem(GetParam(), cells(), kinds).problem;
        problem.decay([](Point p) { return p.x; }).diffusion(conductivity).capacity(capacity);
        const SolveOptions options{.t_end = 0.02, .step = 0.01, .method = Method::bdf, .order = 2};
        const Solution linear = solve(problem, options);
        problem.diffusion([=](double, Point p, double) { return conductivity(p); });
        problem.capacity([=](double, Point p, double) { return capacity(p); });
        EXPECT_LT(distance_inside(solve(problem, options), linear), 1e-7) << kinds;
    }
}

TEST_P(DependentShapes, ClosedSystemsConserveTheirIntegrals) {
    using State = System<2>::State;
    System<2> model(GetParam().grid(cells()));
    const auto start = [](Point p) { return 1.2 + std::cos(3 * p.x + p.y - 2 * p.z); };
    model.species(0).diffusion([](double t, Point, State u) { return 0.1 * u[0] * u[1] + t; });
    model.species(0).boundary(inflow(0.0)).initial(start);
    model.species(1).diffusion(0.3).boundary(inflow(0.0)).initial([](Point p) { return 1 + p.x; });
    model.flux([](double, Point p, State u, System<2>::Gradient grad) {
        return std::array{
            Point{0.1 * u[0] * grad[1].x, 0.1 * u[0] * grad[1].y, 0.1 * u[0] * grad[1].z},
            Point{p.x * u[1] - 0.05 * grad[1].y, -0.05 * grad[1].x, 0.2}};
    });
    Integrator run(model, {.step = 0.05, .phi = {.tolerance = 1e-11}});
    const Solution before = run.solution();
    run.advance_to(0.1);
    EXPECT_GT(distance_inside(run.solution(), before), 0.05);
    for (const Index s : {0, 1}) {
        EXPECT_NEAR(run.solution().species(s).integral() / before.species(s).integral(), 1, 1e-10);
    }
}

TEST_P(DependentShapes, ACapacityOfThePlaceAndAnInflowKeepTheOrderOfStrang) {
    const Problem problem = dependent_problem(GetParam(), 8 * cells() / 5, "P", "QDR").problem;
    const Solution exact = solve(problem, {.t_end = 0.1, .tolerance = 1e-8});
    const auto error = [&](double step) {
        return distance_inside(
            solve(problem, {.t_end = 0.1, .step = step, .method = Method::strang}), exact);
    };
    EXPECT_GT(std::log2(error(0.025) / error(0.0125)), 1.75);
}

INSTANTIATE_TEST_SUITE_P(, DependentShapes, testing::ValuesIn(all_shapes()), name_of_shape);

// The same pattern, moved by whole cells, must give the same solution moved as far.
TEST(DependentTerms, APeriodicSeamLeavesNoTrace) {
    using std::numbers::pi;
    for (const Index cells : {2, 7, 12}) {
        const auto solution = [cells](Index shift) {
            Problem problem(Grid(Axis{0, 1, 11}, Axis{0, 1, cells}));
            problem.boundary(periodic()).initial([=](Point p) {
                const double x = p.x - static_cast<double>(shift) / 11;
                const double y = p.y - static_cast<double>(shift) / static_cast<double>(cells);
                return 2 + std::sin(2 * pi * x + std::cos(2 * pi * y));
            });
            problem.diffusion([](double, Point, double u) { return 0.1 * u; });
            problem.flux([](double, Point, double u, Point g) {
                return Point{0.1 * u * u - 0.03 * g.y, -0.03 * g.x};
            });
            problem.reaction([](double, Point, double, Point g) { return 0.01 * g.x * g.y; });
            return solve(problem, {.t_end = 0.2, .step = 0.1, .phi = {.tolerance = 1e-11}});
        };
        const Solution still = solution(0);
        const Solution moved = solution(1);
        for (Index j = 0; j < cells; ++j) {
            for (Index i = 0; i < 11; ++i) {
                ASSERT_NEAR(moved(i + 1, j + 1), still(i, j), 1e-10) << cells;
            }
        }
    }
}

} // namespace
} // namespace kryphi::test
