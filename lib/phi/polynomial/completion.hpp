#pragma once

#include "phi/polynomial/series_domain.hpp"

#include <optional>
#include <span>
#include <vector>

namespace kryphi::detail {

/// The coefficients c_k of a polynomial, in the basis and with the halved c_0 of ChebyshevSeries.
using Polynomial = std::vector<Complex>;

/// Gets the black part of u = the sum of P_j(x) b_j from its red part, where x only links nodes of
/// different colours.
///
/// For any q, u = q(x) u + the sum of r_j(x) b_j with r_j = (1 - q) P_j. If q is odd, the black
/// part of q(x) u needs only the red part of u. A phi-function of a stiff matrix is a sharp peak at
/// the origin plus a pole there, and a 1 - q with a root of order m at the origin removes both. So
/// the r_j are close to polynomials of the low degree of q.
struct Completion {
    /// The shortest whose error is within the allowance, if any is. The b_j have these norms.
    static std::optional<Completion> fit(std::span<const Polynomial> polynomials,
                                         std::span<const double> norms, const SeriesDomain& domain,
                                         double allowance);

    Polynomial q;
    std::vector<Polynomial> r;
    double error = 0; ///< A proven bound.
};

} // namespace kryphi::detail
