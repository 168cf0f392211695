#include "linalg/operators/bipartite.hpp"
#include "linalg/operators/jump_chain.hpp"
#include "linalg/operators/matrix_clenshaw.hpp"
#include "linalg/operators/user_operators.hpp"
#include "linalg/sliced_matrix.hpp"

namespace kryphi::detail {
namespace {

template <class S, class Entry> class MatrixOperator final : public Operator<S> {
public:
    explicit MatrixOperator(std::shared_ptr<const SparseMatrix<Entry>> matrix)
        : matrix_(std::move(matrix)), sliced_(matrix_->rows()), solver_(matrix_->solver()),
          product_cost_(matrix_->team().max(sliced_.product_cost())) {}

    [[nodiscard]] Index size() const override { return matrix_->rows().rows(); }

    void apply(S scale, const S* x, S* y) override {
        sliced_.multiply(x, y, [=](Index, S product) { return times(scale, product); });
    }

    bool fused_step(const ClenshawStep<S>& step, const S* x, S* y) override {
        sliced_.multiply(x, y, [=](Index i, S product) { return step(i, product, x[i], y[i]); });
        return true;
    }

    bool fused_sum(const ClenshawSum<S>& sum, S* out) override { return clenshaw_.sum(sum, out); }

    JumpChain* jump_chain() override {
        if constexpr (!is_complex<S>) {
            if (!chain_ && matrix_->team().size() == 1) {
                chain_ = JumpChain::make(*matrix_, sliced_);
            }
        }
        return chain_ ? chain_->get() : nullptr;
    }

    std::optional<double> checkered_diagonal() override {
        if constexpr (!is_complex<S>) {
            if (!colours_ && matrix_->team().size() == 1) {
                colours_ = Bipartite::make(matrix_->rows());
            }
        }
        return colours_ && *colours_ ? std::optional((*colours_)->diagonal()) : std::nullopt;
    }

    void checkered_sum([[maybe_unused]] const ClenshawSum<S>& red,
                       [[maybe_unused]] const ClenshawSum<S>& black,
                       [[maybe_unused]] S* out) override {
        if constexpr (!is_complex<S>) {
            if (colours_) {
                (*colours_)->sum(red, black, out);
            }
        }
    }

    std::optional<SolverCost> solver_cost(bool analyze) override { return solver_.cost(analyze); }
    double analysis_cost() override { return solver_.analysis_cost(); }
    Factorization<S> factorize(S shift, double /*norm*/) override {
        return solver_.factorize(shift);
    }

    [[nodiscard]] OperatorTraits traits() const override {
        return {.self_adjoint = matrix_->self_adjoint(),
                .norm = matrix_->norm(),
                .weights = matrix_->weights(),
                .product_cost = product_cost_,
                .team = &matrix_->team(),
                .least_diagonal = matrix_->least_diagonal(),
                .has_entries = true};
    }

    Pencil<S> pencil() override {
        return {.a = converted<S>(matrix_->rows()), .exact = matrix_->exact()};
    }

    // A product rounds the sum of several entries in one place, as of a shift beside the diagonal.
    std::vector<S> exact_diagonal() override {
        const CompressedRows<Entry>& a = matrix_->rows();
        std::vector<S> diagonal(matrix_->exact() ? size() : 0);
        for (Index i = 0; i < std::ssize(diagonal); ++i) {
            const Index k = place_of(a, i, i);
            if (k >= 0 && k + 1 < a.starts[i + 1] && a.columns[k + 1] == i) {
                return {};
            }
            diagonal[i] = k >= 0 ? a.values[k] : Entry{};
        }
        return diagonal;
    }

    std::unique_ptr<Operator<S>> panel() override { return make_panel_operator(*this, matrix_); }

    double spectral_edge(Complex t) override {
        return std::min(abscissa(t), t.imag() == 0 ? matrix_->real_edge(t.real()) : infinity);
    }

    double abscissa(Complex t) override {
        const Complex direction = t / std::abs(t);
        if (direction != direction_) {
            unit_abscissa_ = matrix_->abscissa(direction);
            direction_ = direction;
        }
        return std::abs(t) * unit_abscissa_;
    }

    Ellipse ellipse() override {
        if (!ellipse_) {
            ellipse_ = matrix_->ellipse();
        }
        return *ellipse_;
    }

private:
    std::shared_ptr<const SparseMatrix<Entry>> matrix_;
    SlicedMatrix<Entry> sliced_;
    MatrixClenshaw<S, Entry> clenshaw_{*matrix_, sliced_};
    DirectSolver<Entry> solver_;
    double product_cost_;
    Complex direction_; ///< Of the last t, which `unit_abscissa_` belongs to.
    double unit_abscissa_ = 0;
    std::optional<Ellipse> ellipse_;
    /// Empty until they are asked for, and then null if the matrix is not of that kind.
    std::optional<std::unique_ptr<JumpChain>> chain_;
    std::optional<std::unique_ptr<Bipartite>> colours_;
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
