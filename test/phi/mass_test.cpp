// M u' = A u + b with a mass matrix.

#include "linalg/solvers/mass_iteration.hpp"
#include "support/expect_error.hpp"
#include "support/precise.hpp"
#include "support/random.hpp"
#include "support/reference.hpp"

#include <kryphi/kryphi.hpp>

#include <Eigen/LU>
#include <unsupported/Eigen/KroneckerProduct>

#include <numbers>

namespace kryphi::test {
namespace {

using Eigen::MatrixXcd;
using Eigen::MatrixXd;
using Eigen::VectorXd;

/// The reference may form the inverse.
Eigen::VectorXcd by_inverse(Complex t, const MatrixXcd& mass, const MatrixXcd& a, MatrixXcd b) {
    const MatrixXcd inverse = mass.inverse();
    b.rightCols(b.cols() - 1) = inverse * b.rightCols(b.cols() - 1);
    return precise_phiv(t, inverse * a, b).value;
}

template <class Result>
void expect_close(const Result& result, const Eigen::VectorXcd& expected, double start) {
    EXPECT_LE((result.value - expected).norm(), 1e-10 * std::max(expected.norm(), start))
        << result.stats;
}

/// Linear elements on the cells between the nodes, with insulated ends.
std::pair<MatrixXd, MatrixXd> mass_and_stiffness(const VectorXd& nodes) {
    MatrixXd mass = MatrixXd::Zero(nodes.size(), nodes.size());
    MatrixXd a = mass;
    for (Index e = 0; e + 1 < nodes.size(); ++e) {
        const double h = nodes(e + 1) - nodes(e);
        mass.block<2, 2>(e, e) += h / 6 * Eigen::Matrix2d{{2, 1}, {1, 2}};
        a.block<2, 2>(e, e) += Eigen::Matrix2d{{-1, 1}, {1, -1}} / h;
    }
    return {mass, a};
}

TEST(PhiMass, EveryMethodOnGradedElements) {
    const auto [consistent, a] = mass_and_stiffness(VectorXd::LinSpaced(20, 0.2, 1).cwiseAbs2());
    const MatrixXd b = rough(20, 3);
    for (const MatrixXd& mass : {consistent, MatrixXd(consistent.rowwise().sum().asDiagonal())}) {
        for (const PhiMethod method :
             {PhiMethod::automatic, PhiMethod::arnoldi, PhiMethod::lanczos, PhiMethod::chebyshev,
              PhiMethod::shift_invert, PhiMethod::dense, PhiMethod::entrywise}) {
            const auto op = LinearOperator(a).mass(mass);
            expect_close(phiv(0.05, op, b, {.method = method}), by_inverse(0.05, mass, a, b),
                         b.col(0).norm());
            expect_close(phiv(Complex(0, 0.01), op, b, {.method = method}),
                         by_inverse({0, 0.01}, mass, a, b), b.col(0).norm());
        }
        const auto function = LinearOperator(20, [&, &a = a](const VectorXd& x) -> VectorXd {
                                  return a * x;
                              }).mass(mass);
        expect_close(phiv(0.05, function, b), by_inverse(0.05, mass, a, b), b.col(0).norm());
        const auto block = expv_block(0.05, LinearOperator(a).mass(mass), rough(20, 6));
        EXPECT_LE((block.value.col(5) - by_inverse(0.05, mass, a, rough(20, 6).col(5))).norm(),
                  1e-10 * rough(20, 6).col(5).norm());
    }
}

/// Trilinear elements on a graded cube, whose solution is a product of three.
struct Cube {
    static constexpr Index side = 20;
    Eigen::SparseMatrix<double> mass, a;
    MatrixXd line_mass, line_a;

    Cube() {
        std::tie(line_mass, line_a) =
            mass_and_stiffness(VectorXd::LinSpaced(side, 0.3, 1).cwiseAbs2());
        const Eigen::SparseMatrix<double> m = line_mass.sparseView();
        const Eigen::SparseMatrix<double> k = line_a.sparseView();
        mass = cubed(m, m, m);
        a = cubed(k, m, m) + cubed(m, k, m) + cubed(m, m, k);
    }

    template <class Factor> static Factor cubed(const Factor& x, const Factor& y, const Factor& z) {
        const Factor plane = Eigen::kroneckerProduct(x, y);
        return Eigen::kroneckerProduct(plane, z);
    }

    [[nodiscard]] Eigen::VectorXcd solution(Complex t) const {
        const MatrixXcd u = by_inverse(t, line_mass, line_a, rough(side));
        return cubed(u, u, u);
    }
};

TEST(PhiMass, SolidElementsInAnyOrder) {
    const Cube cube;
    Random random(1);
    for (const bool shuffled : {false, true}) {
        Eigen::PermutationMatrix<Eigen::Dynamic> order = random.permutation(cube.a.rows());
        if (!shuffled) {
            order.setIdentity();
        }
        const Eigen::SparseMatrix<double> a = order * cube.a * order.transpose();
        const Eigen::SparseMatrix<double> mass = order * cube.mass * order.transpose();
        const VectorXd start = order * cube.solution(0).real();
        expect_close(expv(2e-4, LinearOperator(a).mass(mass), start), order * cube.solution(2e-4),
                     start.norm());
        expect_close(expv(Complex(0, 1e-5), LinearOperator(a).mass(mass), start),
                     order * cube.solution({0, 1e-5}), start.norm());
    }
}

TEST(PhiMass, SolidElementsWithDriftNeedNoFactors) {
    const Cube cube;
    const Eigen::SparseMatrix<double> m = cube.line_mass.sparseView();
    const MatrixXd drift = cube.line_a + MatrixXd(tridiagonal(Cube::side, 2, 0, -2));
    const Eigen::SparseMatrix<double> k = drift.sparseView();
    const Eigen::SparseMatrix<double> a =
        Cube::cubed(k, m, m) + Cube::cubed(m, k, m) + Cube::cubed(m, m, k);
    const VectorXd start = cube.solution(0).real();
    const auto result = expv(1e-3, LinearOperator(a).mass(cube.mass), start);
    const MatrixXcd line = by_inverse(1e-3, cube.line_mass, drift, rough(Cube::side));
    expect_close(result, Cube::cubed(line, line, line), start.norm());
    EXPECT_EQ(result.stats.method, PhiMethod::arnoldi);
}

TEST(MassIteration, SolvesToRoundingAndKnowsWhereItCannot) {
    const Cube cube;
    const auto iteration_on = [](const Eigen::SparseMatrix<double>& mass) {
        return detail::mass_iteration(*detail::Access::description(LinearOperator(mass)).matrix,
                                      1e9);
    };
    const VectorXd x = rough(cube.mass.rows());
    const VectorXd b = cube.mass * x;
    const Eigen::SparseMatrix<double> diagonal(cube.mass.diagonal().asDiagonal());
    VectorXd solved(x.size());
    // The least eigenvalue of the mass matrix over its diagonal is 1/8.
    for (const double shift : {0.0, 0.05, 0.1, 0.12, 0.125, 0.2}) {
        const auto iteration = iteration_on(cube.mass - shift * diagonal);
        ASSERT_EQ(iteration.has_value(), shift < 0.125) << shift;
        if (iteration) {
            const double least = (0.125 - shift) / (1 - shift);
            EXPECT_LE(iteration->sigma, least);
            EXPECT_GT(iteration->sigma, least / 3);
            const VectorXd load = b - shift * diagonal * x;
            iteration->solve(load.data(), solved.data());
            EXPECT_LT((solved - x).norm(), 1e-15 / least * x.norm()) << shift;
        }
    }
}

// Scaling the rows of M, A and the loads changes nothing, and scaling the columns only the units of
// u.
TEST(PhiMass, RandomPencilsInAnyUnits) {
    for (std::uint64_t seed = 0; seed < 60; ++seed) {
        SCOPED_TRACE(seed);
        Random random(seed);
        const Index n = random.integer(1, 14);
        const auto powers_of_two = [&] {
            return VectorXd(VectorXd::NullaryExpr(
                n, [&] { return std::ldexp(1.0, static_cast<int>(random.integer(-30, 30))); }));
        };
        const bool definite = seed % 2 == 0;
        const MatrixXcd half =
            random.matrix(n, n, 3) + Complex(0, seed % 3 == 0 ? 1 : 0) * random.matrix(n, n, 3);
        MatrixXcd mass = definite ? MatrixXcd(half * half.adjoint()) : half;
        mass.diagonal().array() += 4;
        const MatrixXcd a = 30 * random.matrix(n, n, 2);
        const MatrixXcd b = random.matrix(n, random.integer(1, 4));
        const VectorXd units = powers_of_two();
        const VectorXd rows = definite ? units : powers_of_two();
        MatrixXcd scaled = rows.asDiagonal() * b;
        scaled.col(0) = units.cwiseInverse().asDiagonal() * b.col(0);
        const auto op = LinearOperator(rows.asDiagonal() * a * units.asDiagonal())
                            .mass(rows.asDiagonal() * mass * units.asDiagonal());
        expect_close(phiv(1.0, op, scaled),
                     units.cwiseInverse().asDiagonal() * by_inverse(1, mass, a, b),
                     scaled.col(0).norm());
    }
}

// m x'' + k x = 0 as [0 m; m 0] (x, v)' = [-k 0; 0 m] (x, v), which has no mass on its diagonal.
TEST(PhiMass, AResonatorWithAnIndefiniteMassMatrix) {
    const double m = 1e-12;
    const double k = 40;
    const double omega = std::sqrt(k / m);
    const double t = 1e-4;
    const auto op = LinearOperator(MatrixXd{{-k, 0}, {0, m}}).mass(MatrixXd{{0, m}, {m, 0}});
    expect_close(expv(t, op, Eigen::Vector2d(1e-9, 0)),
                 1e-9 * Eigen::Vector2d(std::cos(omega * t), -omega * std::sin(omega * t)), 1e-9);
}

// A sine is a mode of both matrices. The ends are held at 1 by a penalty, so u - 1 is that mode.
TEST(PhiMass, ALongRodWithPenalisedEnds) {
    const Index cells = 3000;
    const double h = 1.0 / cells;
    const double t = 0.05;
    Eigen::SparseMatrix<double> a = tridiagonal(cells + 1, 1, -2, 1) / h;
    MatrixXd b = MatrixXd::Zero(cells + 1, 2);
    for (const Index end : {Index{0}, cells}) {
        a.coeffRef(end, end) = -1e30;
        b(end, 1) = 1e30;
    }
    const VectorXd mode = VectorXd::LinSpaced(cells + 1, 0, std::numbers::pi).array().sin();
    b.col(0) = mode.array() + 1;
    const double bend = 4 * std::pow(std::sin(std::numbers::pi * h / 2), 2);
    const VectorXd expected = std::exp(-t * bend / (h * h) / (1 - bend / 6)) * mode.array() + 1;
    expect_close(phiv(t, LinearOperator(a).mass(h / 6 * tridiagonal(cells + 1, 1, 4, 1)), b),
                 expected, b.col(0).norm());
}

TEST(PhiMass, APenaltyAndItsLoadAddNothingToTheFloor) {
    auto [consistent, a] = mass_and_stiffness(VectorXd::LinSpaced(4, 0, 1));
    a(0, 0) = -1e30;
    MatrixXd b = MatrixXd::Zero(4, 2);
    b(0, 1) = 3e30;
    for (const MatrixXd& mass : {consistent, MatrixXd(consistent.rowwise().sum().asDiagonal())}) {
        for (const PhiMethod method : {PhiMethod::automatic, PhiMethod::dense}) {
            const auto result = phiv(20, LinearOperator(a).mass(mass), b, {.method = method});
            expect_close(result, VectorXd::Constant(4, 3), 0);
            EXPECT_LT(result.stats.rounding_floor, 1e-10);
        }
    }
}

// A steel bar as (u, v), pushed by a load in the shape of its third mode.
TEST(PhiMass, AWaveWithAConsistentMassNeedsNoShiftedSolves) {
    const Index n = 200;
    const double h = 1.0 / (n + 1);
    const double t = 2e-5;
    MatrixXd a = MatrixXd::Zero(2 * n, 2 * n);
    MatrixXd mass = MatrixXd::Identity(2 * n, 2 * n);
    a.topRightCorner(n, n).setIdentity();
    a.bottomLeftCorner(n, n) = 2e11 / h * tridiagonal(n, 1, -2, 1);
    mass.bottomRightCorner(n, n) = 7800 * h / 6 * tridiagonal(n, 1, 4, 1);
    const VectorXd mode = (3 * std::numbers::pi * VectorXd::LinSpaced(n, h, 1 - h)).array().sin();
    const double bend = 4 * std::pow(std::sin(1.5 * std::numbers::pi * h), 2);
    const double stiffness = 2e11 / h * bend;
    const double omega = std::sqrt(stiffness / (7800 * h * (1 - bend / 6)));
    MatrixXd b = MatrixXd::Zero(2 * n, 2);
    b.col(1).tail(n) = stiffness * mode;
    VectorXd expected(2 * n);
    expected << (1 - std::cos(omega * t)) * mode, omega * std::sin(omega * t) * mode;
    for (const double tolerance : {1e-10, 1e-15}) {
        const auto result = phiv(t, LinearOperator(a).mass(mass), b, {.tolerance = tolerance});
        expect_close(result, expected, 0);
        EXPECT_GT(result.stats.matvecs, result.stats.solves) << result.stats;
    }
}

// Two nodes with a capacitor between them, and strays to ground that are 2^36 times smaller. The
// equal resistors leave the sum and the difference of the voltages as modes.
TEST(PhiMass, AnIllConditionedMassMatrixCostsNoDigits) {
    const double stray = std::ldexp(1.0, -36);
    const auto op =
        LinearOperator(-MatrixXd::Identity(2, 2)).mass(MatrixXd{{1 + stray, -1}, {-1, 1 + stray}});
    for (const double t : {0.01 * stray, 3 * stray}) {
        const double sum = -std::expm1(-t / stray);
        const double difference = -std::expm1(-t / (2 + stray));
        expect_close(phiv(t, op, MatrixXd{{0, 1}, {0, 0}}),
                     Eigen::Vector2d(sum + difference, sum - difference) / 2, 0);
    }
}

TEST(PhiMass, BadInputIsNamed) {
    const MatrixXd rank_three{
        {-99, -50, -42, -8}, {-10, 36, 90, 17}, {45, 74, 136, 34}, {92, 70, 95, -2}};
    EXPECT_TRUE(throws([&] { expv(1, LinearOperator(laplacian(4)).mass(rank_three), rough(4)); },
                       "singular"));
    const auto a = laplacian(3);
    const auto call = [&](const MatrixXd& mass) {
        expv(1, LinearOperator(a).mass(mass), rough(3));
    };
    EXPECT_TRUE(throws([&] { call(MatrixXd::Identity(4, 4)); }, "mass matrix is 4 x 4", "3 x 3"));
    EXPECT_TRUE(throws([&] { call(Eigen::Vector3d(1, 0, 1).asDiagonal()); }, "singular", "row 1"));
    EXPECT_TRUE(throws([&] { call(MatrixXd::Ones(3, 3)); }, "singular"));
    EXPECT_TRUE(throws([&] { call(MatrixXd{{1, 2, 3}, {4, 5, 6}, {7, 8, 9}} / 7); }, "singular"));
    EXPECT_TRUE(throws(
        [&] {
            call(MatrixXd{{1, 0, 0}, {0, 1, NAN}, {0, 0, 1}});
        },
        "mass", "(1, 2)"));
    const auto with_mass = LinearOperator(a).mass(tridiagonal(3, 1, 4, 1));
    EXPECT_TRUE(throws(
        [&] { expv(1, LinearOperator(with_mass).self_adjoint(VectorXd::Ones(3)), rough(3)); },
        "mass", "self_adjoint"));
    EXPECT_TRUE(throws(
        [&] {
            solve(DiscreteProblem(with_mass, MatrixXd(3, 0), std::vector<Point>(3)).initial(1.0),
                  {.t_end = 1, .step = 1});
        },
        "DiscreteProblem", "mass"));
}

} // namespace
} // namespace kryphi::test
