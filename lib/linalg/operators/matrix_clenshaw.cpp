#include "linalg/operators/matrix_clenshaw.hpp"

#include "core/memory.hpp"
#include "core/wavefront.hpp"
#include "linalg/banding.hpp"

namespace kryphi::detail {
namespace {

/// A smaller matrix stays in cache by itself, and a shorter series gains less than it takes to find
/// the band. Reordering takes the time of some dozens of products, and needs the last.
constexpr Index least_blocked_rows = 50'000;
constexpr Index least_blocked_degree = 4;
constexpr Index least_reordered_degree = 100;

/// In rows. Shorter blocks would spend their time on starting.
constexpr Index least_block = 512;

/// Where the second-level cache holds too few levels, up to these go in the second number of bytes
/// of the third.
constexpr Index levels_in_third_cache = 12;
constexpr Index third_cache_bytes = 4 << 20;

Index block_for(Index band) {
    return 8 * ceil_divide(std::max(band, least_block), 8);
}

/// y += weight column, on some rows.
template <class S> void add_on_rows(const Column<S>& column, Range rows, S weight, S* y) {
    if (column.empty() || weight == S{}) {
        return;
    }
    if (!column.sparse) {
        vectorized([&] { add_combination(rows.first, rows.count, 1, &weight, &column.values, y); });
        return;
    }
    for (auto row = std::lower_bound(column.rows.begin(), column.rows.end(), rows.first);
         row != column.rows.end() && *row < rows.end(); ++row) {
        y[*row] += weight * column.values[row - column.rows.begin()];
    }
}

template <class Entry> std::vector<std::int32_t> narrow_order(const SparseMatrix<Entry>& matrix) {
    const std::array both{&matrix.rows(), matrix.columns()};
    return breadth_first<Entry>(std::span(both).first(both[1] != nullptr ? 2 : 1));
}

} // namespace

template <class S, class Entry>
MatrixClenshaw<S, Entry>::Reordered::Reordered(const SparseMatrix<Entry>& matrix)
    : order(narrow_order(matrix)), rows(reordered(matrix.rows(), order)), sliced(rows),
      band(bandwidth(rows)) {}

template <class S, class Entry> Index MatrixClenshaw<S, Entry>::levels_for(Index block) const {
    const auto bytes =
        static_cast<Index>(static_cast<double>(block) * (3 * sizeof(S) + sliced_.bytes_per_row()));
    const Index in_second = levels_in_cache(bytes / 8);
    return 2 * in_second >= levels_in_third_cache
               ? in_second
               : std::min(levels_in_third_cache, third_cache_bytes / bytes - 2);
}

template <class S, class Entry>
bool MatrixClenshaw<S, Entry>::sum(const ClenshawSum<S>& sum, S* out) {
    const CompressedRows<Entry>& a = matrix_.rows();
    if (a.rows() < least_blocked_rows || sum.degree < least_blocked_degree) {
        return false;
    }
    band_ = band_ ? band_ : bandwidth(a);
    if (levels_for(block_for(*band_)) >= 2) {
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
        reordered_.emplace(matrix_);
    }
    const std::vector<std::int32_t>& order = reordered_->order;
    const Index n = std::ssize(order);
    const Buffer<S> result(n);
    std::vector<Buffer<S>> values;
    std::vector<Column<S>> columns;
    for (const Column<S>& column : sum.columns) {
        if (column.empty()) {
            columns.emplace_back();
            continue;
        }
        Column<S>{column.values, column.sparse, column.rows}.copy_to(n, result.data());
        std::transform(order.begin(), order.end(), values.emplace_back(n).data(),
                       [&](Index i) { return result[i]; });
        columns.push_back(Column<S>::dense(values.back().data()));
    }
    sum.columns = columns;
    Vectors<S>::zero(n, result.data());
    descend(reordered_->sliced, reordered_->band, sum, result.data());
    for (Index i = 0; i < n; ++i) {
        out[order[i]] = result[i];
    }
}

// `out` is zero, and serves as y_k for even k.
template <class S, class Entry>
void MatrixClenshaw<S, Entry>::descend(const SlicedMatrix<Entry>& a, Index band,
                                       const ClenshawSum<S>& sum, S* out) {
    const Index n = matrix_.rows().rows();
    const Index levels = std::max<Index>(1, levels_for(block_for(band)));
    const Index block = block_for(levels > 1 ? band : 0);
    const Index blocks = ceil_divide(n, block);
    const std::array y{out, odd_.ensure(n)};
    Vectors<S>::zero(n, y[1]);
    const Index leading = sum.leading();
    const bool fused = !sum.columns[leading].sparse && !sum.columns[leading].empty();
    const auto advance = [&](Index k, Range rows) {
        const S* newer = y[(k + 1) % 2];
        S* older = y[k % 2];
        const ClenshawStep<S> step{sum.scale, sum.shift, fused ? sum.weight(k, leading) : S{},
                                   fused ? sum.columns[leading].values : newer};
        a.multiply_rows(rows, newer, older,
                        [=](Index i, S product) { return step(i, product, newer[i], older[i]); });
        for (Index j = 0; j < std::ssize(sum.columns); ++j) {
            add_on_rows(sum.columns[j], rows, fused && j == leading ? S{} : sum.weight(k, j),
                        older);
        }
    };
    const Wavefront wavefront(blocks, false, levels, n * levels);
    for (Index top = sum.degree; top >= 0; top -= wavefront.levels()) {
        wavefront.pass([&](const Trapezoid& part, Index) {
            const FlushSubnormals flush;
            part.for_rows(std::min(wavefront.levels(), top + 1), blocks, [&](Index level, Index j) {
                advance(top - level, Range{j * block, block}.within({0, n}));
            });
        });
    }
}

template class MatrixClenshaw<double, double>;
template class MatrixClenshaw<Complex, double>;
template class MatrixClenshaw<Complex, Complex>;

} // namespace kryphi::detail
