#include "time/error_growth.hpp"

namespace kryphi::detail {
namespace {

/// Growth counts once it has made the errors this many times as large. Empirical.
constexpr double notable_magnification = 8;

/// With this error the solution has no digit. The true one may still have that event before it,
/// until the second times the shift is over.
constexpr double lost_error = 0.5;
constexpr double doubt_of_shift = 4;

/// Keeps the sum finite in a blow-up.
constexpr double largest_sum = 1e30;

/// The explicit methods estimate the error of a lower order than they keep. That is too high by
/// more the shorter their steps are. Empirical.
double true_part(Method method, double tolerance) {
    constexpr double tolerance_of_whole = 1e-3;
    constexpr double least_part = 0.03;
    return method == Method::adams || method == Method::stabilized
               ? std::clamp(std::cbrt(tolerance / tolerance_of_whole), least_part, 1.0)
               : 1;
}

} // namespace

void ErrorGrowth::follow(const StepBounds& bounds, double end, const double* in, const double* out,
                         Method method) {
    if (!context_.reaction.f) {
        return;
    }
    const double step = end - bounds.now;
    const double speed = control_.relative_change(in, out) / step;
    double factor = last_.speed > 0 ? speed / last_.speed : 1;
    if (factor > 1) {
        const double rate = control_.amplification(bounds);
        factor = std::min(factor, std::exp(rate * step));
    }
    const double error = control_.local_error() * true_part(method, context_.options.tolerance);
    next_ = last_;
    next_.speed = speed;
    next_.plain = std::min(1.0, factor) * last_.plain + error;
    next_.grown = std::min(largest_sum, factor * last_.grown + error);
    const bool notable = next_.grown > notable_magnification * next_.plain;
    next_.shift = notable ? std::max(last_.shift, next_.grown / speed) : last_.shift;
    next_.lost_until =
        notable && next_.grown > lost_error ? end + doubt_of_shift * next_.shift : last_.lost_until;
    magnified_ = end < next_.lost_until ? 1 : notable ? next_.grown : 0;
}

void ErrorGrowth::archive(Archive& archive) {
    for (double* number :
         {&last_.speed, &last_.plain, &last_.grown, &last_.shift, &last_.lost_until}) {
        archive.number(*number);
    }
}

} // namespace kryphi::detail
