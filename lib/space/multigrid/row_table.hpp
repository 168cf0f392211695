#pragma once

#include "core/buffer.hpp"
#include "core/parallel.hpp"

#include <map>
#include <vector>

namespace kryphi::detail {

/// What the numbers of a row are made from.
using RowKey = std::vector<Index>;

/// Rows 1 to n of numbers. Equal rows are stored once, so constant coefficients take no memory and
/// stay in the cache.
class RowTable {
public:
    RowTable() = default;

    /// key(r, RowKey&) appends to an empty key, and rows with equal keys are equal. fill(r, row)
    /// gets a row of zeros, on any thread.
    template <class Key, class Fill>
    RowTable(Index rows, Index length, const Key& key, const Fill& fill) : starts_(rows + 1, -1) {
        std::vector<Index> distinct;
        std::map<RowKey, Index> known;
        RowKey own;
        RowKey last;
        for (Index r = 1; r <= rows; ++r, own.swap(last)) {
            own.clear();
            key(r, own);
            const Index next = std::ssize(distinct) * length;
            starts_[r] =
                r > 1 && own == last ? starts_[r - 1] : known.try_emplace(own, next).first->second;
            if (starts_[r] == next) {
                distinct.push_back(r);
            }
        }
        values_.ensure(std::ssize(distinct) * length);
        parallel_for(std::ssize(distinct), values_.size(), [&](Index k, int) {
            std::fill_n(&values_[k * length], length, 0.0F);
            fill(distinct[k], &values_[k * length]);
        });
    }

    const float* operator[](Index r) const { return &values_[starts_[r]]; }

    /// The same for equal rows, and -1 for row 0.
    [[nodiscard]] Index identity(Index r) const { return starts_[r]; }

private:
    Buffer<float> values_;
    std::vector<Index> starts_;
};

} // namespace kryphi::detail
