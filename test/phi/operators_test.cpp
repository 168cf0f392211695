// Every way to hand over A, B and t.

#include "support/expect_error.hpp"
#include "support/reference.hpp"

#include <kryphi/phi.hpp>

namespace kryphi::test {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXcd;
using Eigen::VectorXd;
using Sparse = Eigen::SparseMatrix<double>;

class PhiOperators : public testing::Test {
protected:
    template <class Operator> void expect_same(const Operator& a) {
        EXPECT_LT((expv(0.5, a, b).value - expected).norm(), 1e-9);
    }

    Sparse matrix = tridiagonal(30, 3, -4, 1);
    VectorXd b = rough(30);
    VectorXcd expected = reference_phiv(0.5, MatrixXd(matrix), b);
};

TEST_F(PhiOperators, SparseInAnyStorage) {
    expect_same(Eigen::SparseMatrix<double, Eigen::RowMajor, long>(matrix));
    expect_same(Eigen::SparseMatrix<float>(matrix.cast<float>()));
    expect_same(Eigen::Map<const Sparse>(30, 30, matrix.nonZeros(), matrix.outerIndexPtr(),
                                         matrix.innerIndexPtr(), matrix.valuePtr()));
    Sparse loose = matrix;
    loose.reserve(Eigen::VectorXi::Constant(30, 5));
    ASSERT_FALSE(loose.isCompressed());
    expect_same(loose);
}

TEST_F(PhiOperators, ExpressionsAndDenseMatrices) {
    const Sparse half = 0.5 * matrix;
    const Sparse transposed = matrix.transpose();
    expect_same(2.0 * half);
    expect_same(transposed.transpose());
    expect_same(MatrixXd(matrix));
    expect_same(2 * MatrixXd(half));
    expect_same(matrix.cast<Complex>());
    const Sparse lower = tridiagonal(30, 1, -2, 0);
    EXPECT_EQ(expv(1, lower.selfadjointView<Eigen::Lower>(), b).value,
              expv(1, tridiagonal(30, 1, -2, 1), b).value);
    EXPECT_LT(
        (expv(1, b.asDiagonal(), b).value.array() - b.array().exp() * b.array()).matrix().norm(),
        1e-9);
}

TEST_F(PhiOperators, FunctionsOfEitherShape) {
    expect_same([&](const VectorXd& x) -> VectorXd { return matrix * x; });
    expect_same([&](const VectorXd& x, VectorXd& y) { y = matrix * x; });
    expect_same(
        [&](const Eigen::Ref<const VectorXd>& x, Eigen::Ref<VectorXd> y) { y = matrix * x; });
    expect_same([&](const auto& x) { return matrix * x; });
    const Eigen::SparseMatrix<Complex> complex = matrix.cast<Complex>();
    expect_same([&](const auto& x) { return complex * x; });
    expect_same(LinearOperator(30, [&](const VectorXcd& x) -> VectorXcd { return matrix * x; }));
}

TEST_F(PhiOperators, ARealFunctionServesComplexTimes) {
    const Complex t(0.3, 1);
    const auto product = [&](const VectorXd& x) -> VectorXd { return matrix * x; };
    EXPECT_LT((expv(t, product, b).value - reference_phiv(t, MatrixXd(matrix), b)).norm(), 1e-9);
}

TEST_F(PhiOperators, AFunctionIsProbedForSymmetryAtAnyScale) {
    for (const double scale : {1e-30, 1.0, 1e30}) {
        for (const double upper : {1.0, 1.000001}) {
            const Sparse a = scale * tridiagonal(30, 1, -2, upper);
            std::int64_t calls = 0;
            const auto result = expv(
                1 / scale, [&](const VectorXd& x, VectorXd& y) { ++calls, y = a * x; }, b);
            EXPECT_EQ(result.stats.method, upper == 1 ? PhiMethod::lanczos : PhiMethod::arnoldi);
            EXPECT_EQ(result.stats.matvecs, calls);
        }
    }
}

TEST_F(PhiOperators, TimesComeInAnyRange) {
    EXPECT_LT((expv({0.1, 0.5}, matrix, b).value.col(1) - expected).norm(), 1e-9);
    EXPECT_LT((expv(VectorXd::LinSpaced(3, 0, 1).eval(), matrix, b).value.col(1) - expected).norm(),
              1e-9);
    EXPECT_LT(
        (expv(std::array{Complex(0, 1), Complex(0.5)}, matrix, b).value.col(1) - expected).norm(),
        1e-9);
    EXPECT_LT((expv({Complex(0, 1), Complex(0.5)}, matrix, b).value.col(1) - expected).norm(),
              1e-9);
    EXPECT_LT((expv(0.5F, matrix, Sparse(b.sparseView())).value - expected).norm(), 1e-9);
}

TEST_F(PhiOperators, WrongShapesAndValuesAreNamed) {
    EXPECT_TRUE(throws([&] { expv(1, Sparse(30, 29), b); }, "30 x 29", "square"));
    EXPECT_TRUE(throws([&] { expv(1, matrix, rough(29)); }, "29 rows", "30 x 30"));
    EXPECT_TRUE(throws([&] { expv(1, matrix, rough(30, 2)); }, "2 columns"));
    EXPECT_TRUE(throws([&] { phiv(1, matrix, MatrixXd(30, 0)); }, "0 columns"));
    EXPECT_TRUE(throws(
        [&] {
            expv(
                1, [](const VectorXd&) { return VectorXd::Ones(3); }, b);
        },
        "size 3"));
    EXPECT_TRUE(throws(
        [&] {
            expv(
                1, [](const VectorXd& x) { return x / 0.0; }, b);
        },
        "not finite"));
    for (const double tolerance : {0.0, -1.0, 1e-17, 1.0, std::nan("")}) {
        EXPECT_TRUE(throws([&] { expv(1, matrix, b, {.tolerance = tolerance}); }, "tolerance"));
    }
}

TEST_F(PhiOperators, AMethodThatCannotApplyIsRefused) {
    const auto negate = [](const VectorXd& x) { return -x; };
    EXPECT_TRUE(
        throws([&] { expv(1, negate, b, {.method = PhiMethod::shift_invert}); }, "shifted solver"));
    EXPECT_TRUE(throws([&] { expv(1, negate, b, {.method = PhiMethod::chebyshev}); }, "interval"));
    EXPECT_TRUE(
        throws([&] { expv(1, laplacian(50'000), rough(50'000), {.method = PhiMethod::dense}); },
               "dense", "too large"));
    EXPECT_TRUE(throws([&] { expv(1, LinearOperator(matrix).self_adjoint(VectorXd::Ones(30)), b); },
                       "declared"));
    EXPECT_TRUE(throws([&] { expv(1, LinearOperator(matrix).self_adjoint(b), b); }, "positive"));
}

/// For a diagonal operator, with `sign` -1 in place of 1 as a user's slip.
LinearOperator<double> with_diagonal_solver(const VectorXd& rates, double sign) {
    LinearOperator a(rates.size(),
                     [rates](const VectorXd& x) -> VectorXd { return rates.cwiseProduct(x); });
    return a.shifted_solver([=](double shift) {
        return [=](const VectorXd& rhs) -> VectorXd {
            return rhs.array() / (1 - sign * shift * rates.array());
        };
    });
}

TEST_F(PhiOperators, AUsersSolverIsUsedAndChecked) {
    const VectorXd rates = -VectorXd::LinSpaced(5000, 0, 2000).array().square();
    const VectorXd ones = VectorXd::Ones(5000);
    const auto result = expv(1, with_diagonal_solver(rates, 1), ones);
    EXPECT_EQ(result.stats.method, PhiMethod::shift_invert);
    EXPECT_LT(result.stats.solves, 40);
    EXPECT_LT((result.value - VectorXd(rates.array().exp())).norm(), 1e-10 * ones.norm());
    EXPECT_LT((expv(1, with_diagonal_solver(rates, 1), Complex(0, 1) * ones).value -
               Complex(0, 1) * result.value)
                  .norm(),
              1e-10 * ones.norm());
    EXPECT_TRUE(throws([&] { expv(1, with_diagonal_solver(rates, -1), ones); }, "shifted solver",
                       "residual"));
    EXPECT_TRUE(throws(
        [&] {
            expv(Complex(1, 1), with_diagonal_solver(rates, 1), ones,
                 {.method = PhiMethod::shift_invert});
        },
        "complex"));
}

} // namespace
} // namespace kryphi::test
