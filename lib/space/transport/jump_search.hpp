#pragma once

#include "core/bulk.hpp"

#include <kryphi/detail/dependence.hpp>

namespace kryphi::detail {

/// What a jump of D in u adds to its mean over an edge. With the mean of its ends the flux would
/// jump when a node crosses a jump of D, and the node could stick there. The integral of D over u,
/// Kirchhoff's, is continuous.
class JumpSearch {
public:
    /// For D of species `own`, which must outlive this.
    JumpSearch(const Dependence& diffusion, Index species, Index own);
    JumpSearch(const JumpSearch&) = delete;
    JumpSearch& operator=(const JumpSearch&) = delete;

    /// The correction for each of some edges. `positions` is laid out as in NodeBatch, and `ends`
    /// holds each species' values at the lower and at the upper ends. It lasts until the next call.
    std::span<const double> corrections(double t, std::span<const Index> edges,
                                        const double* positions, Index stride,
                                        std::span<const std::array<const double*, 2>> ends);

private:
    /// A part of an edge that holds most of the difference of D between its ends.
    struct Bracket {
        Index edge = 0;
        std::array<double, 2> shares{0, 1};
        std::array<double, 2> inner{}; ///< D at those shares of the edge.
        std::array<double, 2> outer{}; ///< D at its ends.
    };

    void bisect(double t, Index count, BulkFunction::Inputs edges, double* out);
    const double* sample(double t, BulkFunction::Inputs edges, double part_of_bracket);

    const Dependence& diffusion_;
    Index species_;
    Index own_;
    BulkFunction bisection_; ///< Of the coordinates, and then of both ends for each species.
    std::vector<double> gathered_, corrections_, samples_;
    std::vector<const double*> inputs_;
    std::vector<Bracket> brackets_;
};

} // namespace kryphi::detail
