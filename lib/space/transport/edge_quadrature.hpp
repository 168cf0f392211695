#pragma once

#include "core/bulk.hpp"

#include <kryphi/detail/dependence.hpp>

namespace kryphi::detail {

/// The mean over u of a function on edges along which it is far from straight. For D that is
/// Kirchhoff's flux. With the mean of the ends, the flux would jump when a node crosses a jump of
/// D, and have no bound when it nears a pole.
class EdgeQuadrature {
public:
    /// (t, count, points, u, out), where the arrays in `points` and in `u` are `count` apart.
    using Function = std::function<void(double, Index, const double*, const double*, double*)>;

    /// Each species' values at the lower and at the upper ends of the edges.
    using Ends = std::span<const std::array<const double*, 2>>;

    /// Of the sum of the magnitudes at the ends. Up to this difference only a jump changes the
    /// mean.
    static constexpr double gentle_difference = 0.2;

    /// `points` holds `point_arrays` arrays, which stay the same along an edge.
    EdgeQuadrature(Function function, Index point_arrays, Index species);
    EdgeQuadrature(const EdgeQuadrature&) = delete;
    EdgeQuadrature& operator=(const EdgeQuadrature&) = delete;

    /// Replaces the means on some edges, given the function at their ends, where it may be
    /// infinite. The arrays in `points` are `stride` apart.
    void improve(double t, std::span<const Index> edges, const double* points, Index stride,
                 Ends ends, std::array<const double*, 2> at_ends, double* means);

private:
    /// A part of an edge that holds most of the difference between its ends.
    struct Bracket {
        Index edge = 0;
        std::array<double, 2> outer{};       ///< The function at the ends of the edge.
        std::array<double, 2> inner = outer; ///< And at those of the bracket.
        std::array<double, 2> shares{0, 1};
        double outside = 0; ///< The integral over the rest of the edge.
        double weight = 1;  ///< Of this estimate and those to come.
        double earlier = 0; ///< The weighted sum of the other estimates.

        [[nodiscard]] double estimate() const;
        void halve(double at_middle);
        [[nodiscard]] double mean() const;
    };

    void bisect(double t, Index count, BulkFunction::Inputs edges, double* out);
    const double* sample_middles(double t, BulkFunction::Inputs edges);

    Function function_;
    Index point_arrays_;
    Index species_;
    /// Of the points, then of both ends for each species, and last of the function at those.
    BulkFunction bisection_;
    std::vector<double> gathered_, means_, samples_;
    std::vector<const double*> inputs_;
    std::vector<Bracket> brackets_;
};

} // namespace kryphi::detail
