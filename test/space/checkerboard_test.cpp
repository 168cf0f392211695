// Long series on one colour of a checkerboard, against Arnoldi's method on the exported matrix.

#include "support/machine.hpp"
#include "support/manufactured.hpp"
#include "support/reference.hpp"

#include <kryphi/kryphi.hpp>

namespace kryphi::test {
namespace {

/// Returns the products of the stencil's series beyond its degree, which only a completion takes.
Index expect_colours_equal_arnoldi(const Problem& problem, double diagonal, double tolerance) {
    const Discretization discrete(problem);
    const Eigen::SparseMatrix<double> matrix = discrete.matrix();
    const double t = diagonal / -matrix.diagonal().minCoeff();
    const Index n = discrete.size();
    Eigen::MatrixXd b(n, 4); // Dense, on the rim, sparse but off the rim, and dense.
    b << rough(n), discrete.boundary_matrix() * discrete.boundary_data(0),
        Eigen::VectorXd::Unit(n, n / 2 + 3) / (t * t), rough(n, 2).col(1) / (t * t * t);
    Index completing = 0;
    for (const Index columns : {2, 4}) {
        const Eigen::MatrixXd some = b.leftCols(columns);
        const Eigen::VectorXd right =
            phiv(t, matrix, some,
                 {.tolerance = 1e-12, .method = PhiMethod::arnoldi, .orthogonalization = 2})
                .value;
        PhiEvaluator evaluator(discrete.stencil(),
                               {.tolerance = tolerance, .method = PhiMethod::faber});
        Eigen::VectorXd serial;
        on_every_path([&] {
            const auto [value, stats] = evaluator.phiv(t, some);
            EXPECT_LT((value - right).norm(),
                      (stats.error_estimate + 1e-11) * std::max(right.norm(), b.col(0).norm()));
            EXPECT_LE(stats.error_estimate, tolerance);
            serial = omp_get_max_threads() == 1 ? value : serial;
            EXPECT_EQ(value, serial);
            completing = stats.matvecs - stats.substeps * stats.dimension;
        });
    }
    return completing;
}

Problem on_cells(Index nx, Index ny, const std::string& sides) {
    const auto axis = [](double width, Index cells) {
        return Axis{0, width * static_cast<double>(cells), cells};
    };
    return manufactured(Grid(axis(0.02, nx), axis(0.03, ny)), sides);
}

TEST(Checkerboard, EqualsArnoldiOnEverySideAndParity) {
    for (const std::string sides : {"DDDD", "NDDN", "PPDN", "NDPP", "PPPP"}) {
        for (const auto& [nx, ny] : {std::pair{64, 34}, {81, 6}, {50, 9}}) {
            SCOPED_TRACE(testing::Message() << sides << ' ' << nx << " x " << ny);
            const bool odd_ring =
                (sides[0] == 'P' && nx % 2 == 1) || (sides[2] == 'P' && ny % 2 == 1);
            EXPECT_EQ(expect_colours_equal_arnoldi(on_cells(nx, ny, sides), 600, 1e-8) > 0,
                      !odd_ring);
        }
    }
}

TEST(Checkerboard, ServesDecayDriftAndRowsInStrips) {
    EXPECT_GT(expect_colours_equal_arnoldi(on_cells(70, 31, "DNDD").decay(40), 900, 1e-9), 0);
    EXPECT_GT(
        expect_colours_equal_arnoldi(on_cells(70, 31, "DDDD").velocity(Point{4, -2}), 900, 1e-6),
        0);
    EXPECT_GT(expect_colours_equal_arnoldi(on_cells(3205, 7, "DNND"), 300, 1e-4), 0);
    EXPECT_EQ(expect_colours_equal_arnoldi(on_cells(70, 31, "DRDD"), 900, 1e-8), 0);
}

TEST(Checkerboard, ConservesMassEvenOfACheckeredStart) {
    const Discretization discrete(on_cells(64, 32, "PPPP"));
    const Eigen::VectorXd start = Eigen::VectorXd::NullaryExpr(
        discrete.size(), [](Index k) { return static_cast<double>((k + k / 64) % 2); });
    const auto [value, stats] =
        expv(0.1, discrete.stencil(), start, {.tolerance = 1e-3, .method = PhiMethod::chebyshev});
    EXPECT_GT(stats.matvecs, stats.dimension);
    EXPECT_NEAR(value.mean(), 0.5, 1e-12);
    EXPECT_LT((value.array() - 0.5).abs().maxCoeff(), 1e-3);
}

} // namespace
} // namespace kryphi::test
