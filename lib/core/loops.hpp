#pragma once

// Serial loops for use inside `vectorized`.

#include "core/scalar.hpp"
#include "core/simd.hpp"

#include <kryphi/index.hpp>

#include <algorithm>
#include <array>
#include <cstring>
#include <functional>
#include <numeric>

namespace kryphi::detail {

/// Entries of one vector that stay in the first-level cache while others stream past.
inline constexpr Index tile_length = 1024;

inline constexpr Index accumulators = 32;

/// The sum of term(i) over [0, count), in separate lanes that hide the latency of adding.
template <class Term> KRYPHI_KERNEL double sum_of(Index count, const Term& term) {
    std::array<double, accumulators> sums;
    Index i = 0;
    if (count < accumulators) {
        sums.fill(0);
    } else {
        // Starting from a constant spares clearing the lanes, which is slow beside a short sum.
#pragma omp simd
        for (Index lane = 0; lane < accumulators; ++lane) {
            sums[lane] = 0.0 + term(lane);
        }
        i = accumulators;
    }
    for (; i + accumulators <= count; i += accumulators) {
#pragma omp simd
        for (Index lane = 0; lane < accumulators; ++lane) {
            sums[lane] += term(i + lane);
        }
    }
    const Index rest = count - i;
#pragma omp simd
    for (Index lane = 0; lane < rest; ++lane) {
        sums[lane] += term(i + lane);
    }
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (Index lane = 0; lane < accumulators; ++lane) {
        total += sums[lane];
    }
    return total;
}

/// The sum of conj(x_i) y_i.
KRYPHI_KERNEL inline double dot(Index count, const double* x, const double* y) {
    return sum_of(count, [=](Index i) { return x[i] * y[i]; });
}

KRYPHI_KERNEL inline Complex dot(Index count, const Complex* x, const Complex* y) {
    const auto* a = reinterpret_cast<const double*>(x);
    const auto* b = reinterpret_cast<const double*>(y);
    return {dot(2 * count, a, b), sum_of(count, [=](Index i) {
                return a[2 * i] * b[2 * i + 1] - a[2 * i + 1] * b[2 * i];
            })};
}

/// y_i = value(i), where value(i) may read y_i but no other entry of y.
template <class S, class Value> KRYPHI_KERNEL void assign(Index count, S* y, const Value& value) {
    KRYPHI_INDEPENDENT_ITERATIONS
    for (Index i = 0; i < count; ++i) {
        y[i] = value(i);
    }
}

/// y_i = value(i, lanes[i - first]) for the few i from `first` on, as one vector operation.
template <class S, std::size_t Count, class Value>
KRYPHI_KERNEL void assign_lanes(std::array<S, Count>& lanes, Index first, S* y,
                                const Value& value) {
    Index count = Count;
#ifdef __clang__
    // Clang fears an overlap unless the stores come last. It gathers complex numbers part by part
    // if it unrolls the loop, so that length is hidden.
    if constexpr (is_complex<S>) {
        asm("" : "+r"(count));
#pragma clang loop vectorize_width(Count) interleave_count(1)
        for (Index lane = 0; lane < count; ++lane) {
            lanes[lane] = value(first + lane, lanes[lane]);
        }
    } else {
        for (Index lane = 0; lane < count; ++lane) {
            lanes[lane] = value(first + lane, lanes[lane]);
        }
    }
    std::memcpy(y + first, lanes.data(), sizeof(lanes));
#else
#pragma GCC ivdep
#pragma GCC unroll 1
    for (Index lane = 0; lane < count; ++lane) {
        y[first + lane] = value(first + lane, lanes[lane]);
    }
#endif
}

/// y_i += the sum over j < terms of c_j x_j[i], for i in [first, first + count).
template <class S>
KRYPHI_KERNEL void add_combination(Index first, Index count, Index terms, const S* c,
                                   const S* const* x, S* y) {
    y += first;
    Index j = 0;
    for (; j + 2 <= terms; j += 2) {
        assign(count, y,
               [y, a = c[j], u = x[j] + first, b = c[j + 1], v = x[j + 1] + first](Index i) {
                   return y[i] + times(a, u[i]) + times(b, v[i]);
               });
    }
    if (j < terms) {
        assign(count, y,
               [y, a = c[j], u = x[j] + first](Index i) { return y[i] + times(a, u[i]); });
    }
}

/// Joins term(i) over [0, count), from 0, where it does no harm to take some twice. The last block
/// then overlaps the one before, which on a short row saves most of the time.
template <class Term, class Join>
KRYPHI_KERNEL double join_all(Index count, const Term& term, const Join& join) {
    if (count < accumulators) {
        double value = 0;
        for (Index i = 0; i < count; ++i) {
            value = join(value, term(i));
        }
        return value;
    }
    std::array<double, accumulators> lanes;
#pragma omp simd
    for (Index lane = 0; lane < accumulators; ++lane) {
        lanes[lane] = join(0.0, term(lane));
    }
    for (Index i = accumulators; i < count; i += accumulators) {
        const Index first = std::min(i, count - accumulators);
#pragma omp simd
        for (Index lane = 0; lane < accumulators; ++lane) {
            lanes[lane] = join(lanes[lane], term(first + lane));
        }
    }
    constexpr Index quarter = accumulators / 4;
#pragma omp simd
    for (Index k = 0; k < quarter; ++k) {
        lanes[k] = join(join(lanes[k], lanes[k + quarter]),
                        join(lanes[k + 2 * quarter], lanes[k + 3 * quarter]));
    }
    return std::accumulate(lanes.begin() + 1, lanes.begin() + quarter, lanes[0], join);
}

/// The largest of the values term(i) >= 0 over [0, count), or 0. NaN is passed over.
template <class Term> KRYPHI_KERNEL double largest_of(Index count, const Term& term) {
    return join_all(count, term,
                    [](double most, double value) { return value > most ? value : most; });
}

/// Whether no entry is NaN or infinite.
KRYPHI_KERNEL inline bool all_finite(Index count, const double* x) {
    return join_all(
               count, [=](Index i) { return x[i] * 0.0; }, std::plus<>()) == 0;
}

} // namespace kryphi::detail
