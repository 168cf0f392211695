// Symmetric matrices whose discs reach far past 0.

#include "support/reference.hpp"

#include <kryphi/kryphi.hpp>

#include <numbers>

namespace kryphi::test {
namespace {

/// Differences of order 4 on a torus, plus a shift. The modes are waves.
struct Torus {
    static constexpr int side = 64;
    double shift;

    [[nodiscard]] Eigen::SparseMatrix<double> matrix() const {
        std::vector<Eigen::Triplet<double>> entries;
        for (int k = 0; k < side * side; ++k) {
            entries.emplace_back(k, k, shift - 60);
            for (const int d : {-2, -1, 1, 2}) {
                const double entry = std::abs(d) == 1 ? 16 : -1;
                entries.emplace_back(k, k / side * side + (k + side + d) % side, entry);
                entries.emplace_back(k, (k + (side + d) * side) % (side * side), entry);
            }
        }
        Eigen::SparseMatrix<double> a(Index{side} * side, Index{side} * side);
        a.setFromTriplets(entries.begin(), entries.end());
        return a;
    }

    [[nodiscard]] Eigen::VectorXd solution(double t) const {
        Eigen::VectorXd u = Eigen::VectorXd::Zero(Index{side} * side);
        for (const int waves : {0, 1, 2, 7, 30}) {
            const double angle = 2 * std::numbers::pi * waves / side;
            const double rate = shift - 30 + 32 * std::cos(angle) - 2 * std::cos(2 * angle);
            for (int k = 0; k < side * side; ++k) {
                u[k] += std::exp(t * rate) * std::cos(angle * k);
            }
        }
        return u;
    }
};

TEST(EdgeProbe, OpensChebyshevToSemidefiniteMatricesAndSeesGrowth) {
    constexpr double t = 20;
    for (const double exponent : {-3.0, 0.0, 1.2, 3.0, 40.0}) {
        const Torus torus{exponent / t};
        for (const double sign : {1.0, -1.0}) {
            const auto [value, stats] =
                expv(sign * t, (sign * torus.matrix()).eval(), torus.solution(0));
            EXPECT_EQ(stats.method == PhiMethod::chebyshev, exponent <= 0)
                << exponent << ' ' << stats;
            EXPECT_LT((value - torus.solution(t)).norm(),
                      (1e-10 + stats.rounding_floor) *
                          std::max(value.norm(), torus.solution(0).norm()))
                << exponent;
        }
    }
}

TEST(EdgeProbe, SparesANamedSeriesItsSubsteps) {
    const Torus torus{0};
    const auto [value, stats] =
        expv(20, torus.matrix(), torus.solution(0), {.method = PhiMethod::chebyshev});
    EXPECT_EQ(stats.substeps, 1) << stats;
    EXPECT_LT((value - torus.solution(20)).norm(), 1e-10 * torus.solution(0).norm());
}

// A looser tolerance leaves room for a shorter probe, and the series covers what that may miss.
TEST(EdgeProbe, LeavesNoGapBelowTheEdgeThatItRulesOut) {
    constexpr double t = 20;
    for (const double exponent : {0.0, 0.3, 0.7, 1.5, 3.0, 7.0, 9.0}) {
        const Torus torus{exponent / t};
        const auto [value, stats] = expv(t, torus.matrix(), torus.solution(0), {.tolerance = 1e-7});
        EXPECT_TRUE(exponent > 0 || stats.method == PhiMethod::chebyshev) << stats;
        EXPECT_LT((value - torus.solution(t)).norm(),
                  1e-7 * std::max(value.norm(), torus.solution(0).norm()))
            << exponent;
    }
}

} // namespace
} // namespace kryphi::test
