#include "linalg/sparse_matrix.hpp"

#include "core/fail.hpp"
#include "linalg/balance.hpp"
#include "linalg/far_edge.hpp"
#include "linalg/rows.hpp"
#include "linalg/symmetrize.hpp"

namespace kryphi::detail {
namespace {

/// Balancing costs some passes and weighted inner products, and must shrink the norm this much.
constexpr double gain_worth_balancing = 16;

/// Weights are squares of units, and must leave room for squares of the data.
constexpr double widest_span_of_units = 1e50;

/// Asymmetry counts as rounding up to this many times epsilon, relative to the whole matrix, and up
/// to the second relative to its own row.
constexpr double asymmetry_in_matrix = 8;
constexpr double asymmetry_in_row = 1e4;

/// A smaller matrix takes milliseconds without symmetry, and with a loose interval.
constexpr Index rows_worth_study = 2000;

/// Rows are taken to be alike if no diagonal entry is below this part of the largest.
constexpr double even_diagonal = 0.9;

/// Without the cost of std::hypot, where the square is in range.
double quick_magnitude(Complex z) {
    const double square = z.real() * z.real() + z.imag() * z.imag();
    return z.imag() != 0 && std::isnormal(square) ? std::sqrt(square) : magnitude(z);
}

double quick_magnitude(double x) {
    return std::abs(x);
}

template <class Entry> auto shared_transpose(const CompressedRows<Entry>& a) {
    return std::make_shared<CompressedRows<Entry>>(transpose(a, a.rows()));
}

/// Whether the columns of each row rise, so that none is there twice.
template <class Entry> bool has_rising_rows(const CompressedRows<Entry>& a) {
    Index falls = 0;
    for (Index k = 1; k < std::ssize(a.columns); ++k) {
        falls += a.columns[k] <= a.columns[k - 1] ? 1 : 0;
    }
    for (Index i = 1; i < a.rows(); ++i) {
        const Index k = a.starts[i];
        falls -= k > 0 && k < a.starts[i + 1] && a.columns[k] <= a.columns[k - 1] ? 1 : 0;
    }
    return falls == 0;
}

/// Whether rising rows are their own transpose. Each entry left of the diagonal must mirror the
/// next one that is due on the right.
template <class Entry> bool is_own_transpose(const CompressedRows<Entry>& a) {
    std::vector<Index> due;
    due.reserve(a.rows());
    for (Index i = 0; i < a.rows(); ++i) {
        Index k = a.starts[i];
        for (; k < a.starts[i + 1] && a.columns[k] < i; ++k) {
            const Index mirror = due[a.columns[k]]++;
            if (mirror == a.starts[a.columns[k] + 1] || a.columns[mirror] != i ||
                a.values[mirror] != a.values[k]) {
                return false;
            }
        }
        due.push_back(k < a.starts[i + 1] && a.columns[k] == i ? k + 1 : k);
    }
    return std::equal(due.begin(), due.end(), a.starts.begin() + 1);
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

} // namespace

template <class Entry>
SparseMatrix<Entry>::SparseMatrix(const OperatorSource<Entry>& source, Border<Entry> border)
    : rows_(source.matrix), columns_(rows_), border_(std::move(border)), weights_{source.weights},
      exact_(source.exact) {
    const bool rising = has_rising_rows(*rows_);
    if (!rising || !is_own_transpose(*rows_)) {
        columns_ = shared_transpose(*rows_);
    }
    if (!rising) {
        rows_ = shared_transpose(*columns_);
    }
    same_pattern_ = rows_ == columns_ || (rising && rows_->starts == columns_->starts &&
                                          rows_->columns == columns_->columns);
    if (source.transposed) {
        std::swap(rows_, columns_);
    }
    find_norm_and_interval();
    self_adjoint_ = is_self_adjoint();
    if (self_adjoint_) {
        columns_.reset();
        border_ = {border_.team};
        narrow_interval();
    } else if (source.self_adjoint) {
        fail("A was declared self-adjoint, but diag(weights) A is not symmetric or Hermitian");
    } else if (team().size() == 1) {
        if (weights_.uniform()) {
            choose_units();
        }
        norm_ = weights_.uniform() ? norm_ : weighted_norm();
    }
}

template <class Entry> void SparseMatrix<Entry>::seek_weights() {
    if constexpr (!is_complex<Entry>) {
        if (self_adjoint_ || !same_pattern_ || !weights_.uniform() ||
            rows_->rows() <= rows_worth_study) {
            return;
        }
        weights_.in_row = symmetrizing_weights(*rows_, *columns_);
        self_adjoint_ = !weights_.uniform() && is_self_adjoint();
        if (self_adjoint_) {
            columns_.reset();
            narrow_interval();
        } else {
            weights_.in_row.clear();
        }
    }
}

/// The end that is far from 0 sets the length of a series.
template <class Entry> void SparseMatrix<Entry>::narrow_interval() {
    if (rows_->rows() <= rows_worth_study || team().size() > 1 ||
        least_diagonal_ >= even_diagonal * largest_diagonal_) {
        return;
    }
    if (highest_ < -lowest_) {
        lowest_ = std::max(lowest_, -far_edge(*rows_, -1));
    } else {
        highest_ = std::min(highest_, far_edge(*rows_, 1));
    }
}

/// An orthogonal basis mixes the unknowns, so they should be in units that make them comparable.
template <class Entry> void SparseMatrix<Entry>::choose_units() {
    // No units take the norm below either of these.
    if (norm_ <= gain_worth_balancing * std::max(largest_diagonal_, lightest_line_)) {
        return;
    }
    const double rate = intrinsic_rate(*rows_);
    if (rate == 0 || norm_ <= gain_worth_balancing * rate) {
        return;
    }
    const auto [units, norm] = balance(*rows_, rate);
    const auto [least, largest] = std::minmax_element(units.begin(), units.end());
    if (norm_ > gain_worth_balancing * norm && *largest < widest_span_of_units * *least) {
        for (const double unit : units) {
            weights_.in_row.push_back(std::pow(*largest / unit, 2));
        }
    }
}

template <class Entry> double SparseMatrix<Entry>::unit_ratio(Index i, Index j) const {
    return weights_.uniform() ? 1 : std::sqrt(weights_.in_row[j] / weights_.in_row[i]);
}

template <class Entry> double SparseMatrix<Entry>::weighted_norm() const {
    double by_rows = 0;
    double by_columns = 0;
    for (Index i = 0; i < rows_->rows(); ++i) {
        double row = 0;
        double column = 0;
        for_pairs_in_row(i, [&](Index j, Entry across, Entry down) {
            row += magnitude(across) / unit_ratio(i, j);
            column += magnitude(down) * unit_ratio(i, j);
        });
        by_rows = std::max(by_rows, row);
        by_columns = std::max(by_columns, column);
    }
    return std::sqrt(by_rows) * std::sqrt(by_columns);
}

/// Calls visit(j, a_ij, a_ji) for each j where either is stored.
template <class Entry>
template <class Visit>
void SparseMatrix<Entry>::for_pairs_in_row(Index i, const Visit& visit) const {
    if (same_pattern_) {
        const CompressedRows<Entry>& a = *rows_;
        const Entry* down = columns_->values.data();
        for (Index k = a.starts[i], end = a.starts[i + 1]; k < end; ++k) {
            visit(Index{a.columns[k]}, a.values[k], down[k]);
        }
    } else {
        merge_rows(*rows_, *columns_, i, visit);
    }
    if (border_.across.rows() > 0) {
        merge_rows(border_.across, border_.down, i, visit);
    }
}

template <class Entry> void SparseMatrix<Entry>::find_norm_and_interval() {
    struct Discs {
        double lowest = infinity;
        double highest = -infinity;
        double norm = 0;
        double lightest = infinity;

        void add(Complex centre, double radius) {
            lowest = std::min(lowest, centre.real() - radius);
            highest = std::max(highest, centre.real() + radius);
            const double weight = magnitude(centre) + radius;
            norm = std::max(norm, weight);
            lightest = std::min(lightest, weight);
        }

        void widen_over(const Team& team) {
            std::array bounds{-lowest, highest, norm, -lightest};
            team.reduce({}, bounds);
            *this = {-bounds[0], bounds[1], bounds[2], -bounds[3]};
        }
    };
    Discs by_rows;
    Discs by_columns;
    std::array diagonal{-infinity, 0.0}; // The least, negated, and the largest.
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
                row_radius += quick_magnitude(across);
                column_radius += quick_magnitude(down);
            }
        });
        by_rows.add(centre, row_radius);
        by_columns.add(centre, column_radius);
        diagonal = {std::max(diagonal[0], -magnitude(centre)),
                    std::max(diagonal[1], magnitude(centre))};
    }
    team().reduce({}, diagonal);
    least_diagonal_ = -diagonal[0];
    largest_diagonal_ = diagonal[1];
    by_rows.widen_over(team());
    by_columns.widen_over(team());
    norm_ = std::sqrt(by_rows.norm) * std::sqrt(by_columns.norm);
    lightest_line_ = std::max(by_rows.lightest, by_columns.lightest);
    lowest_ = std::max(by_rows.lowest, by_columns.lowest);
    highest_ = std::min(by_rows.highest, by_columns.highest);
}

/// An asymmetry that passes changes the result no more than rounding in the products does.
template <class Entry> bool SparseMatrix<Entry>::is_self_adjoint() const {
    const bool plainly =
        !is_complex<Entry> && rows_ == columns_ && weights_.uniform() && border_.across.rows() == 0;
    bool lopsided = false;
    for (Index i = 0; i < rows_->rows() && !lopsided && !plainly; ++i) {
        double asymmetry = 0;
        double row = 0;
        for_pairs_in_row(i, [&](Index j, Entry across, Entry down) {
            const double ratio = unit_ratio(i, j);
            asymmetry += quick_magnitude(across / ratio - ratio * conjugate(down));
            row += quick_magnitude(across);
        });
        lopsided =
            asymmetry > epsilon * std::min(asymmetry_in_matrix * norm_, asymmetry_in_row * row);
    }
    return !team().any(lopsided);
}

template <class Entry> double SparseMatrix<Entry>::abscissa(Complex t) const {
    if (self_adjoint_) {
        return real_edge(t.real());
    }
    return t.imag() == 0 ? edge_of_hermitian_part(t.real()) : edge_of_hermitian_part(t);
}

// With weights the Hermitian part has two natural scalings. One suits a change of units, and the
// other a matrix whose rows were divided by the weights.
template <class Entry>
template <class Time>
double SparseMatrix<Entry>::edge_of_hermitian_part(Time t) const {
    using Scaled = decltype(t * Entry{});
    const auto edge_of_discs = [&](const auto& hermitian) {
        double highest = -infinity;
        for (Index i = 0; i < rows_->rows(); ++i) {
            double edge = 0;
            for_pairs_in_row(i, [&](Index j, Entry across, Entry down) {
                const Scaled entry =
                    0.5 * hermitian(i, j, times(t, across), conjugate(times(t, down)));
                edge += j == i ? std::real(entry) : quick_magnitude(entry);
            });
            highest = std::max(highest, edge);
        }
        return team().max(highest);
    };
    if (weights_.uniform()) {
        return edge_of_discs(
            [](Index, Index, Scaled across, Scaled down) { return across + down; });
    }
    return std::min(edge_of_discs([&](Index i, Index j, Scaled across, Scaled down) {
                        return across / unit_ratio(i, j) + down * unit_ratio(i, j);
                    }),
                    edge_of_discs([&](Index i, Index j, Scaled across, Scaled down) {
                        return across + down * (weights_.in_row[j] / weights_.in_row[i]);
                    }));
}

// It has the same two scalings.
template <class Entry> Ellipse SparseMatrix<Entry>::ellipse() const {
    if (self_adjoint_ || is_complex<Entry>) {
        return self_adjoint_ ? Ellipse{lowest_, highest_} : Ellipse{};
    }
    const auto scaled = [&](bool as_units) {
        Ellipse hull;
        for (Index i = 0; i < rows_->rows(); ++i) {
            Ellipse::Row row;
            double diagonal = 0;
            for_pairs_in_row(i, [&](Index j, Entry across, Entry down) {
                const double ratio = unit_ratio(i, j);
                if (j == i) {
                    diagonal = std::real(across);
                } else if (as_units) {
                    row.add(std::real(across) / ratio, std::real(down) * ratio);
                } else {
                    row.add(std::real(across), std::real(down) * ratio * ratio);
                }
            });
            hull.enclose(diagonal, row);
        }
        hull.widen_over(team());
        return hull;
    };
    const Ellipse first = scaled(false);
    const Ellipse second = weights_.uniform() ? first : scaled(true);
    return second.right < first.right ? second : first;
}

template class SparseMatrix<double>;
template class SparseMatrix<Complex>;

} // namespace kryphi::detail
