#include "linalg/solvers/direct_solver.hpp"

#include "core/simd.hpp"
#include "linalg/operators/by_parts.hpp"
#include "linalg/rows.hpp"

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCholesky>
#include <Eigen/SparseLU>

namespace kryphi::detail {
namespace {

/// Eigen counts the entries of both factors in an int.
constexpr double most_factor_entries = 5e8;

template <class S, class Value>
Eigen::SparseMatrix<S> assemble(const std::vector<Index>& starts,
                                const std::vector<std::int32_t>& columns, const Value& value) {
    const Index n = std::ssize(starts) - 1;
    std::vector<Eigen::Triplet<S>> entries;
    entries.reserve(columns.size() + n);
    for (int i = 0; i < n; ++i) {
        entries.emplace_back(i, i, S{}); // The ordering expects a full diagonal.
        for (Index k = starts[i]; k < starts[i + 1]; ++k) {
            entries.emplace_back(i, columns[k], value(k));
        }
    }
    Eigen::SparseMatrix<S> matrix(n, n);
    matrix.setFromTriplets(entries.begin(), entries.end());
    return matrix;
}

template <class Solver, class S> std::shared_ptr<Solver> factorize(const CompressedRows<S>& a) {
    auto solver = std::make_shared<Solver>(
        assemble<S>(a.starts, a.columns, [&](Index k) { return a.values[k]; }));
    return solver->info() == Eigen::Success ? solver : nullptr;
}

template <class S, class Solver> RawMap<S> as_map(const std::shared_ptr<Solver>& solver) {
    using Vector = Eigen::Matrix<S, Eigen::Dynamic, 1>;
    if (!solver) {
        return {};
    }
    return [solver](const S* b, S* x) {
        const FlushSubnormals flush;
        Eigen::Map<Vector>(x, solver->rows()) =
            solver->solve(Eigen::Map<const Vector>(b, solver->rows()));
    };
}

using Pattern = Eigen::SparseMatrix<double>;
using Order = Eigen::PermutationMatrix<Eigen::Dynamic>;

Pattern symmetric_pattern(const std::vector<Index>& starts,
                          const std::vector<std::int32_t>& columns) {
    const Pattern pattern = assemble<double>(starts, columns, [](Index) { return 1.0; });
    return Pattern(pattern.transpose()) + pattern;
}

Order minimum_degree(const Pattern& pattern) {
    Order order;
    Eigen::AMDOrdering<int>()(pattern, order);
    return order;
}

} // namespace

std::vector<int> fill_reducing_order(const std::vector<Index>& starts,
                                     const std::vector<std::int32_t>& columns) {
    const Order order = minimum_degree(symmetric_pattern(starts, columns));
    return {order.indices().begin(), order.indices().end()};
}

// Row k of the factor reaches from each entry of A up the elimination tree to k. Unlike Eigen's own
// analysis, this count allocates no factor and can stop early.
Fill predict_fill(const std::vector<Index>& starts, const std::vector<std::int32_t>& columns) {
    const Pattern pattern = symmetric_pattern(starts, columns);
    const Order order = minimum_degree(pattern);
    const Order place = order.inverse();

    const Index n = pattern.rows();
    std::vector<Index> parent(n, -1);
    std::vector<Index> reached_by(n, -1);
    std::vector<double> column_length(n);
    Fill fill;
    for (Index k = 0; k < n; ++k) {
        for (Pattern::InnerIterator entry(pattern, order.indices()[k]); entry; ++entry) {
            for (Index i = place.indices()[entry.index()]; i < k && reached_by[i] != k;
                 i = parent[i]) {
                parent[i] = parent[i] < 0 ? k : parent[i];
                reached_by[i] = k;
                fill.entries += 1;
                fill.operations += column_length[i] += 1;
            }
        }
        if (fill.entries > most_factor_entries) {
            return {infinity, infinity};
        }
    }
    return fill;
}

// Two real solves take a fraction of the time of a complex one.
template <class S> RawMap<S> sparse_cholesky(const CompressedRows<S>& matrix) {
    if constexpr (is_complex<S>) {
        if (const std::optional<CompressedRows<double>> real = as_real(matrix)) {
            return by_parts(real->rows(), {sparse_cholesky(*real)}).solve;
        }
    }
    return as_map<S>(factorize<Eigen::SimplicialLLT<Eigen::SparseMatrix<S>>>(matrix));
}

template <class S> RawMap<S> sparse_lu(const CompressedRows<S>& matrix) {
    return as_map<S>(factorize<Eigen::SparseLU<Eigen::SparseMatrix<S>>>(matrix));
}

template RawMap<double> sparse_cholesky(const CompressedRows<double>&);
template RawMap<Complex> sparse_cholesky(const CompressedRows<Complex>&);
template RawMap<double> sparse_lu(const CompressedRows<double>&);
template RawMap<Complex> sparse_lu(const CompressedRows<Complex>&);

} // namespace kryphi::detail
