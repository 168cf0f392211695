#include "linalg/operators/matrix_clenshaw.hpp"

#include "core/memory.hpp"
#include "linalg/banding.hpp"
#include "linalg/placed_column.hpp"

#include <deque>

namespace kryphi::detail {
namespace {

/// A shorter series gains less than it takes to find the band. Reordering takes the time of some
/// dozens of products, and needs the second.
constexpr Index least_blocked_degree = 4;
constexpr Index least_reordered_degree = 50;

} // namespace

template <class S, class Entry>
MatrixClenshaw<S, Entry>::Reordered::Reordered(const CompressedRows<Entry>& a,
                                               std::span<const std::int32_t> order)
    : places(places_in(order)), rows(reordered(a, order)), sliced(rows), band(bandwidth(rows)) {}

template <class S, class Entry> RowWaves MatrixClenshaw<S, Entry>::waves_for(Index band) const {
    return {matrix_.rows().rows(), band, 3 * sizeof(S) + sliced_.bytes_per_row()};
}

template <class S, class Entry>
bool MatrixClenshaw<S, Entry>::sum(const ClenshawSum<S>& sum, S* out) {
    const CompressedRows<Entry>& a = matrix_.rows();
    if (a.rows() < least_blocked_rows || sum.degree < least_blocked_degree) {
        return false;
    }
    band_ = band_ ? band_ : bandwidth(a);
    if (waves_for(*band_).gains()) {
        descend(sliced_, *band_, sum, out);
        return true;
    }
    // Diagonals that lie far apart are read in order already.
    if (sum.degree < least_reordered_degree || !sliced_.is_scattered() ||
        !(reordered_ ||
          fits_in_memory(3 * sliced_.bytes_per_row() * static_cast<double>(a.rows())))) {
        return false;
    }
    sum_reordered(sum, out);
    return true;
}

template <class S, class Entry>
void MatrixClenshaw<S, Entry>::sum_reordered(ClenshawSum<S> sum, S* out) {
    if (!reordered_) {
        reordered_.emplace(matrix_.rows(), narrow_order(matrix_.rows(), matrix_.columns()));
    }
    const std::vector<std::int32_t>& places = reordered_->places;
    const Index n = std::ssize(places);
    const Buffer<S> result(n);
    std::deque<PlacedColumn<S>> storage;
    std::vector<Column<S>> columns;
    for (const Column<S>& column : sum.columns) {
        columns.push_back(storage.emplace_back(column, places, n).column());
    }
    sum.columns = columns;
    Vectors<S>::zero(n, result.data());
    descend(reordered_->sliced, reordered_->band, sum, result.data());
    for (Index i = 0; i < n; ++i) {
        out[i] = result[places[i]];
    }
}

// `out` is zero, and serves as y_k for even k.
template <class S, class Entry>
void MatrixClenshaw<S, Entry>::descend(const SlicedMatrix<Entry>& a, Index band,
                                       const ClenshawSum<S>& sum, S* out) {
    const Index n = matrix_.rows().rows();
    const std::array y{out, odd_.ensure(n)};
    Vectors<S>::zero(n, y[1]);
    const BlockSources<S> sources(sum);
    const auto advance = [&](Index k, Range rows) {
        const S* newer = y[(k + 1) % 2];
        S* older = y[k % 2];
        const ClenshawStep<S> step = sources.step(k, newer);
        a.multiply_rows(rows, newer, older,
                        [=](Index i, S product) { return step(i, product, newer[i], older[i]); });
        sources.add_others(k, rows, older);
    };
    waves_for(band).descend(sum.degree, advance);
}

template class MatrixClenshaw<double, double>;
template class MatrixClenshaw<Complex, double>;
template class MatrixClenshaw<Complex, Complex>;

} // namespace kryphi::detail
