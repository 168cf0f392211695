#pragma once

#include "core/loops.hpp"
#include "core/parallel.hpp"
#include "linalg/operators/clenshaw.hpp"
#include "space/stencil/stencil.hpp"

#include <deque>
#include <vector>

namespace kryphi::detail {

/// Room for a value at each node of a stencil's frame.
struct FrameArray {
    double* values;
    Index stride; ///< Between rows.

    /// Copies in the owned part of a column, and fetches the rest through the halo, if there is
    /// one. For a sparse column the array must be zero before.
    void fill(const Stencil& stencil, const Column<double>& column, Halo* halo) const;
};

/// A column of B on the frame of a stencil, in little memory of its own. Of a boundary vector it
/// keeps the rim of the frame. Of any other it keeps the halo, and reads the owned values where
/// they lie.
class FrameColumn {
public:
    /// The stencil must outlive this.
    explicit FrameColumn(const Stencil& stencil) : stencil_(stencil) {}

    /// Whether this member's part of a sparse column is zero off the rim.
    static bool lies_on_rim(const Stencil& stencil, const Column<double>& column);

    /// Takes a column, which must outlive its use here. This is the part that allocates.
    void prepare(const Column<double>& column, bool on_rim);

    /// Completes it, by way of the scratch array. For a rim that is zero before and after.
    void fetch(FrameArray scratch, Halo* halo);

    [[nodiscard]] bool on_rim() const { return on_rim_; }

    /// Of a rim: its value at either end of an inner row.
    [[nodiscard]] double at_end(Index i, Index j) const { return kept_[rim_index(i, j)]; }

    /// y[h] += weight column(Stride h + offset, j) for h in `places`. A rim has only its outer
    /// rows here.
    template <Index Stride>
    KRYPHI_KERNEL void add_to_row(Index j, Index offset, Range places, double weight,
                                  double* y) const {
        const auto add = [&](Range part, const double* values) KRYPHI_KERNEL {
            const Index first = ceil_divide(part.first - offset, Stride);
            const Range run =
                Range{first, ceil_divide(part.end() - offset, Stride) - first}.within(places);
            if (run.count > 0) {
                assign(run.count, y + run.first,
                       [weight, out = y + run.first,
                        in = values + (Stride * run.first + offset - part.first)](Index h) {
                           return out[h] + weight * in[Stride * h];
                       });
            }
        };
        const Index nx = stencil_.nx();
        if (on_rim_) {
            add({0, nx}, &kept_[rim_index(0, j)]);
            return;
        }
        const auto& [columns, ys, zs] = stencil_.owned().along;
        const Stencil::Row& place = stencil_.row(j);
        const Index owned_before =
            std::clamp<Index>(place.k - zs.first, 0, zs.count) * ys.count +
            (zs.contains(place.k) ? std::clamp<Index>(place.j - ys.first, 0, ys.count) : 0);
        const double* halo = kept_.data() + (j * nx - owned_before * columns.count);
        if (ys.contains(place.j) && zs.contains(place.k)) {
            add({0, columns.first}, halo);
            add(columns, column_.values + owned_before * columns.count);
            add({columns.end(), nx - columns.end()}, halo + columns.first);
        } else {
            add({0, nx}, halo);
        }
    }

private:
    /// Both ends of each row, and then the whole of each outer row.
    [[nodiscard]] Index rim_index(Index i, Index j) const {
        const Index edge = stencil_.row(j).edge;
        return edge >= 0 ? 2 * stencil_.rows() + edge * stencil_.nx() + i
                         : 2 * j + (i == 0 ? 0 : 1);
    }

    const Stencil& stencil_;
    Column<double> column_;
    bool on_rim_ = false;
    std::vector<double> kept_;     ///< The rim, or else the halo with x running fastest.
    std::vector<double> expanded_; ///< A sparse column that leaves the rim.
};

/// The columns of a ClenshawSum on the frame. A kernel adds the leading one itself.
class FrameSources {
public:
    /// The stencil must outlive this.
    explicit FrameSources(const Stencil& stencil) : stencil_(stencil) {}

    /// As those of FrameColumn. The first scratch array serves the rims.
    void prepare(const ClenshawSum<double>& sum, const Team& team);
    void fetch(FrameArray for_rims, FrameArray for_others, Halo* halo);

    /// The place of the first dense column, if there is one.
    [[nodiscard]] std::optional<Index> leading() const { return leading_; }

    [[nodiscard]] double leading_weight(const ClenshawSum<double>& sum, Index k) const {
        return leading_ ? sum.weight(k, *leading_) : 0;
    }

    /// How many of the others fill the frame.
    [[nodiscard]] Index off_rim() const;

    /// `value` plus what term k takes from the rims at an end of an inner row.
    [[nodiscard]] KRYPHI_KERNEL double add_at_end(const ClenshawSum<double>& sum, Index k, Index i,
                                                  Index j, double value) const {
        for (const auto& [place, column] : sources_) {
            value += at_ends_only(*column, j) ? sum.weight(k, place) * column->at_end(i, j) : 0;
        }
        return value;
    }

    /// Adds the rest of what term k takes, as FrameColumn does.
    template <Index Stride>
    KRYPHI_KERNEL void add_to_row(const ClenshawSum<double>& sum, Index k, Index j, Index offset,
                                  Range places, double* y) const {
        for (const auto& [place, column] : sources_) {
            if (const double weight = sum.weight(k, place);
                weight != 0 && !at_ends_only(*column, j)) {
                column->template add_to_row<Stride>(j, offset, places, weight, y);
            }
        }
    }

private:
    [[nodiscard]] bool at_ends_only(const FrameColumn& column, Index j) const {
        return column.on_rim() && stencil_.row(j).edge < 0;
    }

    const Stencil& stencil_;
    std::optional<Index> leading_;
    std::vector<std::pair<Index, FrameColumn*>> sources_; ///< The others that are not zero.
    std::deque<FrameColumn> columns_;
};

} // namespace kryphi::detail
