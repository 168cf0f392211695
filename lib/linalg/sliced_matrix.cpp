#include "linalg/sliced_matrix.hpp"

#include "linalg/cost.hpp"

#include <cstring>

namespace kryphi::detail {

template <class Entry>
SlicedMatrix<Entry>::SlicedMatrix(const CompressedRows<Entry>& rows) : rows_(rows) {
    const Index n = rows.rows();
    std::vector<Index> offsets;
    Index indexed = 0;
    Index in_full_rows = 0;
    slices_.reserve(ceil_divide(n, height));
    for (Index first = 0; first < n; first += height) {
        slices_.push_back(first + height > n            ? Slice{}
                          : has_full_rows(first)        ? Slice{0, full}
                          : repeats_slice_before(first) ? slices_.back()
                                                        : add_slice(first, offsets));
        const Index entries = rows.starts[std::min(n, first + height)] - rows.starts[first];
        indexed += slices_.back().diagonals == plain ? entries : 0;
        in_full_rows += slices_.back().diagonals == full ? entries : 0;
    }
    for (Index s = std::ssize(slices_) - 2; s >= 0; --s) {
        const Slice next = slices_[s + 1];
        if (next.diagonals > 0 && next.diagonals == slices_[s].diagonals &&
            next.first == slices_[s].first) {
            slices_[s].run = static_cast<std::int16_t>(std::min<Index>(height, next.run + 1));
        }
    }
    scattered_ = 2 * indexed > std::ssize(rows.values);
    if constexpr (!is_complex<Entry>) {
        padded_.reserve(4 * indexed);
        for (Index s = 0; s < n / height; ++s) {
            slices_[s] = slices_[s].diagonals == plain ? add_padded_slice(s * height) : slices_[s];
        }
    }
    const auto per_row = [n](auto count) {
        return static_cast<double>(count) / static_cast<double>(std::max<Index>(1, n));
    };
    product_cost_ = 1 + indexed_entry_cost * per_row(indexed) +
                    diagonal_entry_cost * per_row(std::ssize(rows.values) - indexed) +
                    per_row(std::ssize(values_) + in_full_rows);
    bytes_per_row_ =
        per_row(sizeof(Slice) * slices_.size() + sizeof(Entry) * values_.size() +
                (sizeof(Entry) + sizeof(std::int32_t)) * indexed + sizeof(Entry) * in_full_rows);
}

/// Whether each row of the slice lists all columns in order.
template <class Entry> bool SlicedMatrix<Entry>::has_full_rows(Index first_row) const {
    const Index n = rows_.rows();
    Index differences = 0;
    for (Index i = first_row; i < first_row + height && differences == 0; ++i) {
        if (rows_.starts[i + 1] - rows_.starts[i] != n) {
            return false;
        }
        for (Index j = 0; j < n; ++j) {
            differences += rows_.columns[rows_.starts[i] + j] != j ? 1 : 0;
        }
    }
    return differences == 0;
}

/// Whether that is stored by diagonals, which go on with the same entries and stay in the matrix.
template <class Entry> bool SlicedMatrix<Entry>::repeats_slice_before(Index first_row) const {
    if (first_row == 0 || slices_.back().diagonals <= 0 ||
        first_row + height + offsets_[slices_.back().first + slices_.back().diagonals - 1] >
            rows_.rows()) {
        return false;
    }
    const Index* starts = &rows_.starts[first_row];
    const Index count = starts[0] - starts[-height];
    Index differences = 0;
    for (Index lane = 1; lane <= height; ++lane) {
        differences += starts[lane] - starts[lane - height] != count ? 1 : 0;
    }
    for (Index k = starts[0], end = differences == 0 ? starts[height] : 0; k < end; ++k) {
        differences += rows_.columns[k] - rows_.columns[k - count] != height ? 1 : 0;
        differences += rows_.values[k] != rows_.values[k - count] ? 1 : 0;
    }
    return differences == 0;
}

// A row is padded with zeros on its diagonal.
template <class Entry>
typename SlicedMatrix<Entry>::Slice SlicedMatrix<Entry>::add_padded_slice(Index first_row) {
    const Index* starts = &rows_.starts[first_row];
    const auto columns = rows_.columns.begin();
    Index length = 0;
    for (Index lane = 0; lane < height; ++lane) {
        length = std::max<Index>(length,
                                 std::count_if(columns + starts[lane], columns + starts[lane + 1],
                                               [=](Index j) { return j != first_row + lane; }));
    }
    if (2 * height * length > 3 * (starts[height] - starts[0]) ||
        length > std::numeric_limits<std::int16_t>::max()) {
        return {};
    }
    const bool near = std::all_of(columns + starts[0], columns + starts[height],
                                  [=](Index j) { return (j - near_origin(first_row)) >> 16 == 0; });
    const Index bits = near ? 16 : 32;
    const Index origin = near ? near_origin(first_row) : 0;
    const Index group = words_of_values + height * bits / 32;
    const Index first = std::ssize(padded_);
    padded_.resize(first + words_of_values + length * group);
    for (Index lane = 0; lane < height; ++lane) {
        const auto put = [&](Index e, Index j, double value) {
            std::uint32_t* words = &padded_[first + words_of_values + e * group];
            std::memcpy(words + 2 * lane, &value, sizeof(value));
            words[words_of_values + lane * bits / 32] |= static_cast<std::uint32_t>(j - origin)
                                                         << lane * bits % 32;
        };
        Index count = 0;
        double diagonal = 0;
        for (Index k = starts[lane]; k < starts[lane + 1]; ++k) {
            if (columns[k] == first_row + lane) {
                diagonal += std::real(rows_.values[k]);
            } else {
                put(count++, columns[k], std::real(rows_.values[k]));
            }
        }
        for (Index e = count; e < length; ++e) {
            put(e, first_row + lane, 0);
        }
        std::memcpy(&padded_[first + 2 * lane], &diagonal, sizeof(diagonal));
    }
    return {first, near ? padded_near : padded_far, static_cast<std::int16_t>(length)};
}

template <class Entry>
typename SlicedMatrix<Entry>::Slice SlicedMatrix<Entry>::add_slice(Index first_row,
                                                                   std::vector<Index>& offsets) {
    const auto for_entries = [&](const auto& visit) {
        for (Index i = first_row; i < first_row + height; ++i) {
            for (Index k = rows_.starts[i]; k < rows_.starts[i + 1]; ++k) {
                visit(i - first_row, rows_.columns[k] - i, rows_.values[k]);
            }
        }
    };
    const Index entries = rows_.starts[first_row + height] - rows_.starts[first_row];
    offsets.clear();
    for_entries([&](Index, Index offset, Entry) {
        if (height * std::ssize(offsets) <= 2 * entries) {
            const auto place = std::lower_bound(offsets.begin(), offsets.end(), offset);
            if (place == offsets.end() || *place != offset) {
                offsets.insert(place, offset);
            }
        }
    });
    const bool inside = offsets.empty() || (first_row + offsets.front() >= 0 &&
                                            first_row + height + offsets.back() <= rows_.rows());
    if (!inside || height * std::ssize(offsets) > 2 * entries) {
        return {};
    }

    const Slice slice{std::ssize(offsets_), static_cast<std::int32_t>(offsets.size())};
    offsets_.insert(offsets_.end(), offsets.begin(), offsets.end());
    values_.resize(offsets_.size() * height);
    for_entries([&](Index lane, Index offset, Entry value) {
        const Index d = std::lower_bound(offsets.begin(), offsets.end(), offset) - offsets.begin();
        values_[(slice.first + d) * height + lane] += value;
    });
    if (slice.diagonals == latest_.diagonals &&
        std::equal(offsets.begin(), offsets.end(), offsets_.begin() + latest_.first) &&
        std::equal(values_.begin() + slice.first * height, values_.end(),
                   values_.begin() + latest_.first * height)) {
        offsets_.resize(slice.first);
        values_.resize(slice.first * height);
    } else {
        latest_ = slice;
    }
    return latest_;
}

template class SlicedMatrix<double>;
template class SlicedMatrix<Complex>;

} // namespace kryphi::detail
