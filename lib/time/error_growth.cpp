#include "time/error_growth.hpp"

namespace kryphi::detail {
namespace {

/// Growth counts once it has made the errors this many times as large. Empirical.
constexpr double notable_magnification = 8;

} // namespace

void ErrorGrowth::follow(const StepBounds& bounds, double end, const double* in,
                         const double* out) {
    if (!context_.reaction.f) {
        return;
    }
    const double step = end - bounds.now;
    const double speed = control_.relative_change(in, out) / step;
    double factor = last_.speed > 0 ? speed / last_.speed : 1;
    if (factor > 1) {
        const double rate = control_.lookout().jacobian(bounds, in).amplification;
        factor = std::min(factor, std::exp(rate * step));
    }
    next_ = {.speed = speed,
             .plain = std::min(1.0, factor) * last_.plain + control_.local_error(),
             .grown = std::min(1.0, factor * last_.grown + control_.local_error())};
}

double ErrorGrowth::magnified_error() const {
    return next_.grown > notable_magnification * next_.plain ? next_.grown : 0;
}

void ErrorGrowth::archive(Archive& archive) {
    for (double* number : {&last_.speed, &last_.plain, &last_.grown}) {
        archive.number(*number);
    }
}

} // namespace kryphi::detail
