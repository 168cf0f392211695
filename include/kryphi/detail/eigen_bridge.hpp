#pragma once

// Turns Eigen's matrices and users' functions of Eigen vectors into plain arrays and back.

#include <kryphi/detail/operator_source.hpp>

#include <Eigen/Core>
#include <Eigen/SparseCore>

#include <concepts>
#include <type_traits>

namespace kryphi::detail {

template <class T> inline constexpr bool is_std_complex = false;
template <class T> inline constexpr bool is_std_complex<std::complex<T>> = true;

template <class T>
concept Number = std::is_arithmetic_v<T> || is_std_complex<T>;

/// The type that holds them all: double, or std::complex<double> if any is complex.
template <class... T>
using Common = std::conditional_t<(is_std_complex<T> || ...), std::complex<double>, double>;

template <class S> using EigenVector = Eigen::Matrix<S, Eigen::Dynamic, 1>;
template <class S> using EigenMatrix = Eigen::Matrix<S, Eigen::Dynamic, Eigen::Dynamic>;

template <class T> void accepts_eigen_object(const Eigen::EigenBase<T>&);

template <class T>
concept EigenObject = requires(const T& object) {
    accepts_eigen_object(object);
};

template <class T>
concept SparseObject =
    EigenObject<T> && std::same_as<typename Eigen::internal::traits<T>::StorageKind, Eigen::Sparse>;

template <class T> inline constexpr bool is_sparse_matrix = false;
template <class S, int Order, class I>
inline constexpr bool is_sparse_matrix<Eigen::SparseMatrix<S, Order, I>> = true;

/// Any Eigen object as a dense matrix of S.
template <class S, class Object> EigenMatrix<S> to_dense(const Object& object) {
    if constexpr (std::is_base_of_v<Eigen::MatrixBase<Object>, Object>) {
        return object.template cast<S>();
    } else {
        return EigenMatrix<typename Object::Scalar>(object).template cast<S>();
    }
}

template <class Entry, class Object> OperatorSource<Entry> describe_matrix(const Object& matrix) {
    using Given = typename Object::Scalar;
    require_square(matrix.rows(), matrix.cols());
    if constexpr (SparseObject<Object> && !is_sparse_matrix<Object>) {
        Eigen::SparseMatrix<Given, Eigen::ColMajor, typename Object::StorageIndex> evaluated;
        evaluated = matrix;
        return describe_matrix<Entry>(evaluated);
    } else if constexpr (requires {
                             matrix.diagonal();
                             matrix.toDenseMatrix();
                             matrix.inverse().diagonal();
                         }) {
        // A DiagonalMatrix, or v.asDiagonal()
        return describe_matrix<Entry>(Eigen::SparseMatrix<Given>(matrix));
    } else {
        auto lines = std::make_shared<CompressedRows<Entry>>();
        OperatorSource<Entry> source;
        if constexpr (is_sparse_matrix<Object>) {
            source.transposed = !Object::IsRowMajor;
            lines->reserve(matrix.outerSize(), matrix.nonZeros());
            for (Index line = 0; line < matrix.outerSize(); ++line) {
                for (typename Object::InnerIterator entry(matrix, line); entry; ++entry) {
                    lines->add(entry.index(), static_cast<Entry>(entry.value()));
                }
                lines->end_row();
            }
        } else {
            source.transposed = true;
            const EigenMatrix<Entry> dense = to_dense<Entry>(matrix);
            for (Index j = 0; j < dense.cols(); ++j) {
                for (Index i = 0; i < dense.rows(); ++i) {
                    if (dense(i, j) != Entry{}) {
                        lines->add(i, dense(i, j));
                    }
                }
                lines->end_row();
            }
        }
        source.size = matrix.rows();
        source.matrix = std::move(lines);
        return source;
    }
}

/// Wraps `y = f(x)` or `f(x, y)`. Each copy of the result has vectors of its own.
template <class Entry, class Function> RawMap<Entry> wrap_map(Index size, Function function) {
    using Vector = EigenVector<Entry>;
    return [size, f = std::move(function), x = Vector(), y = Vector()](const Entry* in,
                                                                       Entry* out) mutable {
        x = Eigen::Map<const Vector>(in, size);
        if constexpr (std::is_invocable_v<Function&, const Vector&, Vector&>) {
            y.setZero(size);
            f(std::as_const(x), y);
        } else {
            y = f(std::as_const(x));
        }
        require_result_size(y.size(), size);
        Eigen::Map<Vector>(out, size) = y;
    };
}

template <class Result, class First, class... Rest>
typename std::remove_cvref_t<First>::Scalar argument_scalar(std::function<Result(First, Rest...)>);

/// The scalar of the vectors that a function takes. For a generic lambda it is `Otherwise`,
/// unless the lambda makes that complex.
template <class Function, class Otherwise> auto function_scalar() {
    if constexpr (requires(Function f) { argument_scalar(std::function(f)); }) {
        return decltype(argument_scalar(std::function(std::declval<Function>()))){};
    } else if constexpr (std::is_invocable_v<Function&, const EigenVector<Otherwise>&>) {
        using Result = std::decay_t<std::invoke_result_t<Function&, const EigenVector<Otherwise>&>>;
        return Common<Otherwise, typename Result::Scalar>{};
    } else {
        return Otherwise{};
    }
}

/// A real Eigen matrix of any shape, by rows.
template <class Object> CompressedRows<double> to_rows(const Object& matrix) {
    using RowMajor = Eigen::SparseMatrix<double, Eigen::RowMajor>;
    RowMajor sparse;
    if constexpr (SparseObject<Object>) {
        sparse = matrix;
    } else {
        sparse = matrix.sparseView();
    }
    CompressedRows<double> rows;
    for (Index i = 0; i < sparse.rows(); ++i) {
        for (RowMajor::InnerIterator entry(sparse, i); entry; ++entry) {
            rows.add(entry.index(), entry.value());
        }
        rows.end_row();
    }
    return rows;
}

/// A compressed matrix as Eigen's.
inline Eigen::SparseMatrix<double> to_eigen(const CompressedRows<double>& matrix, Index columns) {
    Eigen::SparseMatrix<double, Eigen::RowMajor> result(matrix.rows(), columns);
    result.reserve(std::ssize(matrix.values));
    for (std::size_t row = 0; row + 1 < matrix.starts.size(); ++row) {
        result.startVec(static_cast<Index>(row));
        for (auto k = static_cast<std::size_t>(matrix.starts[row]);
             k < static_cast<std::size_t>(matrix.starts[row + 1]); ++k) {
            result.insertBack(static_cast<Index>(row), matrix.columns[k]) = matrix.values[k];
        }
    }
    result.finalize();
    return result;
}

} // namespace kryphi::detail
