// The coefficients of exp(r x) are 2 I_k(r), which Miller's backward recurrence gives. Each further
// phi-function is a division by r (x - origin), also run backwards. Unlike a cosine transform, this
// keeps the relative accuracy of tiny coefficients, and they multiply boundary vectors of size 1 /
// h^2.

#include "phi/polynomial/chebyshev_series.hpp"

#include <algorithm>

namespace kryphi::detail {
namespace {

/// A degree is found to within half a term, or this part of itself.
constexpr double degree_resolution = 1e-3;

/// The backward recurrence starts where the terms are exp(-60), which long double does not see.
/// Each division needs a further exp(-4).
constexpr double starting_digits = 60;
constexpr double digits_per_order = 4;

/// -log |I_k(r) exp(-r)|, from the leading term of Debye's expansion.
double decay_at(double k, Complex r) {
    const Complex root = std::sqrt(k * k + r * r);
    return k * std::log(std::abs(k + root) / std::abs(r)) + r.real() - root.real();
}

/// T is long double, or a complex one.
template <class T>
void fill_series(T r, long double origin, long double flatness, Index p, Index length,
                 Complex* out) {
    std::vector<T> c(length + 2);
    c[length - 1] = 1;
    T sum = 0;
    T inner = 0; // The same with the weights flatness^k.
    const T two_over_r = 2.0L / r;
    for (Index k = length - 1; k >= 1; --k) {
        c[k - 1] = static_cast<long double>(k) * two_over_r * c[k] + flatness * c[k + 1];
        sum += c[k];
        inner = flatness * (inner + c[k]);
    }
    const T scale = std::exp(r * ((1 + flatness) / 2 - origin)) / ((sum + inner + c[0]) / 2.0L);
    for (T& value : c) {
        value *= scale;
    }
    std::vector<T> d(length + 2);
    for (Index j = 0; j <= p; ++j) {
        for (Index k = 0; k < length; ++k) {
            out[j * length + k] = {static_cast<double>(std::real(c[k])),
                                   static_cast<double>(std::imag(c[k]))};
        }
        for (Index k = length; k >= 1; --k) {
            d[k - 1] = two_over_r * c[k] + 2 * origin * d[k] - flatness * d[k + 1];
        }
        std::swap(c, d);
    }
}

} // namespace

double chebyshev_degree(Complex radius, double digits, double flatness) {
    // The terms are those of the interval between the foci, over focus^k. They peak at `low`.
    const double focus = std::sqrt(flatness);
    const double excess = radius.real() * (1 - focus) * (1 - focus) / 2;
    double low = radius.real() * (1 - flatness) / 2;
    double high = 2 * std::abs(radius) + digits;
    while (high - low > std::max(0.5, degree_resolution * high)) {
        const double middle = (low + high) / 2;
        (decay_at(middle, focus * radius) + middle * std::log(focus) + excess < digits ? low
                                                                                       : high) =
            middle;
    }
    return high;
}

void ChebyshevSeries::compute(Complex radius, double origin, double flatness, Index p) {
    if (radius == radius_ && origin == origin_ && flatness == flatness_ && p == order_) {
        return;
    }
    order_ = -1;
    length_ = static_cast<Index>(chebyshev_degree(
                  radius, starting_digits + digits_per_order * static_cast<double>(p), flatness)) +
              p + 3;
    coefficients_.resize((p + 1) * length_);
    remainders_.resize(coefficients_.size());
    if (radius.imag() == 0) {
        fill_series<long double>(radius.real(), origin, flatness, p, length_, coefficients_.data());
    } else {
        fill_series<std::complex<long double>>(radius, origin, flatness, p, length_,
                                               coefficients_.data());
    }
    for (Index j = 0; j <= p; ++j) {
        double sum = 0;
        for (Index k = length_ - 1; k >= 0; --k) {
            remainders_[j * length_ + k] = sum;
            sum += std::sqrt(std::norm(coefficient(j, k)));
        }
    }
    radius_ = radius;
    origin_ = origin;
    flatness_ = flatness;
    order_ = p;
}

} // namespace kryphi::detail
