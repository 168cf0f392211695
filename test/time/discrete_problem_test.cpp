#include "collocation.hpp"
#include "support/expect_error.hpp"
#include "support/manufactured.hpp"

namespace kryphi::test {
namespace {

TEST(DiscreteProblem, WithTheGridsOwnMatricesGivesTheGridsSolution) {
    const Problem rod = paper::problem(1, 40, paper::RightSide::neumann);
    const Discretization discrete(rod);
    std::vector<Point> nodes(discrete.size());
    for (Index k = 0; k < discrete.size(); ++k) {
        nodes[k] = discrete.node(k);
    }
    DiscreteProblem own(LinearOperator(discrete.matrix()).self_adjoint(discrete.weights()),
                        discrete.boundary_matrix(), nodes);
    own.reaction(paper::reaction)
        .initial(discrete.initial())
        .boundary(0, Point{0, 0}, dirichlet(paper::exact));
    own.boundary(1, 39, Point{2, 0},
                 neumann([](double t, Point p) { return 3 * paper::exact(t, p); }));
    for (const Method method : {Method::lie, Method::strang}) {
        const SolveOptions options{.t_end = 0.1, .step = 0.01, .method = method};
        const Solution u = solve(own, options);
        const Solution expected = solve(rod, options);
        for (Index k = 0; k <= 40; ++k) { // The Dirichlet point comes last.
            EXPECT_NEAR(u(k), expected((k + 1) % 41), 1e-8);
            EXPECT_EQ(u.node(k), expected.node((k + 1) % 41));
        }
    }
    const Solution first = solve(own, {.t_end = 0.1, .step = 0.01});
    EXPECT_EQ(solve(DiscreteProblem(own).initial(first), {.t_start = 0.1, .t_end = 0.1, .step = 1})
                  .values(),
              first.values());
}

// Collocation is exact in space to 1e-12, and the paper's grid to 1e-7, so table 2 nearly comes
// out.
TEST(DiscreteProblem, ChebyshevCollocationKeepsOrderTwo) {
    const DiscreteProblem problem = paper::collocation(40);
    const auto error = [&](double step, bool corrected) {
        return solve(problem, {.t_end = 0.2,
                               .step = step,
                               .boundary_correction = corrected,
                               .phi = {.method = PhiMethod::dense}})
            .max_error(paper::exact);
    };
    EXPECT_NEAR(error(1e-3, true), 1.6140e-4, 3e-6);
    EXPECT_NEAR(std::log2(error(1e-3, true) / error(5e-4, true)), 2, 0.12);
    EXPECT_NEAR(std::log2(error(1e-3, false) / error(5e-4, false)), 1, 0.12);
    EXPECT_NEAR(solve(problem, {.t_end = 0.02, .step = 1e-3}).max_error(paper::exact), 0, 2e-4);
}

TEST(DiscreteProblem, PartsThatDoNotFitAreNamed) {
    const Eigen::Matrix2d a{{-2, 1}, {1, -2}};
    const auto refused = [](const Model& model, auto... words) {
        return throws([&] { solve(model, {.t_end = 1, .step = 1}); }, words...);
    };
    DiscreteProblem problem(a, Eigen::Vector2d(1, 0), {{1, 0}, {2, 0}});
    problem.initial(0.0);
    EXPECT_TRUE(refused(DiscreteProblem(a, Eigen::Vector3d::Ones(), {{1, 0}, {2, 0}}), "C has 3"));
    EXPECT_TRUE(refused(problem, "column 0", "boundary()"));
    EXPECT_TRUE(refused(DiscreteProblem(problem).boundary(1, Point{}, dirichlet(0)), "column 1"));
    EXPECT_TRUE(
        refused(DiscreteProblem(problem).boundary(0, Point{}, neumann(0)), "unknown and a normal"));
    EXPECT_TRUE(
        refused(DiscreteProblem(problem).boundary(0, 2, Point{1, 0}, neumann(0)), "unknown 2"));
    problem.boundary(0, Point{}, dirichlet(3));
    EXPECT_TRUE(throws(
        [&] { solve(problem, {.t_end = 1, .step = 1, .method = Method::strang_by_direction}); },
        "Method::strang"));
    EXPECT_TRUE(throws([&] { return solve(problem, {.t_end = 1, .step = 1}).grid(); }, "no grid"));
    EXPECT_NEAR(solve(problem, {.t_end = 40, .step = 40})(0), 2, 1e-9);
}

} // namespace
} // namespace kryphi::test
