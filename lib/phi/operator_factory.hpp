#pragma once

#include "phi/user_operators.hpp"

namespace kryphi::detail {

/// Checks what a user gave as an operator, and makes Operators of it.
template <class Entry> class OperatorFactory {
public:
    explicit OperatorFactory(OperatorSource<Entry> source);

    [[nodiscard]] Index size() const { return source_.size; }

    template <class S> [[nodiscard]] std::unique_ptr<Operator<S>> make() const {
        return source_.shifted_solver ? with_solver(make_plain<S>(), source_) : make_plain<S>();
    }

private:
    template <class S> [[nodiscard]] std::unique_ptr<Operator<S>> make_plain() const {
        if (matrix_) {
            return make_matrix_operator<S>(matrix_);
        }
        if constexpr (std::is_same_v<S, Entry>) {
            return source_.built_in ? source_.built_in() : make_function_operator(source_);
        } else {
            return complexify(make_plain<double>());
        }
    }

    OperatorSource<Entry> source_;
    std::shared_ptr<const SparseMatrix<Entry>> matrix_;
};

} // namespace kryphi::detail
