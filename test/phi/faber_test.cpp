// The series on an ellipse, for matrices that are not symmetric.

#include "support/expect_error.hpp"
#include "support/machine.hpp"
#include "support/manufactured.hpp"

#include <kryphi/discretization.hpp>

#include <unsupported/Eigen/MatrixFunctions>

#include <random>

namespace kryphi::test {
namespace {

/// The sum of t^j phi_j(tA) b_j, from the exponential of an augmented matrix.
Eigen::VectorXd by_augmenting(double t, const Eigen::MatrixXd& a, const Eigen::MatrixXd& b) {
    const Index n = a.rows();
    const Index p = b.cols() - 1;
    Eigen::MatrixXd whole = Eigen::MatrixXd::Zero(n + p, n + p);
    whole.topLeftCorner(n, n) = a;
    Eigen::VectorXd start = Eigen::VectorXd::Zero(n + p);
    start.head(n) = b.col(0);
    for (Index j = 1; j <= p; ++j) {
        whole.col(n + p - j).head(n) = b.col(j);
        (j == 1 ? start[n + p - 1] : whole(n + p - j, n + p - j + 1)) = 1;
    }
    return ((t * whole).exp() * start).head(n);
}

// A ring with links that lean either way, from nearly symmetric to one-way, with sinks and sources.
TEST(Faber, MeetsItsToleranceOnRandomMatrices) {
    std::minstd_rand random(11);
    const auto uniform = [&] { return static_cast<double>(random()) / std::minstd_rand::max(); };
    for (int trial = 0; trial < 120; ++trial) {
        const Index n = 5 + trial % 30;
        const double lean = std::pow(10, -3 * uniform());
        const double wobble = trial % 3 == 0 ? 0 : 0.01 * uniform();
        Eigen::MatrixXd a = Eigen::MatrixXd::Zero(n, n);
        for (Index i = 0; i < n; ++i) {
            a(i, (i + 1) % n) = 1 + lean * (trial % 5 == 0 ? 4 : 1) + wobble * uniform();
            a((i + 1) % n, i) = 1 - lean * (trial % 5 == 0 ? 4 : 1);
            a(i, i) = -2 - wobble * uniform();
        }
        const double t = std::pow(10, 5 * uniform() - 2) * (trial % 2 == 0 ? 1 : -1);
        a *= t < 0 ? -1 : 1;
        const double unit = std::pow(10, trial % 4 == 1 ? 500 * uniform() - 250 : 0);
        const Eigen::MatrixXd b =
            Eigen::MatrixXd::NullaryExpr(n, 1 + trial % 7 % 4, [&] { return uniform() - 0.3; });
        const double tolerance = std::pow(10, -3 - 7 * uniform());
        const auto [value, stats] =
            phiv(t, a, (unit * b).eval(), {.tolerance = tolerance, .method = PhiMethod::faber});
        const Eigen::VectorXd right = by_augmenting(t, a, b);
        EXPECT_EQ(stats.method, PhiMethod::faber) << trial;
        EXPECT_LE((value / unit - right).norm(),
                  (tolerance + stats.rounding_floor) * std::max(right.norm(), b.col(0).norm()))
            << trial << ' ' << stats;
    }
}

TEST(Faber, EqualsArnoldiOnStencilsAndTheirMatrices) {
    for (const std::string name : {"DDDD", "DRND", "PPDR", "NDPP", "PPPP"}) {
        Problem problem = manufactured(Grid(Axis{0, 1.5, 83}, Axis{-0.2, 0.6, 40}), name);
        if (name[0] == 'P') {
            problem.velocity([](Point p) { return Point{30 * p.y, -5}; }, Advection::upwind);
        } else {
            problem.velocity(Point{20, -10});
        }
        const Discretization discrete(problem);
        const Eigen::MatrixXd b =
            Eigen::MatrixXd::NullaryExpr(discrete.size(), 3, [](Index i, Index j) {
                return std::sin(static_cast<double>(i * i + j));
            });
        const Eigen::VectorXd right =
            phiv(0.01, discrete.stencil(), b, {.tolerance = 1e-12, .method = PhiMethod::arnoldi})
                .value;
        const PhiOptions options{.tolerance = 1e-8};
        on_every_path([&] {
            const auto result = phiv(0.01, discrete.stencil(), b, options);
            EXPECT_EQ(result.stats.method, PhiMethod::faber) << name;
            EXPECT_LT((result.value - right).norm(), 1e-8 * b.col(0).norm()) << name;
        });
        const auto [value, stats] =
            phiv(0.01, discrete.matrix(), b, {.tolerance = 1e-8, .method = PhiMethod::faber});
        EXPECT_LT((value - right).norm(), 1e-8 * b.col(0).norm()) << name << stats;
    }
}

TEST(Faber, NamesWhatItNeeds) {
    const Eigen::Matrix2d rotation{{0, 1}, {-1, 0}};
    const Eigen::Matrix2d chain{{-1, 0}, {1, -2}};
    const PhiOptions options{.method = PhiMethod::faber};
    EXPECT_TRUE(throws([&] { expv(1, rotation, Eigen::Vector2d(1, 0), options); }, "ellipse"));
    EXPECT_TRUE(throws([&] { expv(std::complex(0.0, 1.0), chain, Eigen::Vector2d(1, 0), options); },
                       "real t"));
}

} // namespace
} // namespace kryphi::test
