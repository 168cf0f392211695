// What `automatic` tries and takes on a nonsymmetric matrix over a long time.

#include "support/jumps.hpp"
#include "support/reference.hpp"

#include <kryphi/kryphi.hpp>

#include <gtest/gtest.h>

#include <numbers>

namespace kryphi::test {
namespace {

// 0 -> A <-> B -> 0, with the exchange 5,000 times as fast as the loss. From no molecules both
// follow Poisson's law, with the means of the rate equations.
TEST(SlowMasterEquation, AFastExchangeTakesFewSolves) {
    constexpr int most_a = 45;
    constexpr int most_b = 200;
    Jumps jumps{most_a * most_b};
    for (int state = 0; state < jumps.states; ++state) {
        const int a = state / most_b;
        const int b = state % most_b;
        jumps.add(state, state + most_b, a + 1 < most_a ? 0.1 : 0);
        jumps.add(state, state - most_b + 1, b + 1 < most_b ? 5 * a : 0);
        jumps.add(state, state + most_b - 1, a + 1 < most_a ? 0.5 * b : 0);
        jumps.add(state, state - 1, 1e-3 * b);
    }
    const Eigen::MatrixXd rates{{-5, 0.5, 0.1}, {5, -0.501, 0}, {0, 0, 0}};
    for (const auto& [t, tolerance] : {std::pair{600.0, 1e-10}, {3600.0, 1e-7}}) {
        const Eigen::VectorXd means = reference_phiv(t, rates, Eigen::VectorXd::Unit(3, 2)).real();
        const Eigen::VectorXd exact = Eigen::VectorXd::NullaryExpr(jumps.states, [&](Index state) {
            return poisson(static_cast<int>(state / most_b), means[0]) *
                   poisson(static_cast<int>(state % most_b), means[1]);
        });
        const auto [value, stats] = expv(
            t, jumps.generator(), Eigen::VectorXd::Unit(jumps.states, 0), {.tolerance = tolerance});
        EXPECT_LT((value - exact).norm(), tolerance);
        EXPECT_EQ(stats.method, PhiMethod::shift_invert);
        EXPECT_LT(stats.solves, 1000);
    }
}

// Drift round a thin ring leaves fast oscillations possible, so shift-and-invert is priced far too
// high. Neither Arnoldi's trial nor a doubt may spend that price. The data are one Fourier mode.
TEST(SlowArnoldi, GetsLittleWhereShiftInvertIsQuick) {
    constexpr int around = 256;
    constexpr int across = 20;
    constexpr double forwards = 2;
    constexpr double backwards = -0.625;
    constexpr double t = 600;
    Jumps jumps{around * across};
    Eigen::VectorXcd mode(jumps.states);
    const Complex turn = std::polar(1.0, 2 * std::numbers::pi / around);
    for (int node = 0; node < jumps.states; ++node) {
        jumps.add(node, (node + across) % jumps.states, forwards);
        jumps.add(node, (node + jumps.states - across) % jumps.states, backwards);
        jumps.add(node, node + 1, node % across + 1 < across ? 1024 : 0);
        jumps.add(node, node - 1, node % across > 0 ? 1024 : 0);
        mode[node] = std::pow(turn, std::div(node, across).quot);
    }
    const Complex rate = forwards * (1.0 / turn - 1.0) + backwards * (turn - 1.0);
    for (const double load : {0.0, 1.0}) {
        Eigen::MatrixXd b(jumps.states, 2);
        b << mode.real(), load * mode.real();
        const Complex factor = std::exp(t * rate) + load * (std::exp(t * rate) - 1.0) / rate;
        const Eigen::VectorXd exact = (factor * mode).real();
        const auto [value, stats] = phiv(t, jumps.generator(), b);
        EXPECT_LT((value - exact).norm(),
                  (1e-10 + stats.rounding_floor) * std::max(exact.norm(), b.col(0).norm()));
        EXPECT_LT(stats.rounding_floor, 1e-8);
        EXPECT_EQ(stats.method, PhiMethod::shift_invert);
        EXPECT_LT(stats.matvecs, 10000);
    }
}

// In a duct the factors are dear, and the pattern goes round for too long to come to rest.
TEST(SlowArnoldi, GivesWayToALongSeries) {
    constexpr int around = 64;
    constexpr int across = 12;
    constexpr int section = across * across;
    constexpr double t = 200;
    Jumps jumps{around * section};
    Eigen::VectorXcd mode(jumps.states);
    const Complex turn = std::polar(1.0, 2 * std::numbers::pi / around);
    for (int node = 0; node < jumps.states; ++node) {
        jumps.add(node, (node + section) % jumps.states, 1);
        for (const int stride : {1, across}) {
            jumps.add(node, node + stride, node / stride % across + 1 < across ? 256 : 0);
            jumps.add(node, node - stride, node / stride % across > 0 ? 256 : 0);
        }
        mode[node] = std::pow(turn, std::div(node, section).quot);
    }
    const Eigen::VectorXd rest = rough(jumps.states);
    const Eigen::VectorXd start = rest + mode.real();
    PhiEvaluator evaluator(jumps.generator(), {.tolerance = 1e-8});
    const auto without = evaluator.expv(t, rest);
    const auto with = evaluator.expv(t, start);
    const Eigen::VectorXd exact = (std::exp(t * (1.0 / turn - 1.0)) * mode).real();
    EXPECT_LT((with.value - without.value - exact).norm(), 2e-8 * start.norm());
    EXPECT_EQ(with.stats.method, PhiMethod::faber);
    EXPECT_GT(with.stats.matvecs, 10 * std::sqrt(jumps.states));
}

// A particle hops between the eight wells of a solid potential. A short recurrence alone takes
// far more products.
TEST(SlowArnoldi, TakesAWholeBasisWhereAChainLingers) {
    constexpr Index n = 24;
    const auto energy = [](Index i) {
        return 8 * std::pow(std::pow((static_cast<double>(i) - 11.5) / 7.2, 2) - 1, 2);
    };
    MatrixXd line = MatrixXd::Zero(n, n);
    for (Index i = 0; i + 1 < n; ++i) {
        for (const auto& [from, to] : {std::pair{i, i + 1}, {i + 1, i}}) {
            const double climb = energy(to) - energy(from);
            line(to, from) = 5.76e8 * (climb == 0 ? 1 : climb / std::expm1(climb));
            line(from, from) -= line(to, from);
        }
    }
    const VectorXd along = expv(1e-4, line, VectorXd::Unit(n, 3), {.tolerance = 1e-13}).value;
    std::vector<Eigen::Triplet<double>> entries;
    VectorXd expected = VectorXd::Ones(n * n * n);
    for (Index k = 0; k < expected.size(); ++k) {
        for (const Index stride : {Index{1}, n, n * n}) {
            const Index i = k / stride % n;
            expected[k] *= along[i];
            for (Index j = std::max<Index>(0, i - 1); j < std::min(n, i + 2); ++j) {
                entries.emplace_back(k + (j - i) * stride, k, line(j, i));
            }
        }
    }
    Eigen::SparseMatrix<double> a(expected.size(), expected.size());
    a.setFromTriplets(entries.begin(), entries.end());
    const auto result = expv(1e-4, a, VectorXd::Unit(expected.size(), 3 * (1 + n + n * n)));
    EXPECT_EQ(result.stats.method, PhiMethod::arnoldi);
    EXPECT_LT(result.stats.matvecs, 30000) << result.stats;
    EXPECT_LT((result.value - expected).norm(), 1e-10);
}

} // namespace
} // namespace kryphi::test
