#pragma once

#include <kryphi/index.hpp>

#include <cstddef>
#include <cstdint>
#include <iosfwd>
#include <string_view>

namespace kryphi {

/// How phi-functions are applied to vectors.
enum class PhiMethod {
    automatic,    ///< The cheapest method that can vouch for its result. Never `dense`.
    arnoldi,      ///< phipm on an Arnoldi basis, for any operator.
    lanczos,      ///< phipm on a three-term recurrence, for self-adjoint operators.
    chebyshev,    ///< A polynomial without inner products, for self-adjoint matrices and stencils.
    shift_invert, ///< Arnoldi on (I - shift A)^-1. For diffusion its work does not grow with |tA|.
    dense,        ///< The matrices phi_j(tA) themselves, formed once per t. A reference.
    transform, ///< Exact, by FFTs, for stencils with constant coefficients. Needs KRYPHI_WITH_FFTW.
    entrywise, ///< Works on the entries of A in extended precision, so that units do not matter.
    faber, ///< `chebyshev` on an ellipse, for real matrices and stencils that are not symmetric.
    uniformization, ///< For a Markov generator, on the states that the solution reaches.
};

/// The enumerator's name.
std::string_view to_string(PhiMethod method);

struct PhiOptions {
    /// Bound on |error| / max(|value|, |B.col(0)|) in the 2-norm, from 1e-15 to below 1.
    double tolerance = 1e-10;
    PhiMethod method = PhiMethod::automatic;
    /// Bytes that bases, factors and dense matrices may take. 0 lets each method choose.
    std::size_t memory_budget = 0;
    /// Products and solves that one call may spend before it throws.
    std::int64_t work_limit = 10'000'000;
    /// Largest Krylov dimension of a substep, at least 4. 0 lets each method choose.
    Index max_dimension = 0;
    /// Arnoldi orthogonalises each vector against this many before it. 0 means all of them, or
    /// with `PhiMethod::automatic` as many as is cheapest.
    Index orthogonalization = 0;
    /// Lets a PhiEvaluator begin each call at the substep and dimension that the last one found.
    /// That saves the search, but a result's last digits then depend on the calls before it.
    bool warm_start = false;
};

/// What one call did.
struct PhiStats {
    PhiMethod method = PhiMethod::automatic; ///< The method that ran; `automatic` if none had to.
    std::int64_t matvecs = 0;                ///< Products with A.
    std::int64_t solves = 0;                 ///< Solves with I - shift A.
    std::int64_t factorizations = 0;         ///< Factorisations, or sets of dense matrices, made.
    std::int64_t substeps = 0;
    Index dimension = 0; ///< Largest Krylov dimension or polynomial degree.
    /// Estimated error of the method, relative as the tolerance is.
    double error_estimate = 0;
    /// The relative error that rounding may add, whatever the tolerance. It is an estimate of what
    /// changing the last bits of the entries of A and B can do.
    double rounding_floor = 0;
};

/// Prints a one-line report.
std::ostream& operator<<(std::ostream& out, const PhiStats& stats);

} // namespace kryphi
