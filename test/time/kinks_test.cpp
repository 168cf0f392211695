// Stiff reactions with a kink or a jump in u, which the solution comes to rest on.

#include "support/reference.hpp"

#include <kryphi/kryphi.hpp>

#include <gtest/gtest.h>

#include <random>

namespace kryphi::test {
namespace {

constexpr Index cells_of_rod = 40;

Problem rod_held_at(double value, bool as_plate) {
    const Axis along{0, 1, cells_of_rod};
    Problem rod(as_plate ? Grid(along, Axis{0, 0.2, 8}) : Grid(along));
    rod.diffusion(0.1).boundary(neumann(0.0)).initial(value);
    return rod.boundary(Side::left, dirichlet(value)).boundary(Side::right, dirichlet(value));
}

// A source presses u against a ceiling until t = 1/3, and is a sink from then on.
TEST(Kinks, LetGoOfASolutionInTime) {
    const Eigen::MatrixXcd a = 0.1 * Eigen::MatrixXd(laplacian(cells_of_rod - 1));
    Eigen::MatrixXcd sources = Eigen::MatrixXcd::Zero(a.rows(), 3);
    sources.col(2).setConstant(-6);
    const Eigen::VectorXd right = 1 + reference_phiv(2.0 / 3, a, sources).real().array();
    std::mt19937 random(7);
    const auto between = [&](double low, double high) {
        return std::pow(10, std::uniform_real_distribution(low, high)(random));
    };
    for (int k = 0; k < 12; ++k) {
        const double unit = (k % 3 == 0 ? -1 : 1) * between(-9, 20);
        const double rate = between(7, 13);
        const double tolerance = between(-6, -2.5);
        Problem rod = rod_held_at(unit, k % 2 == 1);
        rod.reaction([=](double t, Point, double u) {
            return unit * (2 - 6 * t - rate * std::max(0.0, u / unit - 1));
        });
        const Solution u = solve(rod, {.t_end = 1, .tolerance = tolerance});
        const Eigen::VectorXd found = u.values().col(0).segment(1, a.rows()) / unit;
        EXPECT_LT((found - right).cwiseAbs().maxCoeff(), 3 * tolerance) << k << '\n' << u.stats();
        EXPECT_LT(u.stats().steps + u.stats().rejected_steps, 300) << k;
    }
}

// A sink of 3.2 that stops at a level leaves parabolas which touch it a quarter from each end.
TEST(Kinks, HoldASolutionAtNoGreatCost) {
    const std::vector<std::function<double(double)>> sinks{
        [](double u) { return u > 0 ? -3.2 : 0; },
        [](double u) { return 1e10 * std::max(0.0, -u) - 3.2; },
        [](double u) { return -1.6 * (1 + std::tanh(1e9 * u)); }};
    for (std::size_t k = 0; k < 4 * sinks.size(); ++k) {
        const double level = k % 2 == 0 ? 0 : 2;
        Problem rod = rod_held_at(level + 1, k / 2 % 2 == 1);
        rod.reaction([&](double, Point, double u) { return sinks[k / 4](u - level); });
        const auto right = [=](double, Point p) {
            return level + std::pow(std::max(0.0, 4 * std::abs(p.x - 0.5) - 1), 2);
        };
        for (const double tolerance : {1e-3, 1e-6}) {
            const Solution u = solve(rod, {.t_end = 1e4, .tolerance = tolerance});
            EXPECT_LT(u.max_error(right), tolerance) << k << '\n' << u.stats();
            EXPECT_LT(u.stats().steps + u.stats().rejected_steps, tolerance > 1e-4 ? 200 : 1200)
                << k;
        }
        const Solution fixed = solve(rod, {.t_end = 4, .step = 0.05, .method = Method::bdf});
        EXPECT_LT(fixed.max_error(right), 1e-6) << k;
    }
}

// A valve lets the first species into the second and not back. They share sin t up to its peak.
Model check_valve() {
    System<2> pair(Grid(Axis{0, 1, 8}));
    for (const Index s : {0, 1}) {
        pair.species(s).diffusion(0.01).boundary(neumann(0.0)).initial(1.0);
    }
    pair.reaction([](double t, Point, std::array<double, 2> u) {
        const double flow = 1e9 * std::max(0.0, u[0] - u[1]);
        return std::array{std::cos(t) - flow, flow};
    });
    return pair;
}

TEST(Kinks, MayLieBetweenTwoSpecies) {
    for (const double tolerance : {1e-3, 1e-7}) {
        const Solution u = solve(check_valve(), {.t_end = 4, .tolerance = tolerance});
        EXPECT_LT(u.species(0).max_error(0.5 + std::sin(4)), 10 * tolerance) << u.stats();
        EXPECT_LT(u.species(1).max_error(1.5), 10 * tolerance) << u.stats();
        EXPECT_LT(u.stats().steps + u.stats().rejected_steps, 500);
    }
}

} // namespace
} // namespace kryphi::test
