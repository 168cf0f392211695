// The stencil's fused kernels against the same method on the exported matrix.

#include "support/machine.hpp"
#include "support/manufactured.hpp"
#include "support/random.hpp"
#include "support/reference.hpp"

#include <kryphi/kryphi.hpp>

namespace kryphi::test {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

/// A step for which the series has some 70 terms: several passes, and a part of one.
void expect_fused_equals_plain(const Problem& problem, bool with_lanczos = true) {
    const Discretization discrete(problem);
    const Eigen::SparseMatrix<double> matrix = discrete.matrix();
    const double t = 100 / -matrix.diagonal().minCoeff();
    const Index n = discrete.size();
    MatrixXd b(n, 4); // Dense, on the rim, sparse but off the rim, and dense.
    b << rough(n), discrete.boundary_matrix() * discrete.boundary_data(0),
        VectorXd::Unit(n, n / 2 + 3) / (t * t), rough(n, 2).col(1) / (t * t * t);
    const VectorXd expected =
        phiv(t, matrix, b,
             {.tolerance = 1e-12, .method = PhiMethod::arnoldi, .orthogonalization = 2})
            .value;
    const double allowed = 1e-10 * std::max(expected.norm(), b.col(0).norm());

    const auto two_passes = static_cast<std::size_t>(11 * n) * sizeof(double);
    for (const PhiOptions& options :
         {PhiOptions{.method = PhiMethod::chebyshev},
          {.method = PhiMethod::lanczos},
          {.method = PhiMethod::lanczos, .memory_budget = two_passes}}) {
        if (options.method == PhiMethod::lanczos && !with_lanczos) {
            continue;
        }
        PhiEvaluator evaluator(discrete.stencil(), options);
        VectorXd serial;
        on_every_path([&] {
            const VectorXd value = evaluator.phiv(t, b).value;
            EXPECT_LT((value - expected).norm(), allowed) << to_string(options.method);
            serial = omp_get_max_threads() == 1 ? value : serial;
            EXPECT_EQ(value, serial) << to_string(options.method);
        });
    }
}

class FusedKernels : public testing::TestWithParam<std::string> {};

TEST_P(FusedKernels, EqualThePlainPathOnOddSizes) {
    for (const auto& [nx, ny] : {std::pair{17, 5}, {24, 9}, {33, 67}, {131, 101}, {1603, 19}}) {
        SCOPED_TRACE(testing::Message() << nx << " x " << ny);
        expect_fused_equals_plain(
            manufactured(Grid(Axis{0, 0.02 * nx, nx}, Axis{0, 0.03 * ny, ny}), GetParam()));
    }
}

TEST_P(FusedKernels, EqualThePlainPathWithVaryingCoefficients) {
    for (const auto& [nx, ny] : {std::pair{21, 7}, {1511, 17}}) {
        Problem problem =
            manufactured(Grid(Axis{0, 0.02 * nx, nx}, Axis{0, 0.03 * ny, ny}), GetParam());
        problem
            .diffusion([](Point p) { return 1.5 + std::sin(5 * p.x + p.y); },
                       [](Point p) { return p.x < 0.2 ? 0.1 : 2; })
            .decay(3);
        expect_fused_equals_plain(problem);
        expect_fused_equals_plain(problem.decay([](Point p) { return p.x + p.y; }));
    }
}

// Long rows make the strips narrow, so that the first two grids have several. The third has
// its wavefront along y, and the last ones are too thin for tiles.
TEST(SolidKernels, EqualThePlainPath) {
    for (const auto& [sides, nx, ny, nz] : {std::tuple{"DDNNDN", 300, 37, 22},
                                            {"RDPPND", 200, 34, 21},
                                            {"DDNNPP", 150, 30, 14},
                                            {"PPNDPP", 50, 41, 6},
                                            {"PPPPPP", 48, 4, 18}}) {
        Problem problem(
            Grid(Axis{0, 0.02 * nx, nx}, Axis{0, 0.03 * ny, ny}, Axis{0, 0.025 * nz, nz}));
        problem.diffusion(1.0).initial(0.0);
        for (int side = 0; side < 6; ++side) {
            const char kind = sides[side];
            problem.boundary(static_cast<Side>(side),
                             kind == 'P' ? periodic()
                                         : robin(kind == 'N' ? 0 : 1, kind == 'D' ? 0 : 1,
                                                 [](double, Point p) { return p.x + p.y * p.z; }));
        }
        SCOPED_TRACE(sides);
        expect_fused_equals_plain(problem, nx < 100);
        if (nx == 50) {
            expect_fused_equals_plain(problem.diffusion([](Point p) { return 1 + p.z; }, 2.0,
                                                        [](Point p) { return 1 + p.x * p.y; }));
            expect_fused_equals_plain(problem.decay([](Point p) { return p.x + p.z; }));
        }
    }
}

TEST(SolidKernels, EqualTheMatrixOnRandomBoxes) {
    Random random(7);
    for (int trial = 0; trial < 30; ++trial) {
        const Index ny = random.integer(3, 50);
        const Index nz = random.integer(3, 50);
        const Index nx = random.integer(16, 150'000 / (ny * nz));
        Problem problem(Grid(Axis{0, 1, nx}, Axis{0, 1, ny}, Axis{0, 1, nz}));
        const auto square = [](Index n) { return static_cast<double>(n * n); };
        problem.diffusion(1 / square(nx), 2 / square(ny), 3 / square(nz)).initial(0.0);
        for (int side = 0; side < 6; side += 2) {
            const bool joined = random.one_in(2);
            for (const int end : {side, side + 1}) {
                problem.boundary(static_cast<Side>(end), joined             ? periodic()
                                                         : random.one_in(4) ? robin(1, 1, 1.0)
                                                                            : dirichlet(1.0));
            }
        }
        const Discretization discrete(problem);
        MatrixXd b(discrete.size(), 2);
        b << random.matrix(b.rows(), 1), discrete.boundary_matrix() * discrete.boundary_data(0);
        const PhiOptions options{.method = PhiMethod::chebyshev};
        const VectorXd expected = phiv(10.0, discrete.matrix(), b, options).value;
        const Threads threads(1 + trial % 3);
        EXPECT_LT((phiv(10.0, discrete.stencil(), b, options).value - expected).norm(),
                  1e-9 * b.norm())
            << nx << " x " << ny << " x " << nz;
    }
}

INSTANTIATE_TEST_SUITE_P(Sides, FusedKernels,
                         testing::Values("DDDD", "NRRN", "VDNV", "PPDR", "NDPP", "PPPP"),
                         [](const auto& test) { return test.param; });

} // namespace
} // namespace kryphi::test
