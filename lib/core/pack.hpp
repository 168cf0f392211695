#pragma once

// Explicit SIMD values, for the few loops that a compiler does not vectorise well by itself. They
// are passed by reference, since the way to pass one by value depends on the instruction set.

#include "core/simd.hpp"

#include <cstddef>
#include <cstring>
#include <utility>

namespace kryphi::detail {

template <int Count> struct Pack {
    // NOLINTNEXTLINE(modernize-use-using): GCC drops the attribute from a dependent alias.
    typedef double Lanes __attribute__((vector_size(Count * sizeof(double))));
    Lanes lanes;

    static Pack load(const double* from) {
        Pack pack;
        std::memcpy(&pack.lanes, from, sizeof(Lanes));
        return pack;
    }

    /// Lane k is value(k). Separate loads are faster than a gather on many processors.
    template <class Value> KRYPHI_KERNEL static Pack pick(const Value& value) {
        return pick(value, std::make_integer_sequence<int, Count>{});
    }

    template <class Value, int... Lane>
    KRYPHI_KERNEL static Pack pick(const Value& value,
                                   std::integer_sequence<int, Lane...> /*lanes*/) {
        return {Lanes{value(Lane)...}};
    }

    void store(double* to) const { std::memcpy(to, &lanes, sizeof(Lanes)); }

    /// Lanes Offset to Offset + Count - 1 of the two packs laid end to end.
    template <int Offset> static Pack straddle(const Pack& low, const Pack& high) {
        return shuffle(low, high, [](int lane) { return Offset + lane; });
    }

    /// Each lane of the lower or the upper half, twice.
    [[nodiscard]] Pack doubled(bool upper) const {
        return upper ? shuffle(*this, *this, [](int lane) { return (Count + lane) / 2; })
                     : shuffle(*this, *this, [](int lane) { return lane / 2; });
    }

    /// These two are of complex numbers, each in two lanes.
    [[nodiscard]] Pack times_i() const {
        return shuffle(-1.0 * *this, *this, [](int lane) { return (lane ^ 1) + lane % 2 * Count; });
    }

    static Pack complex_product(const Pack& a, const Pack& b) {
        const Pack real = shuffle(a, a, [](int lane) { return lane & ~1; });
        const Pack imaginary = shuffle(a, a, [](int lane) { return lane | 1; });
        return real * b + imaginary * b.times_i();
    }

    /// Lane k is lane source(k) of the two packs laid end to end.
    template <class Source>
    static Pack shuffle(const Pack& low, const Pack& high, Source /*source*/) {
        return shuffle<Source>(low, high, std::make_integer_sequence<int, Count>{});
    }

    template <class Source, int... Lane>
    static Pack shuffle(const Pack& low, const Pack& high,
                        std::integer_sequence<int, Lane...> /*lanes*/) {
        return {__builtin_shufflevector(low.lanes, high.lanes, Source{}(Lane)...)};
    }

    friend Pack operator+(const Pack& a, const Pack& b) { return {a.lanes + b.lanes}; }
    friend Pack operator-(const Pack& a, const Pack& b) { return {a.lanes - b.lanes}; }
    friend Pack operator*(const Pack& a, const Pack& b) { return {a.lanes * b.lanes}; }
    friend Pack operator*(double a, const Pack& b) { return {a * b.lanes}; }
};

/// A pack that moves along a row, with its values shifted by one place to either side.
template <int Count> class SlidingPack {
public:
    /// Both read a pack before and behind their place. Each move is to the next pack.
    void start(const double* at) {
        before_ = Pack<Count>::load(at - Count);
        next_ = Pack<Count>::load(at);
    }

    Pack<Count> move_to(const double* at) {
        // AVX2 has no quick shift across a whole register.
        if constexpr (Count == 4) {
            left = Pack<Count>::load(at - 1);
            right = Pack<Count>::load(at + 1);
            return Pack<Count>::load(at);
        }
        const Pack<Count> centre = next_;
        next_ = Pack<Count>::load(at + Count);
        left = Pack<Count>::template straddle<Count - 1>(before_, centre);
        right = Pack<Count>::template straddle<1>(centre, next_);
        before_ = centre;
        return centre;
    }

    Pack<Count> left;
    Pack<Count> right;

private:
    Pack<Count> before_;
    Pack<Count> next_;
};

/// Calls body(k) for each k below Count as a constant, so that arrays can live in registers.
template <int Count, class Body> KRYPHI_KERNEL void unrolled(const Body& body) {
    if constexpr (Count > 0) {
        unrolled<Count - 1>(body);
        body(std::integral_constant<int, Count - 1>{});
    }
}

/// std::copy_n for a row that stays in cache. The string instructions which that takes at such
/// lengths are several times slower on some processors.
template <int Count>
KRYPHI_KERNEL void copy_row(const double* from, std::ptrdiff_t count, double* to) {
    std::ptrdiff_t i = 0;
    for (; i + 2 * Count <= count; i += 2 * Count) {
        const Pack<Count> low = Pack<Count>::load(from + i);
        const Pack<Count> high = Pack<Count>::load(from + i + Count);
        low.store(to + i);
        high.store(to + i + Count);
    }
    std::memcpy(to + i, from + i, (count - i) * sizeof(double));
}

} // namespace kryphi::detail
