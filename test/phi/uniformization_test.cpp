// Markov generators, on the states that the solution reaches.

#include "support/expect_error.hpp"
#include "support/jumps.hpp"
#include "support/machine.hpp"
#include "support/reference.hpp"

#include <kryphi/kryphi.hpp>

#include <random>

namespace kryphi::test {
namespace {

// Two kinds of molecule are made at constant rates and decay, so from none they follow Poisson's
// law.
TEST(Uniformization, SolvesAMasterEquationOnAFewOfItsStates) {
    constexpr int side = 400;
    Jumps jumps{side * side};
    for (int state = 0; state < jumps.states; ++state) {
        const int row = state / side;
        jumps.add(state, state + 1, state % side + 1 < side ? 60 : 0);
        jumps.add(state, state + side, 25);
        jumps.add(state, state - 1, state % side);
        jumps.add(state, state - side, 3 * row);
    }
    const std::vector times{0.3, 2.0};
    PhiEvaluator evaluator(jumps.generator());
    Eigen::MatrixXd serial;
    on_every_path([&] {
        const auto [value, stats] = evaluator.expv(times, Eigen::VectorXd::Unit(jumps.states, 0));
        EXPECT_EQ(stats.method, PhiMethod::uniformization);
        EXPECT_LT(stats.matvecs, 2 * 4 * side) << "the rate is that of states never reached";
        EXPECT_GE(value.minCoeff(), 0);
        for (int i = 0; i < 2; ++i) {
            const Eigen::VectorXd right =
                Eigen::VectorXd::NullaryExpr(jumps.states, [&](Index state) {
                    return poisson(static_cast<int>(state % side), -60 * std::expm1(-times[i])) *
                           poisson(static_cast<int>(state / side),
                                   -25 * std::expm1(-3 * times[i]) / 3);
                });
            EXPECT_LT((value.col(i) - right).lpNorm<1>(), 1e-10);
        }
        serial = omp_get_max_threads() == 1 ? value : serial;
        EXPECT_EQ(value, serial);
    });
}

TEST(Uniformization, MeetsItsToleranceOnRandomChainsWithLoads) {
    std::minstd_rand random(5);
    const auto uniform = [&] { return static_cast<double>(random()) / std::minstd_rand::max(); };
    for (int trial = 0; trial < 30; ++trial) {
        Jumps jumps{3 + 5 * trial};
        const double unit = std::pow(10, 20 * uniform() - 10);
        for (int state = 0; state < jumps.states; ++state) {
            const double pace = unit * std::pow(1.035, state);
            jumps.add(state, state + 1, pace * uniform());
            jumps.add(state, state - 1 - trial % 3, 0.2 * pace * uniform());
            jumps.add(state, static_cast<int>(random() % jumps.states),
                      state % 50 == 49 ? pace : 0);
        }
        Eigen::MatrixXd b = Eigen::MatrixXd::Zero(jumps.states, 1 + trial % 4);
        for (Index j = trial % 8 == 7 ? 1 : 0; j < b.cols(); ++j) {
            for (Index i = 0; i < (trial % 5 == 0 ? jumps.states : 3); ++i) {
                b(i, j) = (uniform() - 0.3) * std::pow(unit, j);
            }
        }
        const double t = std::pow(10, 4.5 * uniform() - 2) / unit;
        const double tolerance = std::pow(10, -2 - 8 * uniform());
        const std::vector times{t / 3, t};
        Eigen::SparseMatrix<double> a = jumps.generator();
        if (trial % 3 == 1) {
            a = Eigen::SparseMatrix<double>(a.transpose()); // The backward equation.
        }
        const auto [value, stats] =
            phiv(times, a, b, {.tolerance = tolerance, .method = PhiMethod::uniformization});
        EXPECT_EQ(stats.method, PhiMethod::uniformization) << trial;
        for (int i = 0; i < 2; ++i) {
            const Eigen::VectorXd right =
                phiv(times[i], a, b, {.tolerance = 1e-13, .method = PhiMethod::dense}).value;
            EXPECT_LE((value.col(i) - right).norm(),
                      tolerance * std::max(right.norm(), b.col(0).norm()))
                << trial;
        }
    }
}

// Three kinds of molecule in a chain. The solution spreads late, when most of the work is done.
TEST(Uniformization, IsKeptOnceTheRestIsCheap) {
    constexpr int first = 24;
    constexpr int second = 36;
    constexpr int third = 60;
    Jumps jumps{first * second * third};
    for (int state = 0; state < jumps.states; ++state) {
        const std::array n{state % first, state / first % second, state / (first * second)};
        jumps.add(state, state + 1, n[0] + 1 < first ? 1.8 : 0);
        jumps.add(state, state - 1 + first, n[1] + 1 < second ? 0.5 * n[0] : 0);
        jumps.add(state, state - first + first * second, n[2] + 1 < third ? 0.2 * n[1] : 0);
        jumps.add(state, state - first * second, 0.08 * n[2]);
    }
    const auto [value, stats] =
        expv(45, jumps.generator(), Eigen::VectorXd::Unit(jumps.states, 0), {.tolerance = 1e-6});
    EXPECT_EQ(stats.method, PhiMethod::uniformization);
    EXPECT_NEAR(value.sum(), 1, 1e-6);
}

// Its factors would cost far more than the least that a matrix of this size could.
TEST(Uniformization, IsKeptForAnEpidemic) {
    constexpr int people = 300;
    Jumps jumps{(people + 1) * (people + 1)};
    for (int state = 0; state < jumps.states; ++state) {
        const int healthy = state / (people + 1);
        const int ill = state % (people + 1);
        if (healthy + ill <= people) {
            jumps.add(state, state - people, 0.5 * healthy * ill / people);
            jumps.add(state, state - 1, 0.2 * ill);
        }
    }
    const auto [value, stats] =
        expv(45, jumps.generator(),
             Eigen::VectorXd::Unit(jumps.states, (people - 3) * (people + 1) + 3));
    EXPECT_EQ(stats.method, PhiMethod::uniformization);
    EXPECT_NEAR(value.sum(), 1, 1e-10);
}

TEST(Uniformization, IsDroppedWhereTheSolutionSpreads) {
    Jumps jumps{20'000};
    std::minstd_rand random(3);
    for (int k = 0; k < 3 * jumps.states; ++k) {
        jumps.add(k / 3, static_cast<int>(random() % jumps.states), 100);
    }
    const auto [value, stats] = expv(5, jumps.generator(), Eigen::VectorXd::Unit(jumps.states, 0));
    EXPECT_EQ(stats.method, PhiMethod::arnoldi);
    EXPECT_NEAR(value.sum(), 1, 1e-8);
    EXPECT_LT((jumps.generator() * value).norm(), 1e-7);
}

TEST(Uniformization, NamesWhatItNeeds) {
    const Eigen::Matrix2d chain{{-1, 2}, {1, -2}};
    const Eigen::Vector2d start(1, 0);
    const PhiOptions options{.method = PhiMethod::uniformization};
    EXPECT_TRUE(throws([&] { expv(1, chain.cwiseAbs(), start, options); }, "positive sum"));
    EXPECT_TRUE(throws([&] { expv(1, -chain, start, options); }, "negative entry"));
    EXPECT_TRUE(throws([&] { expv(-1, chain, start, options); }, "not negative"));
    EXPECT_TRUE(throws([&] { expv(1e9, chain, start, options); }, "work_limit"));
}

} // namespace
} // namespace kryphi::test
