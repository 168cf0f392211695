#pragma once

#include "phi/clenshaw.hpp"
#include "space/stencil.hpp"
#include "space/wavefront.hpp"

namespace kryphi::detail {

/// Clenshaw's recurrence on a self-adjoint stencil, many terms per pass over memory. It keeps three
/// vectors, with rows padded so that each begins on a cache line and has a zero at either end.
class StencilClenshaw {
public:
    /// The arguments must outlive this. With a halo the recurrence runs on the whole frame, and
    /// spoils
    /// one more ring of it with each term. So it goes as many terms between refreshes as the halo
    /// is deep.
    StencilClenshaw(const Stencil& stencil, const Team& team, Halo* halo);

    /// Of a frame with nx nodes in a row.
    static Index row_stride(Index nx);

    /// Whether the grid is 2D and not tiny.
    static bool suits(const Stencil& stencil);

    void sum(const ClenshawSum<double>& sum, double* out);

private:
    /// A column that is not zero, apart from the leading one, as one row of the grid sees it.
    struct Source {
        Index column;
        const double* values;
        Index stride; ///< Between rows; 0 if it is zero off the rim, and `values` holds only that.

        [[nodiscard]] bool sparse() const { return stride == 0; }
    };

    [[nodiscard]] double* row(int vector, Index j) const {
        return &storage_[vector * vector_stride_ + j * row_stride_ + 8];
    }

    /// The first and last row, and then both ends of each row.
    [[nodiscard]] Index rim_index(Index i, Index j) const;
    void copy_in(const Column<double>& column, double* frame) const;
    void share(double* frame) const;
    Source take_rim(Index c, const Column<double>& column);
    void gather_sources(const ClenshawSum<double>& sum);
    void descend(const ClenshawSum<double>& sum);
    template <int Count>
    void fill(const ClenshawSum<double>& sum, const Trapezoid& part, Index top, Index levels) const;
    template <int Count>
    void advance_row(const ClenshawSum<double>& sum, Index k, Index j, Index begin,
                     Index end) const;

    const Stencil& stencil_;
    const Team& team_;
    Halo* halo_;
    Index padded_width_;
    Index row_stride_;
    Index vector_stride_;
    Index strip_width_;
    Index leading_ = 0;
    Buffer<double> storage_; ///< y_k for even k, y_k for odd k, and the leading column.
    std::vector<Source> sources_;
    std::vector<std::vector<double>> copies_; ///< Of the columns that are not used where they lie.
};

} // namespace kryphi::detail
