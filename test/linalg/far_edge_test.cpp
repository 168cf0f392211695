#include "linalg/far_edge.hpp"
#include "support/matrix_operator.hpp"
#include "support/random.hpp"

#include <Eigen/Eigenvalues>
#include <gtest/gtest.h>

namespace kryphi::test {
namespace {

/// Springs between the nodes of a ring and random others, and masses that span a factor of 10.
Eigen::SparseMatrix<double> uneven_springs(Index n, Random& random, double least_spring) {
    const Eigen::VectorXd scale = random.powers_of_ten(n, 0, 0.5);
    std::vector<Eigen::Triplet<double, Index>> entries;
    for (Index i = 0; i < n; ++i) {
        for (const Index j : {(i + 1) % n, (i + random.integer(2, n - 1)) % n}) {
            const double spring = random.uniform(least_spring, 1);
            for (const auto& [from, to] : {std::pair{i, j}, {j, i}}) {
                entries.emplace_back(from, to, spring * (scale[i] * scale[j]));
                entries.emplace_back(from, from, -spring * scale[from] * scale[from]);
            }
        }
    }
    Eigen::SparseMatrix<double> a(n, n);
    a.setFromTriplets(entries.begin(), entries.end());
    return a;
}

TEST(FarEdge, BoundsTheSpectrumAtBothEnds) {
    for (std::uint64_t seed = 0; seed < 30; ++seed) {
        Random random(seed);
        const Eigen::SparseMatrix<double> a = uneven_springs(40, random, seed % 2 == 0 ? 0 : -1);
        const Eigen::VectorXd spectrum =
            Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd>(a, Eigen::EigenvaluesOnly).eigenvalues();
        const auto rows = detail::Access::description(LinearOperator(a)).matrix;
        EXPECT_GE(detail::far_edge(*rows, -1), -spectrum.minCoeff() - 1e-13) << seed;
        EXPECT_GE(detail::far_edge(*rows, 1), spectrum.maxCoeff() - 1e-13) << seed;
    }
}

TEST(FarEdge, ComesCloseToTheSpectrumOfALargeIrregularMatrix) {
    Random random(1);
    const Eigen::SparseMatrix<double> a = uneven_springs(3000, random, 0);
    Eigen::VectorXd x = random.matrix(a.rows(), 1);
    for (int k = 0; k < 2000; ++k) {
        x = (a * x).normalized();
    }
    const double radius = (a * x).norm();
    const double discs = (a.cwiseAbs() * Eigen::VectorXd::Ones(a.rows())).maxCoeff();
    EXPECT_GT(discs, 1.2 * radius);
    for (const double sign : {1.0, -1.0}) {
        const double edge = as_operator<double, double>(sign * a)->abscissa(-sign);
        EXPECT_GE(edge, radius);
        EXPECT_LT(edge, 1.05 * radius);
    }
}

} // namespace
} // namespace kryphi::test
