#pragma once

#include "core/scalar.hpp"
#include "linalg/solvers/shifted_solver.hpp"
#include "linalg/weights.hpp"

#include <optional>

namespace kryphi::detail {

/// Direct solvers for I - shift A: elimination if A is tridiagonal, and otherwise Eigen's sparse
/// Cholesky or LU factorisation.
template <class Entry> class DirectSolver {
public:
    DirectSolver(std::shared_ptr<const CompressedRows<Entry>> matrix, Weights weights,
                 bool self_adjoint);

    /// As Operator::solver_cost and Operator::analysis_cost.
    SolverCost cost(bool analyze);
    double analysis_cost();

    template <class S> [[nodiscard]] Factorization<S> factorize(S shift) const;

private:
    std::shared_ptr<const CompressedRows<Entry>> matrix_;
    Weights weights_;
    bool self_adjoint_;
    bool tridiagonal_ = true;
    std::optional<SolverCost> analyzed_;
    std::optional<double> analysis_cost_;
};

// The parts that use Eigen, each compiled on its own.

/// The unknowns in an order that keeps the factors of A + A' sparse.
std::vector<int> fill_reducing_order(const std::vector<Index>& starts,
                                     const std::vector<std::int32_t>& columns);

/// Entries and operations of the Cholesky factor of the pattern of A + A', after Eigen's ordering.
/// Both are infinite if the factor would have more than 5e8 entries.
struct Fill {
    double entries = 0;
    double operations = 0;
};
Fill predict_fill(const std::vector<Index>& starts, const std::vector<std::int32_t>& columns);

/// Of a Hermitian matrix. Empty unless it is positive definite.
template <class S> RawMap<S> sparse_cholesky(const CompressedRows<S>& matrix);

/// Empty if the matrix is singular.
template <class S> RawMap<S> sparse_lu(const CompressedRows<S>& matrix);

} // namespace kryphi::detail
