#include "phi/sparse_matrix.hpp"

#include "core/fail.hpp"

#include <numeric>

namespace kryphi::detail {
namespace {

template <class Entry> auto transpose(const CompressedRows<Entry>& a) {
    auto result = std::make_shared<CompressedRows<Entry>>();
    result->starts.assign(a.starts.size(), 0);
    result->columns.resize(a.columns.size());
    result->values.resize(a.values.size());
    for (const std::int32_t column : a.columns) {
        ++result->starts[column + 1];
    }
    std::partial_sum(result->starts.begin(), result->starts.end(), result->starts.begin());
    std::vector<Index> next = result->starts;
    for (Index i = 0; i < a.rows(); ++i) {
        for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
            const Index place = next[a.columns[k]]++;
            result->columns[place] = static_cast<std::int32_t>(i);
            result->values[place] = a.values[k];
        }
    }
    return result;
}

template <class Entry> bool has_sorted_rows(const CompressedRows<Entry>& a) {
    for (Index i = 0; i < a.rows(); ++i) {
        if (!std::is_sorted(a.columns.begin() + a.starts[i], a.columns.begin() + a.starts[i + 1])) {
            return false;
        }
    }
    return true;
}

/// The sum of the entries in column j from place k of a row on, which it steps past.
template <class Entry> Entry take(const CompressedRows<Entry>& a, Index& k, Index end, Index j) {
    Entry sum{};
    for (; k < end && a.columns[k] == j; ++k) {
        sum += a.values[k];
    }
    return sum;
}

/// Calls visit(j, a_ij, b_ij) for each j where either is stored. The rows are sorted.
template <class Entry, class Visit>
void merge_rows(const CompressedRows<Entry>& a, const CompressedRows<Entry>& b, Index i,
                const Visit& visit) {
    constexpr Index none = std::numeric_limits<Index>::max();
    Index k = a.starts[i];
    Index l = b.starts[i];
    while (k < a.starts[i + 1] || l < b.starts[i + 1]) {
        const Index j = std::min<Index>(k < a.starts[i + 1] ? a.columns[k] : none,
                                        l < b.starts[i + 1] ? b.columns[l] : none);
        const Entry first = take(a, k, a.starts[i + 1], j);
        visit(j, first, take(b, l, b.starts[i + 1], j));
    }
}

/// |z|. For the usual real or imaginary z it spares the cost of hypot.
double magnitude(Complex z) {
    return z.real() == 0 || z.imag() == 0 ? std::abs(z.real() + z.imag()) : std::abs(z);
}

} // namespace

template <class Entry>
SparseMatrix<Entry>::SparseMatrix(const OperatorSource<Entry>& source, Border<Entry> border)
    : rows_(source.matrix), columns_(transpose(*source.matrix)),
      border_(std::move(border)), weights_{source.weights} {
    if (!has_sorted_rows(*rows_)) {
        rows_ = transpose(*columns_);
    }
    if (source.transposed) {
        std::swap(rows_, columns_);
    }
    find_norm_and_interval();
    // An asymmetry this small changes the result no more than rounding in the products does.
    self_adjoint_ = asymmetry() <= 8 * epsilon * norm_;
    if (self_adjoint_) {
        columns_.reset();
        border_ = {border_.team};
    } else if (source.self_adjoint) {
        fail("A was declared self-adjoint, but diag(weights) A is not symmetric or Hermitian");
    }
}

/// Calls visit(j, a_ij, a_ji) for each j where either is stored.
template <class Entry>
template <class Visit>
void SparseMatrix<Entry>::for_pairs_in_row(Index i, const Visit& visit) const {
    merge_rows(*rows_, *columns_, i, visit);
    if (border_.across.rows() > 0) {
        merge_rows(border_.across, border_.down, i, visit);
    }
}

template <class Entry> void SparseMatrix<Entry>::find_norm_and_interval() {
    struct Discs {
        double lowest = infinity;
        double highest = -infinity;
        double norm = 0;

        void add(Complex centre, double radius) {
            lowest = std::min(lowest, centre.real() - radius);
            highest = std::max(highest, centre.real() + radius);
            norm = std::max(norm, magnitude(centre) + radius);
        }

        void widen_over(const Team& team) {
            std::array bounds{-lowest, highest, norm};
            team.reduce({}, bounds);
            *this = {-bounds[0], bounds[1], bounds[2]};
        }
    };
    Discs by_rows;
    Discs by_columns;
    for (Index i = 0; i < rows_->rows(); ++i) {
        Entry centre{};
        double row_radius = 0;
        double column_radius = 0;
        for_pairs_in_row(i, [&](Index j, Entry across, Entry down) {
            if (!is_finite(across)) {
                fail("A is not finite: its entry (", i, ", ", j, ") is ", across);
            }
            if (j == i) {
                centre = across;
            } else {
                row_radius += magnitude(across);
                column_radius += magnitude(down);
            }
        });
        by_rows.add(centre, row_radius);
        by_columns.add(centre, column_radius);
    }
    by_rows.widen_over(team());
    by_columns.widen_over(team());
    norm_ = std::sqrt(by_rows.norm) * std::sqrt(by_columns.norm);
    lowest_ = std::max(by_rows.lowest, by_columns.lowest);
    highest_ = std::min(by_rows.highest, by_columns.highest);
}

/// The largest row sum of |A - its adjoint|.
template <class Entry> double SparseMatrix<Entry>::asymmetry() const {
    double largest = 0;
    for (Index i = 0; i < rows_->rows(); ++i) {
        double sum = 0;
        for_pairs_in_row(i, [&](Index j, Entry across, Entry down) {
            const double ratio = weights_.uniform() ? 1 : std::sqrt(weights_[j] / weights_[i]);
            sum += magnitude(across / ratio - ratio * conjugate(down));
        });
        largest = std::max(largest, sum);
    }
    return team().max(largest);
}

template <class Entry> double SparseMatrix<Entry>::abscissa(Complex t) const {
    if (self_adjoint_) {
        return real_edge(t.real());
    }
    double highest = -infinity;
    for (Index i = 0; i < rows_->rows(); ++i) {
        double edge = 0;
        for_pairs_in_row(i, [&](Index j, Entry across, Entry down) {
            const Complex hermitian = 0.5 * (times(t, across) + std::conj(times(t, down)));
            edge += j == i ? hermitian.real() : magnitude(hermitian);
        });
        highest = std::max(highest, edge);
    }
    return team().max(highest);
}

template class SparseMatrix<double>;
template class SparseMatrix<Complex>;

} // namespace kryphi::detail
