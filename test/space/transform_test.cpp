#include "space/transform/grid_modes.hpp"
#include "support/expect_error.hpp"
#include "support/machine.hpp"
#include "support/manufactured.hpp"
#include "support/reference.hpp"

#include <kryphi/kryphi.hpp>

namespace kryphi::test {
namespace {

const Grid large(Axis{0, 1, 128}, Axis{0, 1, 96});

bool has_transforms() {
    return detail::GridModes{}.cost().has_value();
}

void expect_transform_equals_krylov(const Problem& problem, double t, Index p) {
    const Discretization discrete(problem);
    const Index n = discrete.size();
    Eigen::MatrixXd b = rough(n, p + 1);
    if (p >= 3 && n > 0) {
        b.col(1) = discrete.boundary_matrix() * discrete.boundary_data(0);
        b.col(2) = Eigen::VectorXd::Unit(n, n / 2);
    }
    const Eigen::VectorXd expected =
        phiv(t, discrete.stencil(), b, {.tolerance = 1e-13, .method = PhiMethod::chebyshev}).value;
    const auto result = phiv(t, discrete.stencil(), b, {.method = PhiMethod::transform});
    EXPECT_LE((result.value - expected).norm(), 2e-12 * std::max(expected.norm(), b.col(0).norm()))
        << t << ", p = " << p;
}

TEST(Transform, EqualsKrylovForEveryMixOfSidesAndAnyCellCount) {
    if (!has_transforms()) {
        GTEST_SKIP() << "built without FFTW";
    }
    for (const std::string x : {"DD", "NN", "DN", "ND", "PP"}) {
        expect_transform_equals_krylov(manufactured(Grid(Axis{0, 9, 331}), x), 0.1, 3);
        for (const std::string y : {"DD", "NN", "DN", "ND", "PP"}) {
            for (const auto& [nx, ny] : {std::pair{1, 2}, {2, 1}, {3, 4}, {97, 71}}) {
                SCOPED_TRACE(testing::Message() << x << y << ' ' << nx << 'x' << ny);
                expect_transform_equals_krylov(
                    manufactured(Grid(Axis{0, 2, nx}, Axis{0, 1, ny}), x + y)
                        .diffusion(0.7, 0.2)
                        .decay(-2),
                    0.02, 3);
            }
        }
    }
}

TEST(Transform, EqualsKrylovInASolid) {
    if (!has_transforms()) {
        GTEST_SKIP() << "built without FFTW";
    }
    for (const std::string sides : {"DDNNPP", "PPDNDD", "NDPPNN", "NNDDND", "DNNDDN"}) {
        for (const auto& [nx, ny, nz] : {std::array{2, 3, 1}, {3, 1, 4}, {21, 10, 13}}) {
            SCOPED_TRACE(testing::Message() << sides << ' ' << nx << 'x' << ny << 'x' << nz);
            Problem problem(Grid(Axis{0, 2, nx}, Axis{0, 1, ny}, Axis{0, 0.7, nz}));
            problem.diffusion(0.7, 0.2, 0.4).decay(-2).initial(0.0);
            for (int side = 0; const char kind : sides) {
                problem.boundary(static_cast<Side>(side++), kind == 'P'   ? periodic()
                                                            : kind == 'D' ? dirichlet(1.0)
                                                                          : neumann(2.0));
            }
            expect_transform_equals_krylov(problem, 0.02, 3);
        }
    }
}

TEST(Transform, IsExactForEveryOrderAndStepOnEveryPath) {
    if (!has_transforms()) {
        GTEST_SKIP() << "built without FFTW";
    }
    for (const Index p : {0, 1, 2, 8}) {
        for (const double t : {1e-9, -0.01, 0.3, 4.0}) {
            expect_transform_equals_krylov(
                manufactured(Grid(Axis{0, 9, 20}, Axis{0, 7, 13}), "NNPP"), t, p);
        }
    }
    on_every_path([] { expect_transform_equals_krylov(manufactured(large, "DDNN"), 1e-3, 3); });
}

TEST(Transform, IsChosenWhereItExistsAndRefusedElsewhere) {
    const auto run = [](const std::string& sides, PhiMethod method) {
        return solve(manufactured(large, sides),
                     {.t_end = 0.01, .step = 0.01, .phi = {.method = method}})
            .stats()
            .phi_method;
    };
    EXPECT_EQ(run("DDNN", PhiMethod::automatic),
              has_transforms() ? PhiMethod::transform : PhiMethod::chebyshev);
    EXPECT_EQ(run("DDNR", PhiMethod::automatic), PhiMethod::chebyshev);
    EXPECT_TRUE(throws([&] { run(has_transforms() ? "DDNR" : "DDNN", PhiMethod::transform); },
                       "KRYPHI_WITH_FFTW", "Neumann or periodic"));
    EXPECT_TRUE(throws([] { expv(1, laplacian(9), rough(9), {.method = PhiMethod::transform}); },
                       "stencil"));
}

TEST(Transform, IsWithheldFromAdamsWhereAStepWouldAmplifyItsNoise) {
    const auto chosen = [](double decay) {
        Problem rod(Grid(Axis{0, 1, 64}, Axis{0, 1, 64}));
        rod.diffusion(1e-3).decay(decay).boundary(neumann(0.0)).initial(1.0);
        const Solution u = solve(rod, {.t_end = 0.1, .step = 0.1, .method = Method::adams});
        EXPECT_NEAR(u(3, 5) / std::exp(-0.1 * decay), 1, 1e-8);
        return u.stats().phi_method;
    };
    EXPECT_EQ(chosen(-2) == PhiMethod::transform, has_transforms());
    EXPECT_NE(chosen(-200), PhiMethod::transform);
}

} // namespace
} // namespace kryphi::test
