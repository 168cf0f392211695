#pragma once

#include "core/buffer.hpp"
#include "linalg/operators/clenshaw.hpp"
#include "linalg/sliced_matrix.hpp"

#include <memory>
#include <optional>

namespace kryphi::detail {

/// A large matrix with one value on its diagonal, whose other entries link a red and a black
/// unknown, as those of differences on a grid of any dimension do. Without its diagonal, Clenshaw's
/// recurrence needs each y_k on one colour only.
class Bipartite {
public:
    /// Null unless the colours follow row by row. The rows must outlive it.
    static std::unique_ptr<Bipartite> make(const CompressedRows<double>& a);

    [[nodiscard]] double diagonal() const { return diagonal_; }

    /// As Operator::checkered_sum.
    void sum(const ClenshawSum<double>& red, const ClenshawSum<double>& black, double* out);

private:
    /// The matrix without its diagonal, with the red unknowns first. Empty rows fill each colour up
    /// to `half_`.
    struct Sorted {
        explicit Sorted(const Bipartite& colours);

        Index band = 0; ///< Among the places within a colour.
        CompressedRows<double> rows;
        SlicedMatrix<double> sliced;
    };

    explicit Bipartite(const CompressedRows<double>& a) : a_(a) {}

    [[nodiscard]] CompressedRows<double> sorted_rows(Index& band) const;

    /// Leaves y_0 on a colour, 0 or 1. `y` starts as zeros, and all vectors are sorted.
    void descend(const ClenshawSum<double>& sum, Index colour, double* y) const;

    const CompressedRows<double>& a_;
    double diagonal_ = 0;
    Index half_ = 0;
    std::vector<std::int32_t> places_; ///< Of each unknown, once sorted.
    std::optional<Sorted> sorted_;
};

} // namespace kryphi::detail
