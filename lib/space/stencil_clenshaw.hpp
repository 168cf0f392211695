#pragma once

#include "phi/clenshaw.hpp"
#include "space/stencil.hpp"
#include "space/wavefront.hpp"

namespace kryphi::detail {

/// Clenshaw's recurrence on a self-adjoint stencil, many terms per pass over memory. It keeps three
/// vectors, with rows padded so that each begins on a cache line and has a zero at either end.
class StencilClenshaw {
public:
    /// The stencil must outlive this.
    explicit StencilClenshaw(const Stencil& stencil);

    /// Whether the grid is 2D and not tiny.
    static bool suits(const Stencil& stencil);

    void sum(const ClenshawSum<double>& sum, double* out);

private:
    /// A column that is not zero, apart from the leading one, as one row of the grid sees it.
    struct Source {
        Index column;
        const double* values;
        bool sparse; ///< Whether it is zero off the rim, and `values` holds only that.
    };

    [[nodiscard]] double* row(int vector, Index j) const {
        return &storage_[vector * vector_stride_ + j * row_stride_ + 8];
    }
    /// The first and last row, and then both ends of each row.
    [[nodiscard]] Index rim_index(Index i, Index j) const;
    void gather_sources(const ClenshawSum<double>& sum);
    template <int Count>
    void fill(const ClenshawSum<double>& sum, const Trapezoid& part, Index top, Index levels) const;
    template <int Count>
    void advance_row(const ClenshawSum<double>& sum, Index k, Index j, Index begin,
                     Index end) const;

    const Stencil& stencil_;
    Index padded_width_;
    Index row_stride_;
    Index vector_stride_;
    Index strip_width_;
    Index leading_ = 0;
    Buffer<double> storage_; ///< y_k for even k, y_k for odd k, and the leading column.
    std::vector<Source> sources_;
    std::vector<std::vector<double>> expanded_; ///< The values of sparse columns.
};

} // namespace kryphi::detail
