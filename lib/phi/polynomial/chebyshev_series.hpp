#pragma once

#include "core/scalar.hpp"

#include <kryphi/index.hpp>

#include <vector>

namespace kryphi::detail {

/// About the degree at which the series of exp(radius (x - 1)) on [-1, 1] reaches exp(-digits).
/// The real part of `radius` is not negative. With a lower flatness, as in SeriesDomain, it is
/// real.
double chebyshev_degree(Complex radius, double digits, double flatness = 1);

/// phi_j(radius (x - origin)) = c_(j,0) / 2 + the sum over k >= 1 of c_(j,k) T_k(x), for j <= p and
/// x in [-1, 1], with origin in that interval too. The series run on until their terms are far
/// below rounding.
///
/// On an ellipse of flatness d < 1, (w^k + (d / w)^k) / 2 takes the place of T_k. That is half of
/// Faber's polynomial, so on any matrix whose numerical range lies there its norm is at most 1
/// (Beckermann and Reichel, SIAM J. Numer. Anal. 47, 2009).
class ChebyshevSeries {
public:
    /// Does nothing if the arguments are those of the last call.
    void compute(Complex radius, double origin, double flatness, Index p);

    [[nodiscard]] Index length() const { return length_; }
    [[nodiscard]] Complex coefficient(Index j, Index k) const {
        return coefficients_[j * length_ + k];
    }

    /// The sum of |c_(j,i)| over i > k, which bounds the error of stopping at degree k.
    [[nodiscard]] double remainder(Index j, Index k) const { return remainders_[j * length_ + k]; }

private:
    Complex radius_;
    double origin_ = 0;
    double flatness_ = 1;
    Index order_ = -1;
    Index length_ = 0;
    std::vector<Complex> coefficients_;
    std::vector<double> remainders_;
};

} // namespace kryphi::detail
