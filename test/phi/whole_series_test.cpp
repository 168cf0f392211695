// Tolerances near rounding, where `automatic` takes Taylor steps on the whole matrix.

#include "support/jumps.hpp"
#include "support/machine.hpp"
#include "support/phi_cases.hpp"

#include <kryphi/phi.hpp>

#include <gtest/gtest.h>

#include <random>

namespace kryphi::test {
namespace {

constexpr PhiOptions near_rounding{.tolerance = 1e-14};

/// In long double, by short steps of Taylor's series.
template <class S>
Eigen::VectorX<S> by_short_steps(S t, const Eigen::SparseMatrix<S>& a, const Eigen::VectorX<S>& b) {
    using Long =
        std::conditional_t<std::is_same_v<S, double>, long double, std::complex<long double>>;
    const double norm =
        std::abs(t) * (Eigen::RowVectorXd::Ones(a.rows()) * a.cwiseAbs()).maxCoeff();
    const int steps = 1 + static_cast<int>(norm / 3);
    const Eigen::SparseMatrix<Long> matrix = a.template cast<Long>();
    Eigen::VectorX<Long> u = b.template cast<Long>();
    for (int step = 0; step < steps; ++step) {
        Eigen::VectorX<Long> term = u;
        for (int k = 1; k < 32; ++k) {
            term = (matrix * term).eval() * (Long(t) / static_cast<long double>(steps * k));
            u += term;
        }
    }
    return u.template cast<S>();
}

/// Each node has four links out, whose rates add up to between 0.01 and 1.
Eigen::SparseMatrix<double> directed_network(int nodes) {
    std::minstd_rand random(1);
    Jumps jumps{nodes};
    for (int from = 0; from < nodes; ++from) {
        const double rate = static_cast<double>(1 + random() % 100) / 400;
        for (int link = 0; link < 4; ++link) {
            jumps.add(from, static_cast<int>(random() % nodes), rate);
        }
    }
    return jumps.generator();
}

/// Most links leave a few hubs, and some nodes have none out. The largest rate is 1.
Eigen::SparseMatrix<double> network_with_hubs(int nodes) {
    std::minstd_rand random(1);
    const auto uniform = [&] { return static_cast<double>(random() % 1000) / 1000; };
    Jumps jumps{nodes};
    for (int link = 0; link < 5 * nodes; ++link) {
        const auto from = static_cast<int>(nodes * std::pow(uniform(), 3));
        const auto to = static_cast<int>(random() % nodes);
        jumps.add(from, to, uniform());
    }
    const Eigen::SparseMatrix<double> a = jumps.generator();
    return a / -a.diagonal().minCoeff();
}

/// Its eigenvalues fill a disc with a radius of about 0.6.
Eigen::MatrixXd dense_noise(Index n, unsigned seed) {
    std::minstd_rand random(seed);
    return Eigen::MatrixXd::NullaryExpr(n, n, [&] {
        return (static_cast<double>(random() % 2001) / 1000 - 1) /
               std::sqrt(static_cast<double>(n));
    });
}

template <class Vector>
void expect_as_promised(const Vector& value, const Vector& exact, double start,
                        const PhiStats& stats) {
    const double error = (value - exact).norm() / std::max(start, exact.norm());
    EXPECT_LE(error, near_rounding.tolerance + stats.rounding_floor) << stats;
    EXPECT_LE(error, 3e-14) << stats;
}

TEST(WholeSeries, ADirectedNetworkTakesAFewProductsPerJump) {
    const Eigen::SparseMatrix<double> a = directed_network(500);
    const Eigen::VectorXd b = Eigen::VectorXd::Unit(500, 0);
    for (const double t : {20.0, 100.0, 500.0}) {
        const Eigen::VectorXd exact = by_short_steps(t, a, b);
        on_every_path([&] {
            const auto [value, stats] = expv(t, a, b, near_rounding);
            expect_as_promised(value, exact, 1, stats);
            EXPECT_EQ(stats.method, PhiMethod::entrywise);
            EXPECT_EQ(stats.factorizations, 0);
            EXPECT_LT(stats.matvecs, 300 + 4 * t);
        });
    }
}

// The solution lies on slow nodes, so the rate of the hubs excuses no rounding.
TEST(WholeSeries, HubsDoNotRoundTheSlowNodes) {
    const Eigen::SparseMatrix<double> forward = network_with_hubs(400);
    const Eigen::VectorXd b = Eigen::VectorXd::LinSpaced(400, -0.5, 1);
    for (const bool backward : {false, true}) {
        const Eigen::SparseMatrix<double> a =
            backward ? Eigen::SparseMatrix<double>(forward.transpose()) : forward;
        const double t = backward ? 4000 : 1.5e4;
        const Eigen::VectorXd exact = by_short_steps(t, a, b);
        on_every_path([&] {
            const auto [value, stats] = expv(t, a, b, near_rounding);
            expect_as_promised(value, exact, b.norm(), stats);
            EXPECT_LT((value - exact).norm(), 3e-15 * exact.norm());
            EXPECT_EQ(stats.factorizations, 0);
            EXPECT_LT(stats.matvecs, 3.5 * t);
        });
    }
}

TEST(WholeSeries, ADenseMatrixTakesProductsByItsSpectrumAndNotItsNorm) {
    using Complex = std::complex<double>;
    const Eigen::MatrixXcd a = dense_noise(70, 1) + Complex(0, 1) * dense_noise(70, 2);
    const Eigen::VectorXcd b = dense_noise(70, 3).col(0);
    for (const Complex t : {Complex(1), Complex(-20), Complex(12, 16)}) {
        const auto [value, stats] = expv(t, a, b, near_rounding);
        expect_as_promised(value, by_short_steps<Complex>(t, a.sparseView(), b), b.norm(), stats);
        EXPECT_EQ(stats.factorizations, 0);
        EXPECT_LT(stats.matvecs, 100 + 15 * std::abs(t));
    }
}

// Nothing in these problems forces the rounding of long steps with a shift.
TEST(WholeSeries, AnAbsorbingChainAndARotationNeedNoWideNumbers) {
    const Eigen::SparseMatrix<double> links = directed_network(600);
    Eigen::MatrixXd chain = Eigen::MatrixXd(links).triangularView<Eigen::StrictlyLower>();
    chain.diagonal() = -chain.colwise().sum().transpose().eval();
    const Eigen::MatrixXd rotation = dense_noise(120, 1) - dense_noise(120, 1).transpose();
    for (const auto& [t, dense] : {std::pair{1500.0, chain}, {10.0, rotation}}) {
        const Eigen::SparseMatrix<double> a = dense.sparseView();
        const Eigen::VectorXd b = Eigen::VectorXd::Ones(a.rows());
        const auto [value, stats] = expv(t, a, b, near_rounding);
        expect_as_promised(value, by_short_steps(t, a, b), b.norm(), stats);
        EXPECT_GT(stats.error_estimate, machine_epsilon) << "wide numbers leave less";
        EXPECT_LT(stats.matvecs, 1500 + 15 * t);
    }
}

TEST(WholeSeries, TimesShareTheProductsAndColumnsTakeTheirOwn) {
    const Eigen::SparseMatrix<double> a = directed_network(300);
    const Eigen::MatrixXd starts = dense_noise(300, 1).leftCols(3);
    const std::vector times{70.0, 1e-3, 0.3, 11.0, 11.0, 33.3, 69.999};
    const auto [values, stats] = expv_block(times, a, starts, near_rounding);
    for (Index k = 0; k < values.cols(); ++k) {
        const Eigen::VectorXd b = starts.col(k % 3);
        expect_as_promised<Eigen::VectorXd>(values.col(k), by_short_steps(times[k / 3], a, b),
                                            b.norm(), stats);
    }
    EXPECT_LT(stats.matvecs, 4 * expv(70, a, starts.col(0), near_rounding).stats.matvecs);
}

TEST(WholeSeries, AResultThatDecaysKeepsItsOwnDigitsWithoutASurvey) {
    const Eigen::MatrixXd a = dense_noise(60, 1) - 3 * Eigen::MatrixXd::Identity(60, 60);
    const Eigen::VectorXd b = dense_noise(60, 2).col(0);
    const Eigen::VectorXd exact = by_short_steps<double>(20, a.sparseView(), b);
    const auto result = expv_normalized(20, a, b, near_rounding);
    EXPECT_LT((result.value - exact.normalized()).norm(), 2e-14);
    EXPECT_NEAR(result.log_norm, std::log(exact.norm()), 3e-14);
    EXPECT_LT(result.stats.matvecs, 300);
}

// By the norm of its terms, the series would end at once.
TEST(WholeSeries, FollowsATraceThatOutgrowsTheRest) {
    const Eigen::MatrixXd a{{0, 1e-60, 0}, {0, 100, 0}, {0, 1, 0}};
    const Eigen::VectorXd b{{1, 1e-40, 0}};
    const auto [value, stats] = expv(1, a, b, near_rounding);
    expect_as_promised<Eigen::VectorXd>(value, precise_phiv(1, a, b).value.real(), 1, stats);
}

void expect_right_or_ill_conditioned(const Eigen::MatrixXd& a, const Eigen::VectorXd& b) {
    const Eigen::VectorXd exact = precise_phiv(1, a, b).value.real();
    try {
        const auto [value, stats] = expv(1, a, b, near_rounding);
        EXPECT_LE((value - exact).norm(),
                  (near_rounding.tolerance + stats.rounding_floor) * exact.norm());
    } catch (const Error& error) {
        EXPECT_NE(std::string(error.what()).find("ill-conditioned"), std::string::npos);
    }
}

// A product rounds 1e-18 away, which then grows: in a state at rest, and between twin branches.
TEST(WholeSeries, DoesNotTrustAProductThatCancels) {
    expect_right_or_ill_conditioned(Eigen::MatrixXd{{32, 1e-18, -32}, {0, 0, 0}, {0, 0, 0}},
                                    Eigen::VectorXd::Ones(3));
    expect_right_or_ill_conditioned(
        Eigen::MatrixXd{{0, 0, 0, 0}, {0, 0, 0, 0}, {1, 1e-18, 16, -16}, {1, 0, -16, 16}},
        Eigen::VectorXd{{1, 1, 0, 0}});
}

// A fast rate elsewhere makes the terms so many that a new dither for each would average out.
TEST(WholeSeries, DoesNotTrustAProductThatCancelsBesideAFastRate) {
    for (const double trace : {3e-17, 5e-17, 1e-16}) {
        for (int quarters = 8; quarters <= 26; ++quarters) {
            const double g = quarters / 4.0;
            expect_right_or_ill_conditioned(Eigen::MatrixXd{{0, 0, 0, 0, 0},
                                                            {0, 0, 0, 0, 0},
                                                            {1, trace, g, -g, 0},
                                                            {1, 0, -g, g, 0},
                                                            {0, 0, 0, 0, -1200}},
                                            Eigen::VectorXd{{1, 1, 0, 0, 1}});
        }
    }
}

// The slow rate is below the last bit of the shift that the fast one calls for.
TEST(WholeSeries, KeepsASlowRateBesideAFastOne) {
    const Eigen::MatrixXd a{{-1024, 0}, {1, -5e-14}};
    const Eigen::VectorXd b{{1e-3, 1}};
    const auto [value, stats] = expv(1, a, b, near_rounding);
    expect_as_promised<Eigen::VectorXd>(value, precise_phiv(1, a, b).value.real(), 1, stats);
}

TEST(WholeSeries, KeepsItsPromiseOnEveryFamily) {
    const char* wanted = std::getenv("KRYPHI_TEST_CASES");
    const long count = wanted != nullptr ? std::strtol(wanted, nullptr, 10) / 4 : 75;
    for (int family = 0; family <= static_cast<int>(Family::penalty); ++family) {
        for (long number = 0; number < count; ++number) {
            Random random(1'000'000 * family + number);
            const PhiCase c = draw_small_case(static_cast<Family>(family), random);
            const Eigen::VectorXcd b = c.b.col(0);
            const Answer answer = precise_phiv(c.times.front(), c.a, b);
            if (b.isZero(0) || !answer.well_determined()) {
                continue;
            }
            SCOPED_TRACE(testing::Message() << "case " << number << ": " << c.description);
            const auto [value, stats] = expv(c.times.front(), c.a, b, near_rounding);
            const double forced = 64 * machine_epsilon * (2 + answer.sensitivity);
            EXPECT_LE((value - answer.value).norm() / answer.scale,
                      near_rounding.tolerance + std::min(stats.rounding_floor, forced))
                << stats;
        }
    }
}

} // namespace
} // namespace kryphi::test
