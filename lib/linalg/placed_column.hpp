#pragma once

#include "core/buffer.hpp"
#include "linalg/column.hpp"

#include <algorithm>
#include <numeric>

namespace kryphi::detail {

/// A copy of a column, without its factor, in which entry i has moved to places[i] of `size` rows.
template <class S> class PlacedColumn {
public:
    PlacedColumn(const Column<S>& given, std::span<const std::int32_t> places, Index size) {
        if (given.empty()) {
            return;
        }
        if (!given.sparse) {
            Vectors<S>::zero(size, values_.ensure(size));
            for (Index i = 0; i < std::ssize(places); ++i) {
                values_[places[i]] = given.values[i];
            }
            column_ = Column<S>::dense(values_.data());
            return;
        }
        std::vector<Index> entries(given.rows.size());
        std::iota(entries.begin(), entries.end(), 0);
        std::sort(entries.begin(), entries.end(),
                  [&](Index k, Index l) { return places[given.rows[k]] < places[given.rows[l]]; });
        values_.ensure(std::ssize(entries));
        for (const Index k : entries) {
            values_[std::ssize(rows_)] = given.values[k];
            rows_.push_back(places[given.rows[k]]);
        }
        column_ = {values_.data(), true, rows_};
    }

    /// It lives as long as this.
    [[nodiscard]] const Column<S>& column() const { return column_; }

private:
    Buffer<S> values_;
    std::vector<Index> rows_;
    Column<S> column_;
};

} // namespace kryphi::detail
