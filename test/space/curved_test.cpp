// The cut cells of curved domains, where they are at their worst.

#include "support/shapes.hpp"

#include <kryphi/kryphi.hpp>

#include <numbers>
#include <random>

namespace kryphi::test {
namespace {

const Axis across{-1, 1, 40};

/// For the solution that a known problem has on this shape.
double error_on(const Shape& shape, const std::string& kinds, std::int64_t* steps = nullptr) {
    const auto [exact, problem] = known_problem(shape, 0, kinds);
    const Solution u = solve(problem, {.t_end = 0.1, .tolerance = 1e-5});
    if (steps != nullptr) {
        *steps = u.stats().steps;
    }
    return u.max_error(exact);
}

TEST(Curved, TinyCutCellsCostNeitherStepsNorAccuracy) {
    const auto box = [](Index) { return Grid(across, across); };
    const double plain_norm = 8 * 0.7 / (0.05 * 0.05);
    for (const std::string kind : {"D", "N", "R", "T"}) {
        // The rim passes next to nodes, to the faces of their cells, and to the corners of those.
        for (const double radius : {0.75, 0.775, 0.525 * std::numbers::sqrt2}) {
            for (const double gap : {-1e-13, 0.0, 1e-13, 1e-5}) {
                const Shape disk = rounded("", box, {}, {radius + gap, radius + gap, 1});
                std::int64_t steps = 0;
                EXPECT_LT(error_on(disk, kind, &steps), 1.5e-3)
                    << kind << ' ' << radius << ' ' << gap;
                EXPECT_LT(steps, 80);
                const Eigen::SparseMatrix<double> a =
                    Discretization(known_problem(disk, 0, kind).problem).matrix();
                EXPECT_LT((a.cwiseAbs() * Eigen::VectorXd::Ones(a.rows())).maxCoeff(),
                          2.5 * plain_norm);
            }
        }
    }
}

// A linear function is exact, whatever the slope of a flat wall and whatever its condition.
TEST(Curved, KeepsALinearFunctionOnRandomWalls) {
    std::mt19937 random(16);
    std::uniform_real_distribution<double> any(-1, 1);
    for (int trial = 0; trial < 40; ++trial) {
        const bool solid = trial % 4 == 0;
        const Point n{any(random), any(random), solid ? any(random) : 0};
        const double length = std::hypot(n.x, n.y, n.z);
        const Axis axis{-1, 1, solid ? 8 : 20};
        const Grid grid = (solid ? Grid(axis, axis, axis) : Grid(axis, axis))
                              .with_domain([n, offset = 0.2 * any(random)](Point p) {
                                  return n.x * p.x + n.y * p.y + n.z * p.z - offset;
                              });
        const auto linear = [](double, Point p) { return 5 + p.x - 2 * p.y + p.z / 2; };
        const double alpha = trial % 3 == 0 ? 0 : 1;
        const double beta = trial % 3 == 1 ? 0 : 1;
        Problem problem(grid);
        problem.diffusion(1.0).initial(5.0).boundary(dirichlet(linear));
        problem.boundary(Side::rim, robin(alpha, beta, [=](double, Point p) {
                             return alpha * linear(0, p) +
                                    beta * (n.x - 2 * n.y + n.z / 2) / length;
                         }));
        const double error = solve(problem, {.t_end = 100, .step = 100}).max_error(linear);
        EXPECT_LT(error, alpha * beta == 0 ? 1e-5 : 1e-2) << "trial " << trial;
    }
}

TEST(Curved, TheMatrixIsSelfAdjointAndMonotone) {
    for (const Shape& shape : curved_shapes()) {
        for (const std::string kind : {"D", "NR", "T"}) {
            const Discretization discrete(known_problem(shape, 12, kind).problem);
            const Eigen::SparseMatrix<double> a = discrete.matrix();
            const Eigen::SparseMatrix<double> weighted = discrete.weights().asDiagonal() * a;
            EXPECT_LT((weighted - Eigen::SparseMatrix<double>(weighted.transpose())).norm(),
                      1e-14 * weighted.norm())
                << shape;
            EXPECT_EQ((a.coeffs() < 0).count(), a.rows()) << shape;
        }
    }
}

// Between concentric circles the steady state is linear in log r.
TEST(Curved, ARimMayBeDirichletInOnePartAndRobinInAnother) {
    const auto radius = [](Point p) { return std::hypot(p.x, p.y); };
    const Field outer = [=](Point p) { return radius(p) > 0.6 ? 1.0 : 0.0; };
    Problem pipe(Grid(across, across).with_domain([=](Point p) {
        return radius(p) > 0.3 && radius(p) < 0.9 ? -1 : 1;
    }));
    pipe.diffusion(1.0).initial(0.0).boundary(
        robin(1.0, outer, [=](double, Point p) { return 1 - outer(p); }));
    const auto steady = [=](double, Point p) {
        return 1 - std::log(radius(p) / 0.3) / (std::log(3.0) + 1 / 0.9);
    };
    EXPECT_LT(solve(pipe, {.t_end = 50, .tolerance = 1e-6}).max_error(steady), 2e-3);
}

TEST(Curved, HolesMayCrossAPeriodicSide) {
    const auto run = [](double shift) {
        const auto level = [shift](Point p) {
            return 0.42 -
                   std::hypot(std::remainder(p.x - shift, 2), std::remainder(p.y - shift, 2));
        };
        Problem problem(Grid(across, across).with_domain(level));
        problem.diffusion(1.0)
            .velocity({1, 2})
            .boundary(periodic())
            .boundary(Side::rim, robin(1, 1, 3))
            .initial(0.0);
        return solve(problem, {.t_end = 0.2, .tolerance = 1e-7});
    };
    const Solution centred = run(0);
    const Solution in_corners = run(1);
    EXPECT_NEAR(in_corners.integral(), centred.integral(), 1e-3 * centred.integral());
    EXPECT_NEAR(in_corners.at({-0.5, -1}), centred.at({0.5, 0}), 2e-3);
    EXPECT_NEAR(in_corners.at({0, 0}), centred.at({1, 1}), 1e-3);
}

TEST(Curved, CallbacksAreCalledOnlyInside) {
    const auto depth = [](Point p) { return std::hypot(p.x, p.y) - 0.43; };
    const auto root = [=](Point p) { return 1 + std::sqrt(depth(p)); };
    for (const BoundaryCondition& condition :
         {dirichlet([=](double, Point p) { return root(p); }), robin(1, root, 1), neumann(0.0)}) {
        Problem problem(Grid(across, across).with_domain([=](Point p) { return -depth(p); }));
        problem.diffusion(root).decay(root).initial(root).boundary(condition).reaction(
            [=](double, Point p, double) { return root(p); });
        const Solution split = solve(problem, {.t_end = 0.1, .step = 0.005});
        EXPECT_LT(distance_inside(split, solve(problem, {.t_end = 0.1, .tolerance = 1e-5})), 1e-3);
    }
}

TEST(Curved, InterpolatesToSecondOrderUpToTheRim) {
    for (const std::string kind : {"D", "N"}) {
        const auto worst = [&](Index cells) {
            const auto [exact, problem] = known_problem(curved_shapes()[0], cells, kind);
            const Solution u = solve(problem, {.t_end = 0.02, .tolerance = 1e-7});
            double largest = 0;
            for (int k = 0; k < 300; ++k) {
                const double part = 1 - 0.01 * (k % 3);
                const Point p{0.503 + 0.43 * part * std::cos(k), 0.61 + 0.52 * part * std::sin(k)};
                largest = std::max(std::abs(u.at(p) - exact(0.02, p)), largest);
                EXPECT_FALSE(std::isnan(u.at(p)));
            }
            return largest;
        };
        EXPECT_GT(worst(20) / worst(80), 10) << kind;
    }
}

// Under a unit flux, |p|^2 + 2 dimension t solves the problem in a box of half-width 1/2 around 0.
TEST(Curved, CornersKeepTheirWalls) {
    for (const auto& [dimension, angle] : {std::pair{2, 0.0}, {2, 0.3}, {2, 1.0}, {3, 0.4}}) {
        const auto level = [c = std::cos(angle), s = std::sin(angle),
                            tilt = dimension == 3 ? 0.6 : 0](Point p) {
            const double across_x = c * p.y - s * p.x;
            const double upright = std::sqrt(1 - tilt * tilt);
            return std::max({std::abs(c * p.x + s * p.y), std::abs(upright * across_x + tilt * p.z),
                             std::abs(upright * p.z - tilt * across_x)}) -
                   0.5;
        };
        const auto exact = [rate = 2 * dimension](double t, Point p) {
            return p.x * p.x + p.y * p.y + p.z * p.z + rate * t;
        };
        for (const Index cells :
             dimension == 2 ? std::vector<Index>{24, 57, 130} : std::vector<Index>{17, 35}) {
            const Axis axis{-1, 1, cells};
            Problem problem(
                (dimension == 2 ? Grid(axis, axis) : Grid(axis, axis, axis)).with_domain(level));
            problem.diffusion(1.0).initial([=](Point p) { return exact(0, p); });
            for (const double alpha : {0.0, 2.0}) {
                problem.boundary(
                    robin(alpha, 1, [=](double t, Point p) { return 1 + alpha * exact(t, p); }));
                EXPECT_LT(solve(problem, {.t_end = 0.3, .tolerance = 1e-7}).max_error(exact),
                          std::pow(2.0 / static_cast<double>(cells), 2))
                    << dimension << "D at " << angle << " on " << cells << " with " << alpha;
            }
        }
    }
}

// Rounding decides on which side of a wall its nodes fall, and the data jump at a corner.
TEST(Curved, WallsOnGridLinesGetTheirOwnData) {
    const auto exact = [](double, Point p) { return p.x + 3 * p.y; };
    const auto datum = [=](double t, Point p) {
        return 2 * exact(t, p) +
               (std::abs(p.x) > std::abs(p.y) ? std::copysign(1, p.x) : std::copysign(3, p.y));
    };
    for (const double rounding : {-1e-15, 0.0, 1e-15}) {
        const Axis axis{-1, 1, 32};
        Problem problem(Grid(axis, axis).with_domain([=](Point p) {
            return std::max(std::abs(p.x), std::abs(p.y)) - 0.5 + rounding;
        }));
        problem.diffusion(1.0)
            .initial([=](Point p) { return exact(0, p); })
            .boundary(robin(2, 1, datum));
        EXPECT_LT(solve(problem, {.t_end = 0.3, .tolerance = 1e-7}).max_error(exact), 1e-4)
            << rounding;
    }
}

TEST(Curved, ASecondDomainKeepsWhatLiesInBoth) {
    const Grid disk =
        Grid(across, across).with_domain([](Point p) { return std::hypot(p.x, p.y) - 1; });
    Problem ring(disk.with_domain([](Point p) { return 0.5 - std::hypot(p.x, p.y); }));
    EXPECT_NEAR(solve(ring.diffusion(0.0).initial(1.0), {.t_end = 0, .step = 1}).integral(),
                0.75 * std::numbers::pi, 1e-3);
}

TEST(Curved, WarnsOfThinWallsAndIdleConditions) {
    const auto warnings = [](const std::function<double(Point)>& level, Side side) {
        Problem problem(Grid(across, across).with_domain(level));
        problem.diffusion(1.0).initial(0.0).boundary(neumann(0.0)).boundary(side, dirichlet(1.0));
        return testing::PrintToString(solve(problem, {.t_end = 0, .step = 1}).stats().warnings);
    };
    EXPECT_NE(warnings([](Point p) { return 0.01 - std::abs(p.x); }, Side::left)
                  .find("thinner than a cell"),
              std::string::npos);
    EXPECT_NE(warnings([](Point p) { return -p.x; }, Side::left).find("left side has no effect"),
              std::string::npos);
    EXPECT_NE(warnings([](Point p) { return p.x - 5; }, Side::rim).find("rim has no effect"),
              std::string::npos);
    EXPECT_EQ(warnings([](Point p) { return 0.3 - std::abs(p.x); }, Side::left), "{}");
}

TEST(Curved, WarnsOfAHoleBetweenTheNodes) {
    Problem problem(Grid(across, across).with_domain([](Point p) {
        return 0.01 - std::hypot(p.x - 0.025, p.y - 0.025);
    }));
    const Solution u = solve(problem.diffusion(1.0).initial(0.0).boundary(dirichlet(1.0)),
                             {.t_end = 0, .step = 1});
    ASSERT_EQ(u.stats().warnings.size(), 1);
    EXPECT_NE(u.stats().warnings[0].find("does not resolve the domain near (0.025, 0.025)"),
              std::string::npos);
}

} // namespace
} // namespace kryphi::test
