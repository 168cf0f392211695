#pragma once

#include "phi/vectors.hpp"

#include <span>

namespace kryphi::detail {

/// A view of one column of B, times a factor. Boundary vectors are sparse; all others are dense.
template <class S> struct Column {
    const S* values = nullptr;
    bool sparse = true;
    std::span<const Index> rows{}; ///< Of a sparse column: the rows of `values`, ascending.
    S factor = 1;

    static Column dense(const S* values) { return {values, false}; }

    [[nodiscard]] bool empty() const { return factor == S{} || (sparse && rows.empty()); }

    /// y += a column, for a y of n entries.
    void add_to(Index n, S a, S* y) const {
        if (empty() || a == S{}) {
            return;
        }
        a *= factor;
        if (!sparse) {
            Vectors<S>::add(n, a, values, y);
            return;
        }
        for (Index i = 0; i < std::ssize(rows); ++i) {
            y[rows[i]] += a * values[i];
        }
    }

    /// y = column
    void copy_to(Index n, S* y) const {
        if (sparse || empty()) {
            Vectors<S>::zero(n, y);
            add_to(n, 1, y);
        } else {
            Vectors<S>::scale(n, factor, values, y);
        }
    }
};

} // namespace kryphi::detail
