#include "core/parallel.hpp"
#include "core/simd.hpp"
#include "phi/user_operators.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

template <class S, class Entry> class MatrixOperator final : public Operator<S> {
public:
    explicit MatrixOperator(std::shared_ptr<const SparseMatrix<Entry>> matrix)
        : matrix_(std::move(matrix)), solver_(matrix_->solver()) {}

    [[nodiscard]] Index size() const override { return matrix_->rows().rows(); }

    void apply(S scale, const S* x, S* y) override {
        for_rows(x, [=](Index i, S product) { y[i] = times(scale, product); });
    }

    bool fused_step(const ClenshawStep<S>& step, const S* x, S* y) override {
        for_rows(x, [=](Index i, S product) {
            y[i] =
                step.scale * product + (step.shift * x[i] - y[i] + times(step.weight, step.b[i]));
        });
        return true;
    }

    std::optional<SolverCost> solver_cost(bool analyze) override { return solver_.cost(analyze); }
    Factorization<S> factorize(S shift) override { return solver_.factorize(shift); }

    [[nodiscard]] OperatorTraits traits() const override {
        const double per_row = static_cast<double>(matrix_->rows().values.size()) /
                               static_cast<double>(std::max<Index>(1, size()));
        return {.self_adjoint = matrix_->self_adjoint(),
                .norm = matrix_->norm(),
                .weights = matrix_->weights(),
                .product_cost = 2 + 2 * per_row};
    }

    double abscissa(Complex t) override {
        const Complex direction = t / std::abs(t);
        if (direction != direction_) {
            unit_abscissa_ = matrix_->abscissa(direction);
            direction_ = direction;
        }
        return std::abs(t) * unit_abscissa_;
    }

private:
    /// Calls sink(i, (A x)_i) for every row.
    template <class Sink> void for_rows(const S* x, const Sink& sink) const {
        const CompressedRows<Entry>& a = matrix_->rows();
        const Segments segments(size(), 64);
        parallel_for(segments.count(), std::ssize(a.values), [&](Index s, int) {
            for (Index i = segments.begin(s); i < segments.end(s); ++i) {
                S sum{};
                for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
                    sum += times(a.values[k], x[a.columns[k]]);
                }
                sink(i, sum);
            }
        });
    }

    std::shared_ptr<const SparseMatrix<Entry>> matrix_;
    DirectSolver<Entry> solver_;
    Complex direction_; ///< Of the last t, which `unit_abscissa_` belongs to.
    double unit_abscissa_ = 0;
};

} // namespace

template <class S, class Entry>
std::unique_ptr<Operator<S>>
make_matrix_operator(std::shared_ptr<const SparseMatrix<Entry>> matrix) {
    return std::make_unique<MatrixOperator<S, Entry>>(std::move(matrix));
}

template std::unique_ptr<Operator<double>>
    make_matrix_operator(std::shared_ptr<const SparseMatrix<double>>);
template std::unique_ptr<Operator<Complex>>
    make_matrix_operator(std::shared_ptr<const SparseMatrix<double>>);
template std::unique_ptr<Operator<Complex>>
    make_matrix_operator(std::shared_ptr<const SparseMatrix<Complex>>);

} // namespace kryphi::detail
