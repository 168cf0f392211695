#pragma once

#include <kryphi/detail/operator_source.hpp>

namespace kryphi::detail {

/// Solves (I - shift A) x = b for one shift.
template <class S> struct Factorization {
    /// (b, x), which do not overlap. Empty if the matrix is singular, or self-adjoint and
    /// indefinite.
    RawMap<S> solve{};
    bool trusted = true; ///< False for a user's solver, whose residuals are checked.
};

/// Per row, in the unit of OperatorTraits::product_cost.
struct SolverCost {
    double factorization = 0;
    double solve = 0;
    double bytes = 0;
};

} // namespace kryphi::detail
