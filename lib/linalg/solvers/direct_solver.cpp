#include "linalg/solvers/direct_solver.hpp"

#include "core/simd.hpp"
#include "linalg/solvers/ordering_cost.hpp"
#include "linalg/tridiagonal.hpp"

#include <array>
#include <utility>

namespace kryphi::detail {
namespace {

/// A pivot that passes the sum of its row by this factor shows that elimination needs pivoting.
constexpr double largest_pivot_growth = 8;

/// Elimination without pivoting, in the form x_i = scale_i y_i + back_i x_(i+1), y_i = b_i +
/// forward_i y_(i-1).
template <class S> struct Elimination {
    std::vector<S> forward, back, scale;
    bool stable = true;
    bool positive = true;

    /// Of I - T. Each pivot is the next off-diagonal entry plus an excess; for diffusion that is a
    /// sum of positive terms, so the identity keeps its digits beside huge entries.
    explicit Elimination(const Tridiagonal<S>& t)
        : forward(t.size()), back(t.size()), scale(t.size()) {
        S excess{};
        for (Index i = 0; i < t.size(); ++i) {
            forward[i] = i > 0 ? t.lower[i] * scale[i - 1] : S{};
            excess = (1.0 - (t.lower[i] + t.upper[i] + t.diagonal[i])) + forward[i] * excess;
            scale[i] = 1.0 / (t.upper[i] + excess);
            back[i] = t.upper[i] * scale[i];
            const double row =
                1 + std::abs(t.lower[i]) + std::abs(t.diagonal[i]) + std::abs(t.upper[i]);
            stable = stable && is_finite(scale[i]) &&
                     std::abs(t.upper[i] + excess) < largest_pivot_growth * row;
            positive = positive && std::real(scale[i]) > 0;
        }
    }

    void operator()(const S* b, S* x) const {
        const FlushSubnormals flush;
        vectorized([&] {
            S carried{};
            for (Index i = 0; i < std::ssize(scale); ++i) {
                carried = b[i] + times(forward[i], carried);
                x[i] = times(scale[i], carried);
            }
            for (Index i = std::ssize(scale) - 1; i >= 0; --i) {
                carried = x[i] + times(back[i], carried);
                x[i] = carried;
            }
        });
    }
};

template <class S, class Entry>
Tridiagonal<S> scaled_bands(const CompressedRows<Entry>& a, S shift) {
    Tridiagonal<S> bands;
    for (Index i = 0; i < a.rows(); ++i) {
        std::array<S, 3> row{};
        for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
            row[a.columns[k] - i + 1] += shift * a.values[k];
        }
        bands.add_row(row[0], row[1], row[2]);
    }
    return bands;
}

/// diag(weights) (I - shift A). Entries in one place are to be summed.
template <class S, class Entry>
CompressedRows<S> shifted(const CompressedRows<Entry>& a, S shift, const Weights& weights) {
    CompressedRows<S> result;
    for (Index i = 0; i < a.rows(); ++i) {
        result.add(i, weights[i]);
        for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
            result.add(a.columns[k], -weights[i] * shift * a.values[k]);
        }
        result.end_row();
    }
    return result;
}

} // namespace

template <class Entry>
DirectSolver<Entry>::DirectSolver(std::shared_ptr<const CompressedRows<Entry>> matrix,
                                  Weights weights, bool self_adjoint)
    : matrix_(std::move(matrix)), weights_(std::move(weights)), self_adjoint_(self_adjoint) {
    for (Index i = 0; i < matrix_->rows() && tridiagonal_; ++i) {
        for (Index k = matrix_->starts[i]; k < matrix_->starts[i + 1]; ++k) {
            tridiagonal_ = tridiagonal_ && std::abs(matrix_->columns[k] - i) <= 1;
        }
    }
}

template <class Entry> SolverCost DirectSolver<Entry>::cost(bool analyze) {
    if (tridiagonal_) {
        return {.factorization = tridiagonal_factorization_cost,
                .solve = tridiagonal_solve_cost,
                .bytes = 3 * sizeof(Entry)};
    }
    if (!analyze) {
        return least_sparse_cost;
    }
    if (!analyzed_) {
        const Fill fill = predict_fill(matrix_->starts, matrix_->columns);
        const double scale =
            (self_adjoint_ ? 1.0 : lu_over_cholesky) / static_cast<double>(matrix_->rows());
        analyzed_ = {.factorization = least_sparse_cost.factorization +
                                      factorization_operation_cost * scale * fill.operations,
                     .solve = least_sparse_cost.solve + solve_entry_cost * scale * fill.entries,
                     .bytes = least_sparse_cost.bytes +
                              (sizeof(Entry) + sizeof(int)) * scale * fill.entries};
    }
    return *analyzed_;
}

template <class Entry> double DirectSolver<Entry>::analysis_cost() {
    if (!analysis_cost_) {
        analysis_cost_ = tridiagonal_ ? 0 : ordering_cost(matrix_->starts, matrix_->columns);
    }
    return *analysis_cost_;
}

template <class Entry>
template <class S>
Factorization<S> DirectSolver<Entry>::factorize(S shift) const {
    const bool hermitian = self_adjoint_ && std::imag(shift) == 0;
    // Its row sums mean nothing if the unknowns are in unlike units.
    if (tridiagonal_ && (self_adjoint_ || weights_.distortion() <= distortion_of_poor_units)) {
        Elimination<S> elimination(scaled_bands(*matrix_, shift));
        if (hermitian && !elimination.positive) {
            return {};
        }
        if (elimination.stable) {
            return {std::move(elimination)};
        }
    }
    // Cholesky needs the weighted matrix, and pivots should be chosen in the units of the weights.
    Weights rows = weights_;
    for (std::vector<double>* factors : {&rows.in_row, &rows.of_row}) {
        for (double& factor : *factors) {
            factor = hermitian ? factor : std::sqrt(factor);
        }
    }
    const CompressedRows<S> scaled = shifted(*matrix_, shift, rows);
    RawMap<S> solve = hermitian ? sparse_cholesky(scaled) : sparse_lu(scaled);
    if (!solve || weights_.uniform()) {
        return {std::move(solve)};
    }
    return {[solve = std::move(solve), weights = std::move(rows),
             weighted = std::vector<S>(matrix_->rows())](const S* b, S* x) mutable {
        for (Index i = 0; i < std::ssize(weighted); ++i) {
            weighted[i] = weights[i] * b[i];
        }
        solve(weighted.data(), x);
    }};
}

template class DirectSolver<double>;
template class DirectSolver<Complex>;
template Factorization<double> DirectSolver<double>::factorize(double) const;
template Factorization<Complex> DirectSolver<double>::factorize(Complex) const;
template Factorization<Complex> DirectSolver<Complex>::factorize(Complex) const;

} // namespace kryphi::detail
