// Matrices that are symmetric but for a factor on each row.

#include <kryphi/kryphi.hpp>

#include <gtest/gtest.h>

#include <random>

namespace kryphi::test {
namespace {

/// Conduction between random lumps on a square, as M^-1 K.
struct Lumps {
    Eigen::SparseMatrix<double> conduction;
    Eigen::VectorXd masses;
    Eigen::VectorXd start;

    Lumps(int side, double span) : conduction(Index{side} * side, Index{side} * side) {
        std::minstd_rand random(4);
        const auto uniform = [&] {
            return static_cast<double>(random()) / std::minstd_rand::max();
        };
        std::vector<Eigen::Triplet<double>> entries;
        for (int k = 0; k < side * side; ++k) {
            for (const int other : {k + 1, k + side, k + side + 1}) {
                if (const double link = 0.1 + uniform(); other < side * side) {
                    entries.insert(entries.end(), {{k, other, link}, {other, k, link}});
                    entries.insert(entries.end(), {{k, k, -link}, {other, other, -link}});
                }
            }
        }
        conduction.setFromTriplets(entries.begin(), entries.end());
        masses = Eigen::VectorXd::NullaryExpr(conduction.rows(),
                                              [&] { return std::pow(span, uniform()); });
        start = Eigen::VectorXd::NullaryExpr(conduction.rows(), uniform);
    }

    [[nodiscard]] Eigen::SparseMatrix<double> divided() const {
        return masses.cwiseInverse().asDiagonal() * conduction;
    }

    /// From the symmetric form M^(-1/2) K M^(-1/2).
    [[nodiscard]] Eigen::VectorXd solution(double t) const {
        const Eigen::VectorXd root = masses.cwiseSqrt();
        const auto scale = root.cwiseInverse().eval();
        const Eigen::SparseMatrix<double> a = scale.asDiagonal() * conduction * scale.asDiagonal();
        return expv(t, a, root.cwiseProduct(start).eval(), {.tolerance = 1e-13})
            .value.cwiseQuotient(root);
    }
};

TEST(Symmetrize, FindsLumpedMasses) {
    for (const auto& [side, span] : {std::pair{50, 3.0}, {50, 1e4}, {300, 10.0}}) {
        const Lumps lumps(side, span);
        const auto [value, stats] = expv(20, lumps.divided(), lumps.start);
        EXPECT_TRUE(stats.method == PhiMethod::chebyshev || stats.method == PhiMethod::lanczos)
            << stats;
        EXPECT_LT((value - lumps.solution(20)).norm(), 1e-10 * lumps.start.norm()) << span;
    }
}

TEST(Symmetrize, KeepsHeatInALongRun) {
    const Lumps lumps(60, 100);
    const double mean = lumps.masses.dot(lumps.start) / lumps.masses.sum();
    const auto [value, stats] = expv(1e7, lumps.divided(), lumps.start);
    EXPECT_LT((value.array() - mean).matrix().norm(),
              (1e-10 + stats.rounding_floor) * lumps.start.norm())
        << stats;
}

TEST(Symmetrize, SeesTheFaintestCirculation) {
    const Lumps lumps(50, 3);
    for (const double excess : {1e-3, 1e-11}) {
        Eigen::SparseMatrix<double> a = lumps.divided();
        a.coeffRef(700, 701) *= 1 + excess;
        EXPECT_THROW(expv(1, a, lumps.start, {.method = PhiMethod::lanczos}), Error) << excess;
    }
}

} // namespace
} // namespace kryphi::test
