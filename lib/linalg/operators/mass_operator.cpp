// The operator mass^-1 a, by a factorisation of the mass matrix or an iteration with it.
//
// If that is Hermitian and positive definite, the inner product is x* mass y, in which a Hermitian
// a is self-adjoint. With D the diagonal and mass >= sigma D, bounds on the numerical range of the
// lumped matrix D^-1 a hold for the operator too, once they are divided by sigma.

#include "core/buffer.hpp"
#include "core/fail.hpp"
#include "core/random.hpp"
#include "linalg/inner_product.hpp"
#include "linalg/operators/user_operators.hpp"
#include "linalg/sliced_matrix.hpp"
#include "linalg/solvers/elimination.hpp"
#include "linalg/solvers/mass_iteration.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

/// Steps of inverse iteration, which estimate sigma from above,
constexpr int inverse_iterations = 12;

/// and the share of the estimate that is then proven.
constexpr double proven_share = 0.7;

/// A definite mass matrix counts as singular below this sigma, and any other from this relative
/// error of a solve.
constexpr double least_sigma = 16 * epsilon;
constexpr double largest_solve_error = 1e-3;

/// A smaller mass matrix is factorised in a moment. A larger one would be factorised twice, for
/// about the second number of solves.
constexpr Index rows_worth_iterating = 2000;
constexpr double usual_solves = 200;

template <class S>
SparseMatrix<S> analysed(CompressedRows<S> rows, const std::vector<double>& weights = {}) {
    OperatorSource<S> source;
    source.matrix = std::make_shared<CompressedRows<S>>(std::move(rows));
    source.weights = weights;
    return SparseMatrix<S>(source);
}

template <class S> std::vector<S> random_vector(Index size) {
    std::minstd_rand random;
    std::vector<S> x(size);
    std::generate(x.begin(), x.end(), [&] { return centred_uniform(random); });
    return x;
}

/// A solver for a general matrix. Its rows are scaled alike, so that their units choose no pivot.
template <class S> RawMap<S> equilibrated_lu(CompressedRows<S> matrix) {
    std::vector<double> sizes(matrix.rows());
    for (Index i = 0; i < matrix.rows(); ++i) {
        for (Index k = matrix.starts[i]; k < matrix.starts[i + 1]; ++k) {
            sizes[i] = std::max(sizes[i], magnitude(matrix.values[k]));
        }
        for (Index k = matrix.starts[i]; k < matrix.starts[i + 1]; ++k) {
            matrix.values[k] /= sizes[i];
        }
    }
    RawMap<S> solve = sparse_lu(matrix);
    if (!solve) {
        return {};
    }
    return [solve = std::move(solve), sizes, scaled = std::vector<S>(sizes.size())](const S* b,
                                                                                    S* x) mutable {
        std::transform(b, b + sizes.size(), sizes.begin(), scaled.begin(), std::divides());
        solve(scaled.data(), x);
    };
}

template <class S> class MassOperator final : public Operator<S> {
public:
    MassOperator(std::unique_ptr<Operator<S>> a, const CompressedRows<S>& mass)
        : a_(std::move(a)), mass_(analysed(mass)), sliced_(mass_.rows()), image_(size()) {
        if (mass_.self_adjoint()) {
            take_as_definite();
        }
        if (!solve_) {
            solve_ = equilibrated_lu(mass);
        }
        if (solve_) {
            solve_error_ = sigma_ > 0 ? epsilon / sigma_ : measured_solve_error();
        }
        if (!solve_ || (sigma_ == 0 && !(solve_error_ < largest_solve_error))) {
            fail("the mass matrix is singular; eliminate the unknowns that have no derivative");
        }
        if (a_->traits().has_entries) {
            analyse_pencil();
        }
    }

    [[nodiscard]] Index size() const override { return a_->size(); }

    void apply(S scale, const S* x, S* y) override {
        a_->apply(scale, x, image_.data());
        solve_(image_.data(), y);
    }

    void times_mass(const S* x, S* y) override {
        sliced_.multiply(x, y, [](Index, S product) { return product; });
    }
    void over_mass(const S* x, S* y) override { solve_(x, y); }

    [[nodiscard]] OperatorTraits traits() const override {
        const OperatorTraits plain = a_->traits();
        OperatorTraits traits{.weights = {diagonal_},
                              .mass_over_weights = sigma_,
                              .product_cost =
                                  plain.product_cost + iteration_cost_.value_or(cost_.solve),
                              .has_entries = plain.has_entries,
                              .has_mass = true};
        traits.mass_error = solve_error_;
        traits.mass_factors_cost = iteration_cost_ ? mass_cost_.factorization : 0;
        if (lumped_) {
            traits.self_adjoint = lumped_->self_adjoint();
            traits.norm = lumped_->norm() / sigma_;
            traits.least_diagonal = lumped_->least_diagonal() / sigma_;
        } else if (sigma_ == 0) {
            traits.self_adjoint = false;
        }
        return traits;
    }

    double abscissa(Complex t) override {
        return lumped_ ? std::max(0.0, lumped_->abscissa(t)) / sigma_ : infinity;
    }

    std::optional<SolverCost> solver_cost(bool /*analyze*/) override {
        return entries_.rows() > 0 ? std::optional(cost_) : std::nullopt;
    }

    // (I - shift mass^-1 a)^-1 = (mass - shift a)^-1 mass
    Factorization<S> factorize(S shift, double /*norm*/) override {
        CompressedRows<S> matrix = combined(mass_.rows(), -shift, entries_);
        const bool hermitian = lumped_ && lumped_->self_adjoint() && std::imag(shift) == 0;
        RawMap<S> solve = hermitian ? sparse_cholesky(matrix) : equilibrated_lu(std::move(matrix));
        if (!solve) {
            return {};
        }
        return {[this, solve = std::move(solve)](const S* b, S* x) {
            times_mass(b, image_.data());
            solve(image_.data(), x);
        }};
    }

    Pencil<S> pencil() override {
        Pencil<S> pencil = a_->pencil();
        pencil.mass = mass_.rows();
        pencil.definite_mass = sigma_ > 0;
        pencil.mass_spread = sigma_ > 0 ? 1 / sigma_ : 1;
        pencil.mass_cost = mass_cost_;
        return pencil;
    }

private:
    /// What a step of refinement changes. If a pivot is only rounding, that is about 1.
    double measured_solve_error() {
        const Index n = size();
        const std::vector<S> b = random_vector<S>(n);
        std::vector<S> x(n);
        std::vector<S> correction(n);
        solve_(b.data(), x.data());
        times_mass(x.data(), image_.data());
        Vectors<S>::add(n, -1, b.data(), image_.data());
        solve_(image_.data(), correction.data());
        InnerProduct<S> plain(n, {}, Team::alone());
        return plain.norm(correction.data()) / plain.norm(x.data());
    }

    /// Leaves `solve_` empty if it is not.
    void take_as_definite() {
        mass_cost_ = mass_.solver().cost(true);
        mass_cost_.solve = std::max(mass_cost_.solve, least_sparse_cost.solve);
        if (size() > rows_worth_iterating) {
            if (std::optional<MassIteration<S>> iteration = mass_iteration(
                    mass_.rows(), mass_cost_.solve + 2 * mass_cost_.factorization / usual_solves)) {
                solve_ = std::move(iteration->solve);
                sigma_ = iteration->sigma;
                iteration_cost_ = iteration->cost;
                diagonal_ = real_diagonal(mass_.rows());
                return;
            }
        }
        solve_ = definite_solver(mass_.rows());
        if (solve_) {
            diagonal_ = real_diagonal(mass_.rows());
            bound_from_below();
        }
    }

    void bound_from_below() {
        const Index n = size();
        InnerProduct<S> inner(n, {diagonal_}, Team::alone());
        std::vector<S> x = random_vector<S>(n);
        for (Index i = 0; i < n; ++i) {
            x[i] /= std::sqrt(diagonal_[i]);
        }
        for (int iteration = 0; iteration < inverse_iterations; ++iteration) {
            const double norm = inner.norm(x.data());
            for (Index i = 0; i < n; ++i) {
                image_[i] = diagonal_[i] * (x[i] / norm);
            }
            solve_(image_.data(), x.data());
        }
        const CompressedRows<S> lumps =
            diagonal_matrix(std::vector<S>(diagonal_.begin(), diagonal_.end()));
        for (sigma_ = proven_share / inner.norm(x.data());; sigma_ /= 2) {
            if (!(sigma_ > least_sigma)) {
                fail("the mass matrix is singular to working precision; eliminate the unknowns "
                     "that have no derivative");
            }
            if (sparse_cholesky(combined(mass_.rows(), S(-sigma_), lumps))) {
                return;
            }
        }
    }

    void analyse_pencil() {
        entries_ = a_->pencil().a;
        if (sigma_ > 0) {
            CompressedRows<S> divided = entries_;
            for (Index i = 0; i < size(); ++i) {
                for (Index k = divided.starts[i]; k < divided.starts[i + 1]; ++k) {
                    divided.values[k] /= diagonal_[i];
                }
            }
            lumped_.emplace(analysed(std::move(divided), diagonal_));
        }
        auto both = std::make_shared<CompressedRows<S>>(combined(mass_.rows(), S{1}, entries_));
        cost_ = DirectSolver<S>(std::move(both), {}, lumped_ && lumped_->self_adjoint()).cost(true);
        cost_.solve = std::max(cost_.solve, least_sparse_cost.solve);
    }

    std::unique_ptr<Operator<S>> a_;
    SparseMatrix<S> mass_;
    SlicedMatrix<S> sliced_;
    Buffer<S> image_;
    RawMap<S> solve_;
    /// Empty, and `sigma_` zero, unless the mass matrix is definite.
    std::vector<double> diagonal_;
    double sigma_ = 0;
    double solve_error_ = 0;
    std::optional<double> iteration_cost_; ///< Of `solve_`, if that is no factorisation.
    SolverCost mass_cost_;                 ///< Of the factors of the mass matrix.
    CompressedRows<S> entries_;            ///< Of a, if it has any.
    std::optional<SparseMatrix<S>> lumped_;
    SolverCost cost_ = least_sparse_cost;
};

} // namespace

template <class S>
std::unique_ptr<Operator<S>> with_mass(std::unique_ptr<Operator<S>> a,
                                       const CompressedRows<S>& mass) {
    return std::make_unique<MassOperator<S>>(std::move(a), mass);
}

template std::unique_ptr<Operator<double>> with_mass(std::unique_ptr<Operator<double>>,
                                                     const CompressedRows<double>&);
template std::unique_ptr<Operator<Complex>> with_mass(std::unique_ptr<Operator<Complex>>,
                                                      const CompressedRows<Complex>&);

} // namespace kryphi::detail
