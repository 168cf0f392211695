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

    /// Of a species' size. Over a longer way in u, a function may have a hump between equal ends.
    static constexpr double short_way = 0.1;

    /// Likewise the distance of the samples that look for a narrow peak.
    static constexpr double way_between_samples = 1.0 / 256;

    /// `points` holds `point_arrays` arrays, which stay the same along an edge.
    EdgeQuadrature(Function function, Index point_arrays, Index species);
    EdgeQuadrature(const EdgeQuadrature&) = delete;
    EdgeQuadrature& operator=(const EdgeQuadrature&) = delete;

    /// Some of a batch's edges.
    struct Edges {
        std::span<const Index> numbers;
        const double* points;
        Index stride; ///< Of those.
        Ends ends;
        Index own;           ///< The species whose function it is.
        const double* trust; ///< For each edge, 1, or 0 if only a jump is to change its mean.
        double size;         ///< About its largest |u|.
    };

    /// Replaces their means, given the function at their ends, where it may be infinite.
    void improve(double t, const Edges& edges, std::array<const double*, 2> at_ends, double* means);

    /// For each of them, the mean of dense samples over the largest at the ends and in the middle.
    std::span<const double> peaks(double t, const Edges& edges);

private:
    /// A part of an edge that holds most of the difference between its ends.
    struct Bracket {
        Index edge = 0;
        std::array<double, 2> outer{};       ///< The function at the ends of the edge.
        std::array<double, 2> inner = outer; ///< And at those of the bracket.
        std::array<double, 2> shares{0, 1};
        double outside = 0; ///< The integral over the rest of the edge.
        double weight = 1;  ///< Of this estimate and those to come.
        double hump = 0;    ///< What the middle of the edge adds by lying beyond both ends.
        double earlier = 0; ///< The weighted sum of the other estimates.

        [[nodiscard]] double estimate() const;
        void halve(double at_middle);
        [[nodiscard]] double mean(double trust) const;
    };

    void gather(const Edges& edges, std::span<const double* const> further);
    void bisect(double t, Index count, BulkFunction::Inputs edges, double* out);
    const double* sample_middles(double t, BulkFunction::Inputs edges);

    Function function_;
    Index point_arrays_;
    Index species_;
    /// Of the points, then of both ends for each species, of the function at those, of the trust,
    /// and last of the share of a hump that counts.
    BulkFunction bisection_;
    std::vector<double> gathered_, results_, samples_;
    std::vector<const double*> inputs_;
    std::vector<Bracket> brackets_;
};

} // namespace kryphi::detail
