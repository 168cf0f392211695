#pragma once

#include "core/buffer.hpp"
#include "linalg/operators/clenshaw.hpp"
#include "linalg/operators/row_waves.hpp"
#include "linalg/sliced_matrix.hpp"
#include "linalg/sparse_matrix.hpp"

#include <optional>

namespace kryphi::detail {

/// Clenshaw's recurrence on a large sparse matrix, in RowWaves. For a long series a matrix without
/// a narrow band is reordered first.
template <class S, class Entry> class MatrixClenshaw {
public:
    /// The arguments must outlive this.
    MatrixClenshaw(const SparseMatrix<Entry>& matrix, const SlicedMatrix<Entry>& sliced)
        : matrix_(matrix), sliced_(sliced) {}

    /// As Operator::fused_sum.
    bool sum(const ClenshawSum<S>& sum, S* out);

private:
    struct Reordered {
        Reordered(const CompressedRows<Entry>& a, std::span<const std::int32_t> order);

        std::vector<std::int32_t> places; ///< Of each unknown.
        CompressedRows<Entry> rows;
        SlicedMatrix<Entry> sliced;
        Index band;
    };

    [[nodiscard]] RowWaves waves_for(Index band) const;

    void sum_reordered(ClenshawSum<S> sum, S* out);
    void descend(const SlicedMatrix<Entry>& a, Index band, const ClenshawSum<S>& sum, S* out);

    const SparseMatrix<Entry>& matrix_;
    const SlicedMatrix<Entry>& sliced_;
    std::optional<Index> band_;
    std::optional<Reordered> reordered_;
    Buffer<S> odd_; ///< y_k for odd k.
};

} // namespace kryphi::detail
