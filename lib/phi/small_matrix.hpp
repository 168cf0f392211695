#pragma once

// Dense algebra on projected matrices, compiled once.

#include "core/scalar.hpp"
#include "phi/arnoldi_basis.hpp"

#include <Eigen/Core>

namespace kryphi::detail {

template <class S> using Matrix = Eigen::Matrix<S, Eigen::Dynamic, Eigen::Dynamic>;
template <class S> using Vector = Eigen::Matrix<S, Eigen::Dynamic, 1>;

template <class S> struct Dense {
    /// exp(a), or a matrix of infinities if a is not finite.
    static Matrix<S> exponential(const Matrix<S>& a);

    static Matrix<S> inverse(const Matrix<S>& a);
    static Matrix<S> product(const Matrix<S>& a, const Matrix<S>& b);

    /// An estimate of the 2-norm from below, by the power method.
    static double norm(const Matrix<S>& a);
};

/// The m + 1 by m matrix H of a basis of dimension m.
template <class S> Matrix<S> hessenberg(const ArnoldiBasis<S>& basis) {
    const Index m = basis.dimension();
    Matrix<S> h = Matrix<S>::Zero(m + 1, m);
    for (Index j = 0; j < m; ++j) {
        std::copy_n(basis.column(j).data(), j + 2, &h(0, j));
    }
    return h;
}

} // namespace kryphi::detail
