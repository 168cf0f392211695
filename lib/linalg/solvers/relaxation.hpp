#pragma once

#include "linalg/inner_product.hpp"
#include "linalg/vectors.hpp"

#include <algorithm>

namespace kryphi::detail {

/// Shortens the steps of an iteration x += d(x) that overshoots, by the secant through the last two
/// corrections (Irons and Tuck, Int. J. Numer. Methods Eng. 1, 1969). On |x|^n Newton's method
/// diverges for n < 1/2, and this finds the factor n.
class Relaxation {
public:
    Relaxation(Index size, const Team& team) : size_(size), inner_(size, {}, team) {}

    void restart() { factor_ = 0; }

    /// Replaces the correction at the present iterate by the step to take.
    void relax(double* correction) {
        double* last = last_.ensure(size_);
        if (factor_ > 0) {
            Vectors<double>::add(size_, -1, correction, last);
            const double secant = 1 + inner_.dot(correction, last) / inner_.dot(last, last);
            factor_ *=
                secant > 0 ? std::clamp(secant, least_change, largest_change) : largest_change;
            factor_ = std::min(factor_, 1.0);
        } else {
            factor_ = first_factor;
        }
        Vectors<double>::scale(size_, 1, correction, last);
        Vectors<double>::scale(size_, factor_, correction, correction);
    }

private:
    static constexpr double first_factor = 0.5;
    static constexpr double least_change = 0.25;
    static constexpr double largest_change = 2;

    Index size_;
    InnerProduct<double> inner_;
    double factor_ = 0; ///< 0 before the first step.
    Buffer<double> last_;
};

} // namespace kryphi::detail
