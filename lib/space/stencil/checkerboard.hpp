#pragma once

#include "space/stencil/frame_column.hpp"
#include "space/stencil/strip_schedule.hpp"

namespace kryphi::detail {

/// Clenshaw's recurrence where its matrix has no diagonal. A node then draws only on those of the
/// other colour, so the red part of y_0 needs y_k only on the red nodes for even k, and on the
/// black ones for odd k. Each row keeps the nodes of one colour side by side.
class Checkerboard {
public:
    /// The entry that the whole diagonal has, if the rows are uniform and long enough to gain.
    static std::optional<double> diagonal(const Stencil& stencil);

    /// The doubles that it works in.
    static Index storage_size(const Stencil& stencil) {
        return arrays * StripSchedule::row_stride((stencil.nx() + 1) / 2) * (stencil.rows() + 1);
    }

    /// The storage is zero. The frame is scratch for the halo, if there is one.
    Checkerboard(const Stencil& stencil, Halo* halo, double* storage, FrameArray frame);

    /// Takes row j of the leading column.
    void set_leading(Index j, const double* values) const;

    /// Sets the red part of `out`.
    void sum(const ClenshawSum<double>& sum, const FrameSources& sources, double* out) const;

    /// The first node of row j with the colour of y_k: 0 or 1.
    [[nodiscard]] Index offset(Index k, Index j) const {
        return (corner_ + k + stencil_.row(j).j + stencil_.row(j).k) & 1;
    }

private:
    /// y and the leading column, in two colours.
    static constexpr Index arrays = 4;

    /// Node i of row j is at i / 2 in the array of its colour, which is that of y_k.
    [[nodiscard]] double* y(Index k, Index j) const {
        return storage_ + (arrays * j + k % 2) * stride_ + StripSchedule::line;
    }
    [[nodiscard]] double* leading(Index k, Index j) const { return y(k, j) + 2 * stride_; }

    void refresh() const;
    template <int Axes>
    [[nodiscard]] KRYPHI_KERNEL double end_node(const ClenshawSum<double>& sum,
                                                const FrameSources& sources, Index k, Index i,
                                                Index j) const;
    template <int Count, int Axes, int Rows>
    KRYPHI_KERNEL void advance_rows(const ClenshawSum<double>& sum, const FrameSources& sources,
                                    Index k, Index j, Index begin, Index end) const;

    const Stencil& stencil_;
    Halo* halo_;
    double* storage_;
    FrameArray frame_;
    Index stride_;
    Index corner_;
};

} // namespace kryphi::detail
