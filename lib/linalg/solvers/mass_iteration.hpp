#pragma once

// Divided by its diagonal D, the mass matrix of finite elements has its eigenvalues in an interval
// that depends on the kind of element but not on the mesh.
// So a fixed number of Chebyshev iterations solves with it to rounding, and needs no factors.

#include <kryphi/detail/operator_source.hpp>

#include <optional>

namespace kryphi::detail {

template <class S> struct MassIteration {
    RawMap<S> solve;
    double sigma = 0; ///< mass >= sigma D, but for a chance of 1e-10.
    double cost = 0;  ///< Of a solve, per row.
};

/// For a Hermitian matrix. Empty unless it is positive definite, and so well
/// conditioned that a solve costs less than `most_cost`.
template <class S>
std::optional<MassIteration<S>> mass_iteration(const CompressedRows<S>& mass, double most_cost);

} // namespace kryphi::detail
