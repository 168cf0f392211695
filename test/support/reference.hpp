#pragma once

#include <Eigen/SparseCore>

#include <complex>

namespace kryphi::test {

using Complex = std::complex<double>;

/// The sum of t^j phi_j(tA) B.col(j) in long double, by Taylor's series and squaring on an
/// augmented matrix. It shares no code with the library.
Eigen::VectorXcd reference_phiv(Complex t, const Eigen::MatrixXcd& a, const Eigen::MatrixXcd& b);

/// The n by n matrix with rows (lower, diagonal, upper).
Eigen::SparseMatrix<double> tridiagonal(Eigen::Index n, double lower, double diagonal,
                                        double upper);

/// The Dirichlet Laplacian on n inner nodes of the unit interval.
Eigen::SparseMatrix<double> laplacian(Eigen::Index n);

/// The Kronecker sum of a matrix with itself: the same operator along both axes of a square.
Eigen::SparseMatrix<double> on_square(const Eigen::SparseMatrix<double>& line);

/// Fixed entries of size 1 with no pattern.
Eigen::MatrixXd rough(Eigen::Index rows, Eigen::Index columns = 1);

} // namespace kryphi::test
