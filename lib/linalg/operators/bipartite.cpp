#include "linalg/operators/bipartite.hpp"

#include "core/memory.hpp"
#include "linalg/operators/row_waves.hpp"
#include "linalg/placed_column.hpp"
#include "linalg/rows.hpp"

#include <deque>

namespace kryphi::detail {

// An unknown takes the other colour than its first neighbour, if that came before it.
std::unique_ptr<Bipartite> Bipartite::make(const CompressedRows<double>& a) {
    const Index n = a.rows();
    const double bytes =
        2 * (sizeof(double) + sizeof(std::int32_t)) * static_cast<double>(a.values.size());
    if (n < least_blocked_rows || n > std::numeric_limits<std::int32_t>::max() / 4 ||
        place_of(a, 0, 0) < 0) {
        return nullptr;
    }
    const double diagonal = a.values[place_of(a, 0, 0)];
    std::vector<std::uint8_t> colours(n);
    Index black = 0;
    for (Index i = 0; i < n; ++i) {
        const Index first = a.starts[i] < a.starts[i + 1] ? a.columns[a.starts[i]] : i;
        colours[i] = first < i && colours[first] == 0 ? 1 : 0;
        black += colours[i];
    }
    for (Index i = 0; i < n; ++i) {
        double centre = 0;
        Index alike = 0;
        for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
            centre += a.columns[k] == i ? a.values[k] : 0;
            alike += a.columns[k] != i && colours[a.columns[k]] == colours[i] ? 1 : 0;
        }
        if (alike > 0 || std::abs(centre - diagonal) > epsilon * std::abs(diagonal)) {
            return nullptr;
        }
    }
    const Index half = SlicedMatrix<double>::height *
                       ceil_divide(std::max(black, n - black), SlicedMatrix<double>::height);
    if (3 * half > 2 * n || !fits_in_memory(bytes)) {
        return nullptr;
    }
    std::unique_ptr<Bipartite> made(new Bipartite(a));
    made->diagonal_ = diagonal;
    made->half_ = half;
    made->places_.reserve(n);
    for (std::array next{Index{0}, half}; const std::uint8_t colour : colours) {
        made->places_.push_back(static_cast<std::int32_t>(next[colour]++));
    }
    return made;
}

Bipartite::Sorted::Sorted(const Bipartite& colours)
    : rows(colours.sorted_rows(band)), sliced(rows) {}

CompressedRows<double> Bipartite::sorted_rows(Index& band) const {
    CompressedRows<double> rows;
    rows.resize(2 * half_, std::ssize(a_.values));
    Index count = 0;
    for (const Index start : {Index{0}, half_}) {
        Index row = start;
        for (Index i = 0; i < a_.rows(); ++i) {
            if (places_[i] != row || row == start + half_) {
                continue;
            }
            const Index opposite = row + half_ - 2 * start;
            for (Index k = a_.starts[i]; k < a_.starts[i + 1]; ++k) {
                if (a_.columns[k] != i) {
                    rows.columns[count] = places_[a_.columns[k]];
                    band = std::max(band, std::abs(rows.columns[count] - opposite));
                    rows.values[count++] = a_.values[k];
                }
            }
            rows.starts[++row] = count;
        }
        std::fill(rows.starts.begin() + row + 1, rows.starts.begin() + start + half_ + 1, count);
    }
    rows.resize(2 * half_, count);
    return rows;
}

// y_k goes over y_(k+2), and reads y_(k+1) from the other half of the same vector.
void Bipartite::descend(const ClenshawSum<double>& sum, Index colour, double* y) const {
    const BlockSources<double> sources(sum);
    const SlicedMatrix<double>& a = sorted_->sliced;
    const RowWaves waves(half_, sorted_->band, 2 * (2 * sizeof(double) + a.bytes_per_row()));
    waves.descend(sum.degree, [&](Index k, Range rows) {
        rows.first += (colour + k) % 2 * half_;
        a.multiply_rows(rows, y, y, [y, step = sources.step(k, y)](Index i, double product) {
            return step.scale * product + (step.weight * step.b[i] - y[i]);
        });
        sources.add_others(k, rows, y);
    });
}

void Bipartite::sum(const ClenshawSum<double>& red, const ClenshawSum<double>& black, double* out) {
    if (!sorted_) {
        sorted_.emplace(*this);
    }
    std::deque<PlacedColumn<double>> storage;
    std::vector<Column<double>> columns;
    for (const Column<double>& column : red.columns) {
        columns.push_back(storage.emplace_back(column, places_, 2 * half_).column());
    }
    const std::array y{Buffer<double>(2 * half_), Buffer<double>(2 * half_)};
    for (const Index colour : {0, 1}) {
        ClenshawSum<double> sum = colour == 0 ? red : black;
        sum.columns = columns;
        Vectors<double>::zero(2 * half_, y[colour].data());
        descend(sum, colour, y[colour].data());
        Vectors<double>::zero(half_, y[colour].data() + (1 - colour) * half_);
        columns.push_back(Column<double>::dense(y[colour].data()));
    }
    for (Index i = 0; i < a_.rows(); ++i) {
        out[i] = y[0][places_[i]] + y[1][places_[i]];
    }
}

} // namespace kryphi::detail
