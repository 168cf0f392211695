// Huge diagonal entries on grids too large to eliminate: penalties, and walls of potential.

#include "support/precise.hpp"
#include "support/reference.hpp"

#include <kryphi/phi.hpp>

#include <gtest/gtest.h>

#include <numbers>

namespace kryphi::test {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXcd;
using Eigen::VectorXd;
using PenaltyMatrix = Eigen::SparseMatrix<double>;

/// Second differences, with `penalty` taken off the diagonal at both ends.
PenaltyMatrix penalized_line(Index n, double penalty) {
    PenaltyMatrix line = tridiagonal(n, 1, -2, 1);
    line.coeffRef(0, 0) -= penalty;
    line.coeffRef(n - 1, n - 1) -= penalty;
    return line;
}

/// The same matrix along all three axes.
PenaltyMatrix on_cube(const PenaltyMatrix& line) {
    const Index n = line.rows();
    std::vector<Eigen::Triplet<double, Index>> entries;
    for (Index k = 0; k < n * n * n; ++k) {
        for (const Index stride : {Index{1}, n, n * n}) {
            const Index j = k / stride % n;
            for (PenaltyMatrix::InnerIterator entry(line, j); entry; ++entry) {
                entries.emplace_back(k + (entry.row() - j) * stride, k, entry.value());
            }
        }
    }
    PenaltyMatrix cube(n * n * n, n * n * n);
    cube.setFromTriplets(entries.begin(), entries.end());
    return cube;
}

VectorXcd outer_cube(const VectorXcd& line) {
    const VectorXcd square = Eigen::MatrixXcd(line * line.transpose()).reshaped();
    return Eigen::MatrixXcd(square * line.transpose()).reshaped();
}

TEST(PhiPenalty, ACubeCostsWhatItWouldWithoutItsPenaltyRows) {
    const Index n = 30;
    const VectorXd b = rough(n).array() + 1;
    const VectorXd start = outer_cube(b).real();
    const auto plain = expv(40, on_cube(tridiagonal(n, 1, -2, 1)), start);
    for (const double penalty : {0x1p30, 1e16, 1e30}) {
        const PenaltyMatrix line = penalized_line(n, penalty);
        const auto result = expv(40, on_cube(line), start);
        const VectorXcd expected = outer_cube(precise_phiv(40.0, MatrixXd(line), b).value);
        EXPECT_LE((result.value - expected).norm(), 1e-10 * start.norm()) << penalty;
        EXPECT_EQ(result.stats.solves, 0) << result.stats;
        EXPECT_LE(result.stats.matvecs, 2 * plain.stats.matvecs) << result.stats;
    }
}

// u is a polynomial in t, and the loads on the penalty rows are as huge as their diagonal.
TEST(PhiPenalty, PenaltyRowsFollowTheirLoads) {
    for (const double penalty : {0x1p24, 1e30}) {
        const PenaltyMatrix a = on_cube(penalized_line(12, penalty));
        const MatrixXd terms = rough(a.rows(), 3);
        MatrixXd b(a.rows(), 4);
        b << terms.col(0), terms.rightCols(2) - a * terms.leftCols(2), -(a * terms.col(2));
        const std::vector times{0.01, 0.7, 3.0};
        const auto result = phiv(times, a, b);
        EXPECT_EQ(result.stats.solves, 0) << result.stats;
        for (Index i = 0; const double t : times) {
            const VectorXd expected = terms * Eigen::Vector3d(1, t, t * t / 2);
            EXPECT_LE((result.value.col(i++) - expected).norm(), 1e-10 * expected.norm()) << t;
        }
    }
}

// What lies on a wall turns up to 1e13 times, and its phase must be right too.
TEST(PhiPenalty, WavesBetweenWallsOfPotential) {
    const Index n = 12;
    const VectorXd b = rough(n);
    const Complex t(0, 20);
    for (const double height : {0x1p20, 0x1p27, 0x1p40}) {
        const PenaltyMatrix line = penalized_line(n, height);
        const VectorXcd expected = outer_cube(precise_phiv(t, MatrixXd(line), b).value);
        const auto result = expv(t, on_cube(line), outer_cube(b));
        EXPECT_LE((result.value - expected).norm(), 1e-10 * expected.norm()) << result.stats;
        EXPECT_LE(result.stats.matvecs + result.stats.solves, 5000) << result.stats;
    }
}

// The shifts of the survey hide from Gershgorin's discs that nothing grows.
TEST(PhiPenalty, TheNormalizedFormNeedsNoFactorsEither) {
    const Index n = 16;
    const VectorXd b = rough(n).array() + 1;
    const PenaltyMatrix line = penalized_line(n, 1e20);
    const VectorXd factor = precise_phiv(1000.0, MatrixXd(line), b).value.real();
    const auto result = expv_normalized(1000, on_cube(line), outer_cube(b).real().eval());
    EXPECT_LE((result.value - outer_cube(factor.normalized())).norm(), 1e-10);
    EXPECT_NEAR(result.log_norm, 3 * std::log(factor.norm()), 1e-10);
    EXPECT_EQ(result.stats.solves, 0) << result.stats;
}

// All that grows has first leaked from a corner, whose values die at once.
TEST(PhiPenalty, GrowthFromWhatLeaksThroughAPenaltyRow) {
    const Index n = 20;
    const PenaltyMatrix line = penalized_line(n, 0x1p34) + tridiagonal(n, 0, 0.5, 0);
    for (const VectorXd& b : {VectorXd(rough(n).array() + 1), VectorXd(VectorXd::Unit(n, 0))}) {
        const VectorXcd expected = outer_cube(precise_phiv(60.0, MatrixXd(line), b).value);
        const auto result = expv(60, on_cube(line), outer_cube(b).real().eval());
        EXPECT_LE((result.value - expected).norm(), 1e-10 * expected.norm()) << result.stats;
        EXPECT_EQ(result.stats.solves, 0) << result.stats;
    }
}

TEST(PhiPenalty, ATimeWithinTheDecayOfAPenaltyRowCostsNoFactors) {
    const Index n = 20;
    const VectorXd b = rough(n).array() + 1;
    const PenaltyMatrix line = penalized_line(n, 0x1p40);
    const std::vector times{Complex(1e-12, -1e-12), Complex(10, -10)};
    const auto result = expv(times, on_cube(line), outer_cube(b));
    EXPECT_EQ(result.stats.solves, 0) << result.stats;
    for (Index i = 0; const Complex t : times) {
        const VectorXcd expected = outer_cube(precise_phiv(t, MatrixXd(line), b).value);
        EXPECT_LE((result.value.col(i++) - expected).norm(), 1e-10 * outer_cube(b).norm()) << t;
    }
}

// The supports could turn 1e9 times, but the slowest mode of the bar leaves them at rest.
TEST(PhiPenalty, ABarOnStiffSupports) {
    const Index n = 1000;
    const double angle = std::numbers::pi / (n - 1);
    const double stiffness = 1e8;
    for (const double consistent : {0.0, 1.0 / 6}) {
        std::vector<Eigen::Triplet<double, Index>> forces;
        std::vector<Eigen::Triplet<double, Index>> masses;
        VectorXd start = VectorXd::Zero(2 * n);
        for (Index i = 0; i < n; ++i) {
            const bool support = i == 0 || i == n - 1;
            start(i) = support ? 0 : std::sin(angle * static_cast<double>(i));
            forces.insert(forces.end(),
                          {{i, n + i, 1}, {n + i, i, support ? -1e30 : -2 * stiffness}});
            masses.insert(masses.end(), {{i, i, 1}, {n + i, n + i, 1 - 2 * consistent}});
            for (Index j = i == 0 ? 1 : i - 1; j <= i + 1 && j < n; j += 2) {
                forces.emplace_back(n + i, j, stiffness);
                masses.emplace_back(n + i, n + j, consistent);
            }
        }
        const double eigenvalue = std::pow(2 * std::sin(angle / 2), 2);
        const double omega = std::sqrt(stiffness * eigenvalue / (1 - consistent * eigenvalue));
        // The supports give way by just enough to carry the bar.
        start(0) = start(n - 1) = (stiffness + consistent * omega * omega) * start(1) / 1e30;
        PenaltyMatrix a(2 * n, 2 * n);
        PenaltyMatrix mass = a;
        a.setFromTriplets(forces.begin(), forces.end());
        mass.setFromTriplets(masses.begin(), masses.end());
        const double t = 0.1;
        VectorXd expected(2 * n);
        expected << std::cos(omega * t) * start.head(n),
            -omega * std::sin(omega * t) * start.head(n);
        const auto result = expv(t, LinearOperator(a).mass(mass), start);
        EXPECT_LE((result.value - expected).norm(), 1e-9 * start.norm()) << result.stats;
    }
}

/// x' = v and v' = -K x for masses in a row, the first of them on a support.
PenaltyMatrix supported_bar(Index n, double stiffness, double support) {
    std::vector<Eigen::Triplet<double, Index>> entries{{n, 0, -support}};
    for (Index i = 0; i < n; ++i) {
        entries.emplace_back(i, n + i, 1);
        for (const Index j : {i - 1, i + 1}) {
            if (j >= 0 && j < n) {
                entries.insert(entries.end(), {{n + i, i, -stiffness}, {n + i, j, stiffness}});
            }
        }
    }
    PenaltyMatrix a(2 * n, 2 * n);
    a.setFromTriplets(entries.begin(), entries.end());
    return a;
}

// Its weight sets the support swinging, up to 1e7 times. The wave from there passes only a few
// masses, and the others fall freely.
TEST(PhiPenalty, ABarUnderItsOwnWeightOnAStiffSupport) {
    const Index n = 3000;
    const Index near = 16;
    const double t = 2e-7;
    const auto weight = [](Index masses) {
        MatrixXd b = MatrixXd::Zero(2 * masses, 2);
        b.col(1).tail(masses).setConstant(9.81);
        return b;
    };
    for (const double support : {1e20, 1e25, 1e29}) {
        const VectorXd part =
            precise_phiv(t, MatrixXd(supported_bar(near, 1e14, support)), weight(near))
                .value.real();
        VectorXd expected(2 * n);
        expected << part.head(near), VectorXd::Constant(n - near, 9.81 * t * t / 2),
            part.tail(near), VectorXd::Constant(n - near, 9.81 * t);
        const auto result = phiv(t, supported_bar(n, 1e14, support), weight(n));
        EXPECT_LE((result.value - expected).norm(), 1e-10 * expected.norm()) << result.stats;
        EXPECT_LE(result.stats.matvecs + result.stats.solves, 2000) << result.stats;
    }
}

// The sink is too weak to separate, and strong enough to put Arnoldi's rounding in doubt.
TEST(PhiPenalty, DriftAwayFromAModerateSinkNeedsNoFactors) {
    const Index n = 18;
    PenaltyMatrix line = tridiagonal(n, 1.25, -2, 0.75);
    line.coeffRef(0, 0) -= 300;
    line.coeffRef(n - 1, n - 1) += 1.25;
    const VectorXd b = rough(n).array() + 1;
    const VectorXcd expected = outer_cube(precise_phiv(200.0, MatrixXd(line), b).value);
    const auto result = expv(200, on_cube(line), outer_cube(b).real().eval());
    EXPECT_LE((result.value - expected).norm(), 1e-10 * expected.norm()) << result.stats;
    EXPECT_EQ(result.stats.factorizations, 0) << result.stats;
}

// The solution is steady long before the end, which Arnoldi sees and an estimate from |tA| does
// not.
TEST(PhiPenalty, DriftToASteadyStateNeedsNoFactors) {
    const PenaltyMatrix a = on_cube(tridiagonal(20, 1.375, -2.25, 0.875));
    const VectorXd steady = rough(a.rows()).array() + 1;
    MatrixXd b(a.rows(), 2);
    b.col(1) = -(a * steady);
    for (const auto& [t, start] : {std::pair(1e4, 1.0), {1e6, 1.0}, {1e5, 0.0}}) {
        b.col(0).setConstant(start);
        const auto result = phiv(t, a, b);
        EXPECT_LE((result.value - steady).norm(), 1e-10 * steady.norm()) << result.stats;
        EXPECT_EQ(result.stats.factorizations, 0) << result.stats;
    }
}

// Nothing dies here, so Arnoldi fails its trial.
TEST(PhiPenalty, AFailedTrialOfArnoldiIsNotRepeated) {
    const Index n = 150;
    PenaltyMatrix line = tridiagonal(n, 1 + 0x1p-10, -2 - 0x1p-10, 1);
    line.coeffRef(0, 0) += 1;
    line.coeffRef(n - 1, n - 1) += 1 + 0x1p-10;
    PenaltyMatrix a = on_square(line);
    a.coeffRef(1, 0) -= 0x1p-10; // Now no weights make it symmetric.
    a.coeffRef(0, 0) += 0x1p-10;
    const MatrixXd b = rough(n * n, 2);
    PhiEvaluator evaluator(a, {.tolerance = 1e-6});
    const auto first = evaluator.phiv(3e4, b);
    const auto second = evaluator.phiv(3e4, b);
    ASSERT_EQ(first.stats.method, PhiMethod::shift_invert) << first.stats;
    EXPECT_GT(first.stats.matvecs, second.stats.matvecs + 100) << first.stats;
    EXPECT_EQ(second.stats.factorizations, 0) << second.stats;
    EXPECT_EQ(first.value, second.value);
}

// The wall has not yet damped its values at the first time.
TEST(PhiPenalty, ABlockAtTimesOfWidelyDifferentSize) {
    const Index n = 200;
    const PenaltyMatrix line = penalized_line(n, 1e9);
    const MatrixXd b = rough(n, 5);
    for (const double first : {1e-10, 2e-7, 1e-3}) {
        const auto result = expv_block(std::vector{first, 5.0}, line, b);
        const MatrixXd end = MatrixXd(line).topLeftCorner(12, 12);
        const VectorXd early = precise_phiv(first, end, b.col(4).head(12)).value.real();
        EXPECT_LE((result.value.col(4).head(4) - early.head(4)).norm(), 1e-10 * b.col(4).norm());
        EXPECT_LE(
            (result.value.col(9) - expv(5, line, b.col(4), {.method = PhiMethod::dense}).value)
                .norm(),
            1e-10 * b.col(4).norm());
    }
}

} // namespace
} // namespace kryphi::test
