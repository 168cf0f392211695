#pragma once

// The sparse matrices of one or two million rows on which kryphi and SLEPc are compared.

#include <kryphi/kryphi.hpp>

#include <string>

namespace kryphi::bench {

/// The sum of t^j phi_j(t a) columns.col(j).
struct MatrixJob {
    Eigen::SparseMatrix<double> a;
    double t = 0;
    Eigen::MatrixXd columns;
    Eigen::VectorXd reference{}; ///< By phipm at tolerance 1e-12.

    /// Relative to max(|reference|, |columns.col(0)|).
    [[nodiscard]] double error(const Eigen::VectorXd& value) const {
        return (value - reference).norm() / std::max(reference.norm(), columns.col(0).norm());
    }
};

inline constexpr std::array matrix_job_names{"symmetric", "drift", "elements", "master", "solid"};

/// It stays valid until the next call with another name.
const MatrixJob& matrix_job(const std::string& name);

} // namespace kryphi::bench
