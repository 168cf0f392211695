#pragma once

// How fast a reaction can make a disturbance grow. Let M be its Jacobian with the entries off the
// diagonal made positive. No disturbance outgrows exp(t M), whatever the units and the diffusion of
// the species. And M grows more slowly than a rate r just if r I - M has positive pivots.

#include "linalg/node_blocks.hpp"

#include <optional>

namespace kryphi::detail {

class AmplificationBound {
public:
    /// Entry (s, r) of the Jacobians is the array at (s species + r) stride.
    AmplificationBound(Index species, Index stride) : species_(species), stride_(stride) {}

    /// The least power of two that bounds the rate at all nodes, or 0 if nothing can grow. It is at
    /// least `known`, an earlier result.
    double raise(double known, Index nodes, const double* jacobians);

private:
    bool bounds(double rate, Index nodes, const double* jacobians);

    Index species_;
    Index stride_;
    std::optional<NodeBlocks<double>> blocks_; ///< Made when first needed.
};

} // namespace kryphi::detail
