#pragma once

// Plain operations on matrices that are stored by rows.

#include "core/scalar.hpp"
#include "linalg/cost.hpp"

#include <kryphi/detail/operator_source.hpp>

#include <algorithm>
#include <numeric>
#include <optional>

namespace kryphi::detail {

/// The matrices of `mass u' = a u`. Entries in one place are to be summed.
template <class S> struct Pencil {
    CompressedRows<S> a;
    CompressedRows<S> mass{};  ///< Has no rows if it is the identity.
    bool definite_mass = true; ///< Whether it is Hermitian and positive definite.
    double mass_spread = 1;    ///< If so, a bound on how far it lies below its diagonal.
    SolverCost mass_cost{};    ///< And the cost of its factors.
    bool exact = true;         ///< False if they were computed from the user's, and so rounded.
};

/// Appends a row of (column, value), in any order. Those of one column are summed, and zeros
/// dropped.
inline void add_merged_row(std::vector<std::pair<Index, double>>& entries,
                           CompressedRows<double>& rows) {
    std::sort(entries.begin(), entries.end());
    for (auto entry = entries.begin(); entry != entries.end();) {
        const Index column = entry->first;
        double sum = 0;
        for (; entry != entries.end() && entry->first == column; ++entry) {
            sum += entry->second;
        }
        if (sum != 0) {
            rows.add(column, sum);
        }
    }
    rows.end_row();
}

/// The same rows with entries of type S.
template <class S, class Entry> CompressedRows<S> converted(const CompressedRows<Entry>& rows) {
    return {rows.starts, rows.columns, {rows.values.begin(), rows.values.end()}};
}

/// The same rows as real numbers, if no entry has an imaginary part.
inline std::optional<CompressedRows<double>> as_real(const CompressedRows<Complex>& rows) {
    if (std::any_of(rows.values.begin(), rows.values.end(),
                    [](Complex z) { return z.imag() != 0; })) {
        return {};
    }
    CompressedRows<double> real{rows.starts, rows.columns, std::vector<double>(rows.values.size())};
    std::transform(rows.values.begin(), rows.values.end(), real.values.begin(),
                   [](Complex z) { return z.real(); });
    return real;
}

template <class Entry>
CompressedRows<Entry> transpose(const CompressedRows<Entry>& a, Index columns) {
    CompressedRows<Entry> result;
    result.resize(columns, std::ssize(a.values));
    // next[j] counts column j, is then its start, and ends as the start of column j + 1.
    Index* next = result.starts.data() + 1;
    for (const std::int32_t column : a.columns) {
        ++next[column];
    }
    std::exclusive_scan(next, next + columns, next, Index{0});
    for (Index i = 0; i < a.rows(); ++i) {
        for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
            const Index place = next[a.columns[k]]++;
            result.columns[place] = static_cast<std::int32_t>(i);
            result.values[place] = a.values[k];
        }
    }
    return result;
}

/// a + factor b. Entries in one place are to be summed.
template <class S>
CompressedRows<S> combined(const CompressedRows<S>& a, S factor, const CompressedRows<S>& b) {
    CompressedRows<S> result;
    for (Index i = 0; i < a.rows(); ++i) {
        for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
            result.add(a.columns[k], a.values[k]);
        }
        for (Index k = b.starts[i]; k < b.starts[i + 1]; ++k) {
            result.add(b.columns[k], factor * b.values[k]);
        }
        result.end_row();
    }
    return result;
}

template <class S> CompressedRows<S> diagonal_matrix(const std::vector<S>& diagonal) {
    CompressedRows<S> result;
    for (const S entry : diagonal) {
        result.add(result.rows(), entry);
        result.end_row();
    }
    return result;
}

/// Where a_ij is stored in sorted rows, or -1.
template <class Entry> Index place_of(const CompressedRows<Entry>& a, Index i, Index j) {
    const auto end = a.columns.begin() + a.starts[i + 1];
    const auto found = std::lower_bound(a.columns.begin() + a.starts[i], end, j);
    return found != end && *found == j ? found - a.columns.begin() : -1;
}

/// Calls visit(i, j, a_ij) for each stored entry.
template <class Entry, class Visit>
void for_entries(const CompressedRows<Entry>& a, const Visit& visit) {
    for (Index i = 0; i < a.rows(); ++i) {
        for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
            visit(i, Index{a.columns[k]}, a.values[k]);
        }
    }
}

/// The real parts of the diagonal.
template <class Entry> std::vector<double> real_diagonal(const CompressedRows<Entry>& a) {
    std::vector<double> diagonal(a.rows());
    for_entries(
        a, [&](Index i, Index j, Entry value) { diagonal[i] += i == j ? std::real(value) : 0; });
    return diagonal;
}

} // namespace kryphi::detail
