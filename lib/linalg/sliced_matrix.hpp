#pragma once

#include "core/buffer.hpp"
#include "core/loops.hpp"
#include "core/pack.hpp"
#include "core/parallel.hpp"
#include "core/range.hpp"

#include <kryphi/detail/operator_source.hpp>

#include <vector>

namespace kryphi::detail {

/// A sparse matrix laid out for fast products. Eight consecutive rows whose entries lie on a few
/// diagonals, as on any structured grid, are stored by those diagonals: the product then needs no
/// indices and vectorises. Such a slice shares its storage with an equal one just before it, so
/// constant coefficients take almost no memory traffic. Real rows of like lengths are padded to the
/// longest and interleaved, so that they too go through one loop. Other slices use the compressed
/// rows as they are, and full rows need no indices there.
template <class Entry> class SlicedMatrix {
public:
    static constexpr Index height = 8;

    /// The rows must outlive this.
    explicit SlicedMatrix(const CompressedRows<Entry>& rows);

    /// As OperatorTraits::product_cost.
    [[nodiscard]] double product_cost() const { return product_cost_; }

    /// Of the matrix, that a product reads.
    [[nodiscard]] double bytes_per_row() const { return bytes_per_row_; }

    /// Whether most entries are not stored by diagonals.
    [[nodiscard]] bool is_scattered() const { return scattered_; }

    /// y_i = value(i, (A x)_i) for every row, on all threads. Rows must be independent.
    template <class S, class Value> void multiply(const S* x, S* y, const Value& value) const {
        const Segments segments(std::ssize(slices_), 16);
        parallel_for(segments.count(), std::ssize(rows_.values) / 2, [&](Index segment, int) {
            multiply_slices(segments.begin(segment), segments.end(segment), x, y, value);
        });
    }

    /// The same on this thread, for rows that begin with a slice, and end with one or the matrix.
    template <class S, class Value>
    void multiply_rows(Range rows, const S* x, S* y, const Value& value) const {
        multiply_slices(rows.first / height, ceil_divide(rows.end(), height), x, y, value);
    }

private:
    /// A padded slice lists its diagonal. Then come, for each further entry of its rows, eight
    /// values and their columns. If those are near the slice, they count from `near_origin` in 16
    /// bits, and otherwise from 0 in 32.
    static constexpr std::int32_t plain = -1;
    static constexpr std::int32_t padded_near = -2;
    static constexpr std::int32_t padded_far = -3;
    static constexpr std::int32_t full = -4;
    static constexpr Index words_of_values = 2 * height;

    static Index near_origin(Index first_row) { return std::max<Index>(0, first_row - (1 << 15)); }

    struct Slice {
        Index first = 0;                ///< In `offsets_`, or if it is padded, in `padded_`.
        std::int32_t diagonals = plain; ///< Their number, or else one of the kinds above.
        std::int16_t padded_length = 0; ///< Of its rows without the diagonal, if it is padded.
        std::int16_t run = 1; ///< This slice and the next that share its diagonals, up to `height`.
    };

    struct Diagonals {
        const Index* offsets;
        const Entry* values;
    };

    [[nodiscard]] bool has_full_rows(Index first_row) const;
    [[nodiscard]] bool repeats_slice_before(Index first_row) const;
    Slice add_slice(Index first_row, std::vector<Index>& offsets);
    Slice add_padded_slice(Index first_row);

    template <class S, class Value>
    void multiply_slices(Index begin, Index end, const S* x, S* y, const Value& value) const {
        vectorized([&](auto width) {
            // Clang would read all but local copies again after each store.
            const Value local = value;
            const Diagonals stored{offsets_.data(), values_.data()};
            const Slice* slices = slices_.data();
            const S* in = x;
            S* out = y;
            for (Index s = begin, stop = end; s < stop; ++s) {
                // Eight sums hide the latency of the additions, and share the loads of the matrix.
                constexpr Index together = width() * sizeof(double) / sizeof(S);
                if (together > 1 && slices[s].run >= together && s + together <= stop) {
                    by_diagonals<width(), together>(s, slices[s], stored, in, out, local);
                    s += together - 1;
                } else if (slices[s].diagonals >= 0) {
                    by_diagonals<width(), 1>(s, slices[s], stored, in, out, local);
                } else if (slices[s].diagonals == full) {
                    by_full_rows<width()>(s, in, out, local);
                } else if (is_complex<S> || slices[s].diagonals == plain) {
                    by_rows(s, in, out, local);
                } else if constexpr (!is_complex<S>) {
                    slices[s].diagonals == padded_near
                        ? interleaved<width(), 16>(s, slices[s], in, out, local)
                        : interleaved<width(), 32>(s, slices[s], in, out, local);
                }
            }
        });
    }

    // Loads are the limit, so one brings two near columns.
    template <int Count, int Bits, class Value>
    KRYPHI_KERNEL void interleaved(Index s, Slice slice, const double* x, double* y,
                                   const Value& value) const {
        using P = Pack<Count>;
        const std::uint32_t* words = &padded_[slice.first];
        const auto values = [&](Index k) KRYPHI_KERNEL {
            return P::load(reinterpret_cast<const double*>(words) + k * Count);
        };
        std::array<P, height / Count> total;
#pragma GCC unroll 8
        for (Index k = 0; k < height / Count; ++k) {
            total[k] = values(k) * P::load(x + s * height + k * Count);
        }
        words += words_of_values;
        const double* origin = x + (Bits == 16 ? near_origin(s * height) : 0);
        for (Index e = 0; e < slice.padded_length;
             ++e, words += words_of_values + height * Bits / 32) {
#pragma GCC unroll 8
            for (Index k = 0; k < height / Count; ++k) {
                total[k] =
                    total[k] + values(k) * P::pick([&](Index lane) KRYPHI_KERNEL {
                                   const Index bit = (k * Count + lane) * Bits;
                                   return origin[words[words_of_values + bit / 32] >> bit % 32 &
                                                 (~0U >> (32 - Bits))];
                               });
            }
        }
        alignas(64) std::array<double, height> sums;
        for (Index k = 0; k < height / Count; ++k) {
            total[k].store(sums.data() + k * Count);
        }
        assign_lanes(sums, s * height, y, value);
    }

    /// For `Slices` slices that share their diagonals.
    template <int Count, Index Slices, class S, class Value>
    KRYPHI_KERNEL static void by_diagonals(Index s, Slice slice, Diagonals stored, const S* x, S* y,
                                           const Value& value) {
        constexpr Index packs = height * sizeof(S) / sizeof(double) / Count;
        using P = Pack<Count>;
        std::array<P, Slices * packs> total{};
        for (Index d = slice.first; d < slice.first + slice.diagonals; ++d) {
            const auto* a = reinterpret_cast<const double*>(stored.values + d * height);
            const auto* u = reinterpret_cast<const double*>(x + s * height + stored.offsets[d]);
#pragma GCC unroll 8
            for (Index e = 0; e < Slices * packs; ++e) {
                const Index k = e % packs;
                const P values = P::load(u + e * Count);
                if constexpr (is_complex<Entry>) {
                    total[e] = total[e] + P::complex_product(P::load(a + k * Count), values);
                } else if constexpr (is_complex<S>) {
                    total[e] = total[e] + P::load(a + k / 2 * Count).doubled(k % 2 == 1) * values;
                } else {
                    total[e] = total[e] + P::load(a + k * Count) * values;
                }
            }
        }
#pragma GCC unroll 8
        for (Index later = 0; later < Slices; ++later) {
            alignas(64) std::array<S, height> sums;
            for (Index k = 0; k < packs; ++k) {
                total[later * packs + k].store(reinterpret_cast<double*>(sums.data()) + k * Count);
            }
            assign_lanes(sums, (s + later) * height, y, value);
        }
    }

    // The rows share each load of x.
    template <int Count, class S, class Value>
    KRYPHI_KERNEL void by_full_rows(Index s, const S* x, S* y, const Value& value) const {
        using P = Pack<Count>;
        constexpr Index per_pack = Count * sizeof(double) / sizeof(S);
        const Index length = rows_.starts[s * height + 1] - rows_.starts[s * height];
        const Entry* a = &rows_.values[rows_.starts[s * height]];
        const Index packed = length / per_pack * per_pack;
        std::array<P, height> total{};
        for (Index j = 0; j < packed; j += per_pack) {
            const P values = P::load(reinterpret_cast<const double*>(x + j));
#pragma GCC unroll 8
            for (Index lane = 0; lane < height; ++lane) {
                const auto* entries = reinterpret_cast<const double*>(a + lane * length + j);
                if constexpr (is_complex<Entry>) {
                    total[lane] = total[lane] + P::complex_product(P::load(entries), values);
                } else if constexpr (is_complex<S>) {
                    total[lane] = total[lane] + P::pick([=](Index k) KRYPHI_KERNEL {
                                                    return entries[k / 2];
                                                }) * values;
                } else {
                    total[lane] = total[lane] + P::load(entries) * values;
                }
            }
        }
        alignas(64) std::array<S, height> sums{};
        for (Index lane = 0; lane < height; ++lane) {
            std::array<S, per_pack> parts;
            total[lane].store(reinterpret_cast<double*>(parts.data()));
            for (const S part : parts) {
                sums[lane] += part;
            }
            for (Index j = packed; j < length; ++j) {
                sums[lane] += times(a[lane * length + j], x[j]);
            }
        }
        assign_lanes(sums, s * height, y, value);
    }

    template <class S, class Value>
    KRYPHI_KERNEL void by_rows(Index s, const S* x, S* y, const Value& value) const {
        for (Index i = s * height; i < std::min((s + 1) * height, rows_.rows()); ++i) {
            S sum{};
            for (Index k = rows_.starts[i]; k < rows_.starts[i + 1]; ++k) {
                sum += times(rows_.values[k], x[rows_.columns[k]]);
            }
            y[i] = value(i, sum);
        }
    }

    const CompressedRows<Entry>& rows_;
    std::vector<Slice> slices_;
    std::vector<Index> offsets_; ///< Column less row, of each stored diagonal,
    std::vector<Entry> values_;  ///< and its `height` entries.
    Slice latest_;               ///< The last slice that was given storage of its own.
    std::vector<std::uint32_t, AlignedAllocator<std::uint32_t>> padded_;
    double product_cost_ = 0;
    double bytes_per_row_ = 0;
    bool scattered_ = false;
};

} // namespace kryphi::detail
