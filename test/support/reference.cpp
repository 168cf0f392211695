#include "support/reference.hpp"

#include <vector>

namespace kryphi::test {
namespace {

using Eigen::Index;
using Real = long double;
using RealMatrix = Eigen::Matrix<Real, Eigen::Dynamic, Eigen::Dynamic>;

/// A complex matrix in parts, which lets a real one skip most of the work.
struct Wide {
    RealMatrix re;
    RealMatrix im;
};

Wide multiply(const Wide& a, const Wide& b) {
    if (a.im.isZero(0) && b.im.isZero(0)) {
        return {a.re.lazyProduct(b.re), a.im};
    }
    return {a.re.lazyProduct(b.re) - a.im.lazyProduct(b.im),
            a.re.lazyProduct(b.im) + a.im.lazyProduct(b.re)};
}

/// exp(x) - I, which keeps small terms through the squarings.
Wide exponential_less_identity(Wide x) {
    const Real norm = (x.re.cwiseAbs() + x.im.cwiseAbs()).colwise().sum().maxCoeff();
    const int squarings = norm > 0 ? std::max(0, std::ilogb(norm) + 5) : 0;
    x = {x.re * std::ldexp(1.0L, -squarings), x.im * std::ldexp(1.0L, -squarings)};
    Wide sum = x;
    Wide term = x;
    for (int k = 2; k <= 20; ++k) {
        term = multiply(term, {x.re / k, x.im / k});
        sum = {sum.re + term.re, sum.im + term.im};
    }
    for (int i = 0; i < squarings; ++i) {
        const Wide square = multiply(sum, sum);
        sum = {2 * sum.re + square.re, 2 * sum.im + square.im};
    }
    return sum;
}

} // namespace

Eigen::VectorXcd reference_phiv(Complex t, const Eigen::MatrixXcd& a, const Eigen::MatrixXcd& b) {
    using WideComplex = std::complex<Real>;
    const Index n = a.rows();
    const Index p = b.cols() - 1;
    const Real scale = std::max<Real>(
        1e-300L,
        (b * Eigen::VectorXd::NullaryExpr(
                 p + 1, [&](Index j) { return std::pow(std::abs(t), static_cast<double>(j)); })
                 .asDiagonal())
            .cwiseAbs()
            .maxCoeff());
    // The last p columns hold the forcing and the Jordan block that makes the phi_j.
    Wide x{RealMatrix::Zero(n + p, n + p), RealMatrix::Zero(n + p, n + p)};
    const auto set = [&](Index i, Index j, WideComplex value) {
        x.re(i, j) = value.real();
        x.im(i, j) = value.imag();
    };
    for (Index i = 0; i < n; ++i) {
        for (Index j = 0; j < n; ++j) {
            set(i, j, WideComplex(t) * WideComplex(a(i, j)));
        }
        WideComplex power = 1;
        for (Index j = 1; j <= p; ++j) {
            power *= WideComplex(t);
            set(i, n + p - j, power * WideComplex(b(i, j)) / scale);
        }
    }
    for (Index j = n; j + 1 < n + p; ++j) {
        set(j, j + 1, 1);
    }
    Eigen::VectorXcd result(n);
    const Wide e = n > 0 ? exponential_less_identity(x) : x;
    for (Index i = 0; i < n; ++i) {
        WideComplex sum(b(i, 0));
        for (Index j = 0; j < n; ++j) {
            sum += WideComplex(e.re(i, j), e.im(i, j)) * WideComplex(b(j, 0));
        }
        result(i) = Complex(
            p > 0 ? sum + scale * WideComplex(e.re(i, n + p - 1), e.im(i, n + p - 1)) : sum);
    }
    return result;
}

Eigen::SparseMatrix<double> tridiagonal(Index n, double lower, double diagonal, double upper) {
    Eigen::SparseMatrix<double> matrix(n, n);
    matrix.reserve(3 * n);
    for (Index j = 0; j < n; ++j) {
        matrix.startVec(j);
        for (const auto& [i, value] : {std::pair{j - 1, upper}, {j, diagonal}, {j + 1, lower}}) {
            if (i >= 0 && i < n) {
                matrix.insertBack(i, j) = value;
            }
        }
    }
    matrix.finalize();
    return matrix;
}

Eigen::SparseMatrix<double> laplacian(Index n) {
    const auto inverse_square = static_cast<double>((n + 1) * (n + 1));
    return tridiagonal(n, inverse_square, -2 * inverse_square, inverse_square);
}

Eigen::SparseMatrix<double> on_square(const Eigen::SparseMatrix<double>& line) {
    const Index n = line.rows();
    std::vector<Eigen::Triplet<double, Index>> entries;
    for (Index j = 0; j < n; ++j) {
        for (Eigen::SparseMatrix<double>::InnerIterator entry(line, j); entry; ++entry) {
            for (Index k = 0; k < n; ++k) {
                entries.emplace_back(k * n + entry.row(), k * n + j, entry.value());
                entries.emplace_back(entry.row() * n + k, j * n + k, entry.value());
            }
        }
    }
    Eigen::SparseMatrix<double> matrix(n * n, n * n);
    matrix.setFromTriplets(entries.begin(), entries.end());
    return matrix;
}

Eigen::MatrixXd rough(Index rows, Index columns) {
    return Eigen::MatrixXd::NullaryExpr(rows, columns, [](Index i, Index j) {
        return std::sin(static_cast<double>((i + 1) * (i + 2 + 7 * j) % 10'007 + j));
    });
}

} // namespace kryphi::test
