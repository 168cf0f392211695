#include "phi/small_matrix.hpp"

#include <Eigen/LU>
#include <unsupported/Eigen/MatrixFunctions>

namespace kryphi::detail {

template <class S> Matrix<S> Dense<S>::exponential(const Matrix<S>& a) {
    if (!a.allFinite()) {
        return Matrix<S>::Constant(a.rows(), a.cols(), infinity);
    }
    return a.exp();
}

template <class S> Matrix<S> Dense<S>::inverse(const Matrix<S>& a) {
    return a.partialPivLu().inverse();
}

template <class S> Matrix<S> Dense<S>::product(const Matrix<S>& a, const Matrix<S>& b) {
    return a * b;
}

template <class S> double Dense<S>::norm(const Matrix<S>& a) {
    Index largest_row = 0;
    double estimate = a.rowwise().norm().maxCoeff(&largest_row);
    if (!a.allFinite() || !is_finite(estimate)) {
        return infinity;
    }
    Vector<S> x = a.row(largest_row).adjoint();
    for (int iteration = 0; iteration < 4 && estimate > 1e-50 && estimate < 1e50; ++iteration) {
        const Vector<S> image = a * (x / x.norm());
        estimate = image.norm();
        x = a.adjoint() * image;
    }
    return estimate;
}

template struct Dense<double>;
template struct Dense<Complex>;

} // namespace kryphi::detail
