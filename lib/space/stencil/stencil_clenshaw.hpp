#pragma once

#include "space/stencil/frame_column.hpp"
#include "space/stencil/strip_schedule.hpp"

namespace kryphi::detail {

/// Clenshaw's recurrence on a stencil, many terms per pass over memory. It keeps two
/// vectors, with rows padded so that each begins on a cache line and has a zero at either end.
class StencilClenshaw {
public:
    /// The arguments must outlive this. With a halo the recurrence runs on the whole frame.
    StencilClenshaw(const Stencil& stencil, const Team& team, Halo* halo);

    /// Whether the grid has enough rows, and long enough ones.
    static bool suits(const Stencil& stencil);

    void sum(const ClenshawSum<double>& sum, double* out);

    /// As Operator::checkered_sum, if the stencil has a Checkerboard::diagonal.
    void checkered_sum(const ClenshawSum<double>& red, const ClenshawSum<double>& black,
                       double* out);

private:
    [[nodiscard]] double* row(int vector, Index j) const {
        return &storage_[vector * vector_stride_ + j * row_stride_ + StripSchedule::line];
    }

    /// That of the leading column, with room for whole cache lines. Without one, any finite values.
    [[nodiscard]] const double* leading_row(Index j) const {
        return leading_values_ == nullptr ? row(0, j)
               : j < rows_in_place_       ? leading_values_ + j * stencil_.nx()
                                          : row(2, j - rows_in_place_);
    }

    void clear(int vector) const;
    void gather_sources(const ClenshawSum<double>& sum);
    void descend(const ClenshawSum<double>& sum);
    template <int Axes>
    [[nodiscard]] KRYPHI_KERNEL double end_node(const ClenshawSum<double>& sum, Index k, Index i,
                                                Index j) const;
    template <int Count, int Axes, int Rows>
    KRYPHI_KERNEL void advance_rows(const ClenshawSum<double>& sum, Index k, Index j, Index begin,
                                    Index end) const;

    const Stencil& stencil_;
    const Team& team_;
    Halo* halo_;
    Index row_stride_;
    Index vector_stride_;
    const double* leading_values_ = nullptr; ///< Null if no column is dense.
    Index rows_in_place_; ///< Of the leading column. The last has no room behind it, and a frame
                          ///< needs a halo.
    Buffer<double>
        storage_; ///< y_k for even k, y_k for odd k, and the leading column's other rows.
    FrameSources sources_;
};

} // namespace kryphi::detail
