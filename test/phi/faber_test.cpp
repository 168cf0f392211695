// The series on an ellipse, for matrices that are not symmetric.

#include "linalg/operators/operator.hpp"
#include "support/expect_error.hpp"
#include "support/machine.hpp"
#include "support/manufactured.hpp"
#include "support/random.hpp"

#include <kryphi/discretization.hpp>

#include <Eigen/Eigenvalues>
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

// The range reaches as far in a direction as the top eigenvalue of the Hermitian part does.
TEST(Faber, EllipseOfAStencilHoldsItsNumericalRange) {
    Random random(3);
    for (int trial = 0; trial < 40; ++trial) {
        const std::string sides = std::array{"NNNN", "NDRN", "PPNR", "RNDD"}[trial % 4];
        Problem problem = manufactured(Grid(Axis{0, 1.5, 9}, Axis{-0.2, 0.6, 5}), sides);
        const double speed = random.power_of_ten(-1, 1.5);
        const Point v{speed * random.uniform(), speed * random.uniform()};
        const Advection kind = trial % 3 == 0 ? Advection::upwind : Advection::centred;
        if (trial % 5 < 2) {
            problem.velocity([v](Point p) { return Point{v.x * (1 + p.y), v.y * p.y}; }, kind);
        } else {
            problem.velocity(v, kind);
        }
        const Discretization discrete(problem);
        const detail::Ellipse hull =
            detail::Access::description(discrete.stencil()).built_in()->ellipse();
        const Eigen::VectorXd root = discrete.weights().cwiseSqrt();
        const Eigen::MatrixXcd a = root.asDiagonal() * Eigen::MatrixXd(discrete.matrix()) *
                                   root.cwiseInverse().asDiagonal();
        const double length = (hull.right - hull.left) / 2;
        for (const double angle : {0.0, 0.03, 0.2, 0.8, 1.5, 3.0}) {
            const Eigen::MatrixXcd turned = std::polar(0.5, angle) * a;
            const double reach = Eigen::SelfAdjointEigenSolver<Eigen::MatrixXcd>(
                                     turned + turned.adjoint(), Eigen::EigenvaluesOnly)
                                     .eigenvalues()
                                     .maxCoeff();
            const double allowed =
                (hull.left + length) * std::cos(angle) +
                std::hypot(length * std::cos(angle),
                           std::sqrt(length * hull.tip_radius) * std::sin(angle));
            EXPECT_LE(reach, allowed + 1e-12 * length) << trial << ' ' << angle;
        }
    }
}

TEST(Faber, TakesDriftThroughANeumannSideInOneSubstep) {
    Problem box = manufactured(Grid(Axis{0, 1, 200}, Axis{0, 1, 200}), "NNNN");
    const Discretization discrete(box.diffusion(1.0).velocity(Point{20, -10}));
    const Eigen::VectorXd b = discrete.initial();
    const auto [value, stats] = expv(0.02, discrete.stencil(), b, {.tolerance = 1e-8});
    EXPECT_EQ(stats.method, PhiMethod::faber);
    EXPECT_EQ(stats.substeps, 1);
    const Eigen::VectorXd right =
        expv(0.02, discrete.stencil(), b, {.tolerance = 1e-11, .method = PhiMethod::shift_invert})
            .value;
    EXPECT_LT((value - right).norm(), 1e-8 * b.norm());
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
