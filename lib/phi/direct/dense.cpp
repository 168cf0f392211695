// The reference: phi_0 to phi_p of tA as dense matrices, by a Taylor series at X = tA / 2^s and s
// doublings (Skaflestad and Wright, Appl. Numer. Math. 59, 2009):
//
//     2^k phi_k(2X) = phi_0(X) phi_k(X) + the sum over 1 <= j <= k of phi_j(X) / (k - j)!

#include "core/fail.hpp"
#include "core/interrupt.hpp"
#include "core/memory.hpp"
#include "core/parallel.hpp"
#include "core/simd.hpp"
#include "linalg/dense_product.hpp"
#include "linalg/small_matrix.hpp"
#include "phi/algorithms.hpp"

namespace kryphi::detail {
namespace {

/// One matrix then takes 800 MB, and a product of two takes minutes.
constexpr Index largest_size = 10'000;

/// The first term left out of the series at |X| = 1/2 is below 2e-18.
constexpr Index taylor_degree = 15;

/// Columns of a product that one thread takes, enough to repay copying the left factor.
constexpr Index columns_per_thread = 128;

template <class S> struct PhiMatrices {
    S t{};
    int attempt = 0;
    std::vector<Matrix<S>> phi;
    double growth = 1; ///< The largest |exp(X)| met while doubling.
    double hump = 1;   ///< The square of the largest before the last: what amplifies rounding.
};

/// a b, with panels of columns spread over threads.
template <class S> Matrix<S> multiply(const Matrix<S>& a, const Matrix<S>& b) {
    InterruptScope::poll();
    const Index n = a.rows();
    Matrix<S> c = Matrix<S>::Zero(n, n);
    const Segments panels(n, columns_per_thread);
    parallel_for(panels.count(), n * n, [&](Index k, int) {
        const FlushSubnormals flush;
        const Index first = panels.begin(k);
        const Index width = panels.end(k) - first;
        if constexpr (is_complex<S>) {
            c.middleCols(first, width).noalias() = a * b.middleCols(first, width);
        } else {
            add_dense_product(n, a.data(), b.data() + first * n, width, c.data() + first * n);
        }
    });
    return c;
}

template <class S> class DenseAlgorithm final : public Algorithm<S> {
public:
    explicit DenseAlgorithm(Context<S>& context) : context_(context) {}

    void run(const Task<S>& task) override {
        const Index n = context_.size;
        for (std::size_t i = 0; i < task.outputs.size(); ++i) {
            const double s = task.fractions[i];
            const PhiMatrices<S>& matrices = matrices_for(s * task.t, task.order(), task.attempt);
            for (Index j = 0; j <= task.order(); ++j) {
                add_product(matrices.phi[j], task.columns[j], std::pow(s, j), task.outputs[i]);
            }
            const double growth =
                std::min(std::max(matrices.growth, matrices.hump), task.growth_bound(s));
            const double input = growth * task.input_size(s);
            const double result = context_.inner.norm(task.outputs[i]);
            task.accuracy[i].rounding =
                task.rounding(s, input, growth > notable_growth ? input : result);
        }
        context_.stats.dimension = n;
    }

private:
    /// y += a matrix column. A sparse column costs only its own columns of the matrix.
    void add_product(const Matrix<S>& matrix, const Column<S>& column, double a, S* y) {
        if (column.empty()) {
            return;
        }
        const Index count = column.sparse ? std::ssize(column.rows) : matrix.cols();
        used_columns_.clear();
        weights_.clear();
        for (Index k = 0; k < count; ++k) {
            used_columns_.push_back(&matrix(0, column.sparse ? column.rows[k] : k));
            weights_.push_back(a * column.factor * column.values[k]);
        }
        Vectors<S>::accumulate(matrix.rows(), used_columns_, weights_.data(), 0, {&y, 1});
    }

    const PhiMatrices<S>& matrices_for(S t, Index p, int attempt) {
        if (kept_.t != t || kept_.attempt != attempt || std::ssize(kept_.phi) != p + 1) {
            require_room(p);
            kept_ = {};
            kept_ = compute(t, p, attempt);
        }
        return kept_;
    }

    void require_room(Index p) const {
        const Index n = context_.size;
        require_dense_size(n);
        const Index vectors = (p + 3) * n;
        context_.require_vectors(vectors);
        require_memory(static_cast<double>(vectors * n * sizeof(S)),
                       "the set of dense phi matrices");
    }

    PhiMatrices<S> compute(S t, Index p, int attempt) {
        const Index n = context_.size;
        ++context_.stats.factorizations;
        Matrix<S> x(n, n);
        Vector<S> unit = Vector<S>::Zero(n);
        for (Index j = 0; j < n; ++j) {
            unit(j) = 1;
            context_.apply(t, unit.data(), &x(0, j));
            unit(j) = 0;
        }
        const double norm = x.cwiseAbs().colwise().sum().maxCoeff();
        if (!is_finite(norm)) {
            fail_on_overflow(0);
        }
        const int doublings = (norm > 0.5 ? std::ilogb(norm) + 2 : 0) + attempt;
        x *= std::ldexp(1.0, -doublings);

        // Horner's rule, phi_k = I / k! + X phi_(k+1), passes through each matrix that is wanted.
        PhiMatrices<S> result{t, attempt, std::vector<Matrix<S>>(p + 1)};
        Matrix<S> sum = Matrix<S>::Zero(n, n);
        for (Index k = p + taylor_degree; k >= 0; --k) {
            sum = multiply(x, sum);
            sum.diagonal().array() += taylor_weight(1, k);
            if (k <= p) {
                result.phi[k] = sum;
            }
        }
        x.resize(0, 0);
        sum.resize(0, 0);
        for (int i = 0; i < doublings; ++i) {
            double_argument(result.phi);
            result.hump = result.growth * result.growth;
            result.growth = std::max(result.growth, Dense<S>::norm(result.phi[0]));
            if (!result.phi[0].allFinite()) {
                fail_on_overflow(std::ldexp(1.0, i - doublings));
            }
        }
        return result;
    }

    static void double_argument(std::vector<Matrix<S>>& phi) {
        for (Index k = std::ssize(phi) - 1; k >= 0; --k) {
            Matrix<S> sum = multiply(phi[0], phi[k]);
            for (Index j = 1; j <= k; ++j) {
                sum += taylor_weight(1, k - j) * phi[j];
            }
            phi[k] = std::ldexp(1.0, static_cast<int>(-k)) * sum;
        }
    }

    Context<S>& context_;
    PhiMatrices<S> kept_;
    std::vector<const S*> used_columns_;
    std::vector<S> weights_;
};

} // namespace

void require_dense_size(Index unknowns) {
    if (unknowns > largest_size) {
        fail("PhiMethod::dense is for at most ", largest_size,
             " coupled unknowns, and this operator is too large with ", unknowns,
             "; use automatic");
    }
}

template <class S> std::unique_ptr<Algorithm<S>> make_dense(Context<S>& context) {
    return std::make_unique<DenseAlgorithm<S>>(context);
}

template std::unique_ptr<Algorithm<double>> make_dense(Context<double>&);
template std::unique_ptr<Algorithm<Complex>> make_dense(Context<Complex>&);

} // namespace kryphi::detail
