#include "space/curved/cut_operator.hpp"

#include "linalg/operators/user_operators.hpp"
#include "space/multigrid/multigrid_solver.hpp"

namespace kryphi::detail {
namespace {

class CutOperator final : public Operator<double> {
public:
    CutOperator(std::shared_ptr<const SparseMatrix<double>> matrix, bool has_front,
                std::function<std::unique_ptr<const FinestGrid>()> make_grid)
        : has_front_(has_front) {
        if (matrix->real_edge(1) <= few_roundings * matrix->norm()) {
            make_grid_ = std::move(make_grid);
        }
        plain_ = make_matrix_operator<double>(std::move(matrix));
    }

    [[nodiscard]] Index size() const override { return plain_->size(); }
    void apply(double scale, const double* x, double* y) override { plain_->apply(scale, x, y); }
    double abscissa(Complex t) override { return plain_->abscissa(t); }
    double spectral_edge(Complex t) override { return plain_->spectral_edge(t); }
    Ellipse ellipse() override { return plain_->ellipse(); }
    Pencil<double> pencil() override { return plain_->pencil(); }
    bool fused_sum(const ClenshawSum<double>& sum, double* out) override {
        return plain_->fused_sum(sum, out);
    }
    bool fused_step(const ClenshawStep<double>& step, const double* x, double* y) override {
        return plain_->fused_step(step, x, y);
    }

    [[nodiscard]] OperatorTraits traits() const override {
        OperatorTraits traits = plain_->traits();
        traits.from_grid = true;
        traits.has_front = has_front_;
        return traits;
    }

    std::optional<SolverCost> solver_cost(bool analyze) override {
        return make_grid_ ? multigrid_cost : plain_->solver_cost(analyze);
    }

    Factorization<double> factorize(double shift, double norm) override {
        if (!make_grid_ || !(shift > 0)) {
            return plain_->factorize(shift, norm);
        }
        if (!multigrid_) {
            multigrid_ = std::make_shared<MultigridSolver>(make_grid_());
        }
        return solves_by(multigrid_, shift);
    }

private:
    bool has_front_;
    std::function<std::unique_ptr<const FinestGrid>()> make_grid_;
    std::unique_ptr<Operator<double>> plain_;
    std::shared_ptr<MultigridSolver> multigrid_; ///< Made when first needed.
};

} // namespace

std::unique_ptr<Operator<double>>
make_cut_operator(std::shared_ptr<const SparseMatrix<double>> matrix, bool has_front,
                  std::function<std::unique_ptr<const FinestGrid>()> make_grid) {
    return std::make_unique<CutOperator>(std::move(matrix), has_front, std::move(make_grid));
}

} // namespace kryphi::detail
