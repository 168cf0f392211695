#pragma once

#include "core/wavefront.hpp"
#include "linalg/operators/clenshaw.hpp"
#include "space/stencil/frame_column.hpp"

#include <deque>

namespace kryphi::detail {

/// Clenshaw's recurrence on a stencil, many terms per pass over memory. It keeps two
/// vectors, with rows padded so that each begins on a cache line and has a zero at either end.
class StencilClenshaw {
public:
    /// The arguments must outlive this. With a halo the recurrence runs on the whole frame, and
    /// each term spoils one more ring of it. So a refresh lasts for as many terms as the halo is
    /// deep.
    StencilClenshaw(const Stencil& stencil, const Team& team, Halo* halo);

    /// Of a frame with nx nodes in a row.
    static Index row_stride(Index nx);

    /// Whether the grid is 2D and not tiny.
    static bool suits(const Stencil& stencil);

    void sum(const ClenshawSum<double>& sum, double* out);

private:
    /// A column that is not zero, apart from the leading one.
    struct Source {
        Index column;
        FrameColumn* values;
    };

    [[nodiscard]] double* row(int vector, Index j) const {
        return &storage_[vector * vector_stride_ + j * row_stride_ + 8];
    }

    /// That of the leading column, with room for whole cache lines.
    [[nodiscard]] const double* leading_row(Index j) const {
        return j < rows_in_place_ ? leading_values_ + j * stencil_.nx()
                                  : row(2, j - rows_in_place_);
    }

    void clear(int vector) const;
    void gather_sources(const ClenshawSum<double>& sum);
    void descend(const ClenshawSum<double>& sum);
    template <int Count>
    KRYPHI_KERNEL void fill(const ClenshawSum<double>& sum, const Trapezoid& part, Index top,
                            Index levels) const;
    template <int Count>
    KRYPHI_KERNEL void advance_row(const ClenshawSum<double>& sum, Index k, Index j, Index begin,
                                   Index end) const;

    const Stencil& stencil_;
    const Team& team_;
    Halo* halo_;
    Index padded_width_;
    Index row_stride_;
    Index vector_stride_;
    Index strip_width_;
    Index leading_ = 0;
    const double* leading_values_ = nullptr; ///< Null if no column is dense.
    Index rows_in_place_; ///< Of the leading column. The last has no room behind it, and a frame
                          ///< needs a halo.
    Buffer<double>
        storage_; ///< y_k for even k, y_k for odd k, and the leading column's other rows.
    std::vector<Source> sources_;
    std::deque<FrameColumn> columns_;
};

} // namespace kryphi::detail
