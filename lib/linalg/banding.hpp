#pragma once

// Orders of the unknowns that keep a matrix's entries near its diagonal.

#include <kryphi/detail/operator_source.hpp>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <span>

namespace kryphi::detail {

/// The largest |i - j| of an entry.
template <class Entry> Index bandwidth(const CompressedRows<Entry>& a) {
    Index widest = 0;
    for (Index i = 0; i < a.rows(); ++i) {
        for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
            widest = std::max(widest, std::abs(a.columns[k] - i));
        }
    }
    return widest;
}

/// The unknowns by their distance from one of them, through the entries of any of the matrices.
/// Entries then join only equal or neighbouring distances (Cuthill and McKee, 1969).
template <class Entry>
std::vector<std::int32_t> breadth_first(std::span<const CompressedRows<Entry>* const> matrices) {
    const Index n = matrices[0]->rows();
    std::vector<std::int32_t> order;
    order.reserve(n);
    std::vector<bool> seen(n);
    const auto reach = [&](Index i) {
        if (!seen[i]) {
            seen[i] = true;
            order.push_back(static_cast<std::int32_t>(i));
        }
    };
    for (Index next = 0, root = 0; next < n; ++next) {
        while (next == std::ssize(order)) {
            reach(root++);
        }
        // The queue tells which rows are coming, and the processor cannot guess them.
        constexpr Index ahead = 8;
        for (const CompressedRows<Entry>* a : matrices) {
            if (next + 2 * ahead < std::ssize(order)) {
                __builtin_prefetch(&a->starts[order[next + 2 * ahead]]);
                __builtin_prefetch(a->columns.data() + a->starts[order[next + ahead]]);
            }
            for (Index k = a->starts[order[next]]; k < a->starts[order[next] + 1]; ++k) {
                reach(a->columns[k]);
            }
        }
    }
    return order;
}

/// Sorts each window of an order by the lengths of its rows, which spares slices their padding.
template <class Entry>
void sort_by_length(const CompressedRows<Entry>& a, Index window, std::span<std::int32_t> order) {
    std::vector<std::pair<Index, std::int32_t>> keys;
    for (Index first = 0; first < std::ssize(order); first += window) {
        keys.clear();
        for (Index k = first; k < std::min(first + window, std::ssize(order)); ++k) {
            keys.emplace_back((a.starts[order[k] + 1] - a.starts[order[k]]) * window + k - first,
                              order[k]);
        }
        std::sort(keys.begin(), keys.end());
        std::transform(keys.begin(), keys.end(), order.begin() + first,
                       [](const auto& key) { return key.second; });
    }
}

/// A narrow band, in which the rows of a slice have one length. A matrix with a symmetric pattern
/// needs no transpose.
template <class Entry>
std::vector<std::int32_t> narrow_order(const CompressedRows<Entry>& a,
                                       const CompressedRows<Entry>* transposed = nullptr) {
    constexpr Index rows_sorted_together = 128; // Too few to widen the band much.
    const std::array both{&a, transposed};
    std::vector<std::int32_t> order =
        breadth_first<Entry>(std::span(both).first(transposed != nullptr ? 2 : 1));
    sort_by_length(a, rows_sorted_together, order);
    return order;
}

/// Where each unknown stands in an order.
inline std::vector<std::int32_t> places_in(std::span<const std::int32_t> order) {
    std::vector<std::int32_t> places(order.size());
    for (Index i = 0; i < std::ssize(order); ++i) {
        places[order[i]] = static_cast<std::int32_t>(i);
    }
    return places;
}

/// Its row and column i are those of order[i]. Each row keeps the order of its entries.
template <class Entry>
CompressedRows<Entry> reordered(const CompressedRows<Entry>& a,
                                std::span<const std::int32_t> order) {
    const std::vector<std::int32_t> place = places_in(order);
    CompressedRows<Entry> result;
    result.resize(a.rows(), std::ssize(a.values));
    for (Index i = 0; i < a.rows(); ++i) {
        result.starts[i + 1] = result.starts[i] + a.starts[order[i] + 1] - a.starts[order[i]];
    }
    for (Index i = 0; i < a.rows(); ++i) {
        for (Index k = a.starts[i], to = result.starts[place[i]]; k < a.starts[i + 1]; ++k, ++to) {
            result.columns[to] = place[a.columns[k]];
            result.values[to] = a.values[k];
        }
    }
    return result;
}

} // namespace kryphi::detail
