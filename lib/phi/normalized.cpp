#include "phi/normalized.hpp"

#include "core/fail.hpp"
#include "phi/arguments.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

/// A result may be this much shorter than b, and the tolerance is this much tighter.
constexpr double allowed_shrinking = 8;

/// Up to this |tA| a first run without a shift tells the norm as well as a survey would.
constexpr double mild_stiffness = 10;

/// The survey needs two digits of a norm that may shrink by this factor in a step.
constexpr double survey_shrinking = 1e-4;
constexpr double survey_tolerance = 1e-6;

/// The growth that the survey's first step may have, as an exponent.
constexpr double safe_exponent = 200;

/// A smaller entry of b may have lost digits to underflow already.
constexpr double least_sound_entry = 1e-250;

/// The survey lengthens and shortens its steps by this factor, and by its square while the
/// logarithm of the norm departs from the predicted one by less than the second.
constexpr double survey_factor = 8;
constexpr double steady_exponent = 0.1;

/// Far more than any problem with an answer takes.
constexpr int most_survey_steps = 1000;
constexpr int most_shifts = 40;

PhiOptions tightened(PhiOptions options) {
    options.tolerance = std::max(least_tolerance, options.tolerance / allowed_shrinking);
    return options;
}

} // namespace

template <class S>
NormalizedEvaluator<S>::NormalizedEvaluator(Shifter shifter, const PhiOptions& options)
    : shifter_(std::move(shifter)), options_(tightened(options)),
      unshifted_(shifter_(S{}), options_) {}

/// A shift with Re(t shift) = exponent. A real one keeps an operator self-adjoint.
template <class S> S NormalizedEvaluator<S>::shift_for(S t, double exponent) {
    if (exponent == 0) {
        return {};
    }
    const bool real = std::real(t) != 0 && unshifted_.context().self_adjoint();
    return real ? S(exponent / std::real(t)) : exponent / t;
}

/// Returns the norm of the output.
template <class S>
double NormalizedEvaluator<S>::advance(Evaluator<S>& evaluator, S t, const S* start, S* output,
                                       PhiStats& stats) {
    const Column<S> column = Column<S>::dense(start);
    const PhiStats call = evaluator.evaluate({&t, 1}, {&column, 1}, {&output, 1});
    stats.error_estimate = stats.rounding_floor = 0; // Only those of the last call count.
    accumulate(stats, call);
    return evaluator.context().plain.norm(output);
}

/// The logarithm of |exp(tA) start|, roughly. Each step is shifted by the rate of the one before.
template <class S> double NormalizedEvaluator<S>::survey(S t, const S* start, PhiStats& stats) {
    Context<S>& context = unshifted_.context();
    const Index n = context.size;
    PhiOptions loose = options_;
    loose.tolerance = survey_tolerance;
    std::vector<S> state(start, start + n);
    std::vector<S> next(n);
    const double edge = std::min(context.op->spectral_edge(t), std::abs(t) * context.norm());
    double step = safe_exponent / std::max(edge, safe_exponent);
    double rate = 0;
    double logarithm = 0;
    double left = 1;
    std::optional<Evaluator<S>> evaluator;
    std::string failure = "its norm changes too unevenly";
    for (int count = 0; left > 0; ++count) {
        step = std::min(step, left);
        if (count == most_survey_steps || step * std::abs(t) * context.norm() < epsilon * left) {
            fail("cannot follow exp(tA) b beyond ", 100 * (1 - left), "% of t: ", failure);
        }
        if (!evaluator) {
            evaluator.emplace(shifter_(shift_for(t, rate)), loose);
        }
        double norm = 0;
        try {
            norm = advance(*evaluator, step * t, state.data(), next.data(), stats);
        } catch (const Overflow& error) {
            failure = error.what();
        }
        if (norm < survey_shrinking) {
            step /= survey_factor;
            continue;
        }
        Vectors<S>::scale(n, 1 / norm, next.data(), state.data());
        logarithm += rate * step + std::log(norm);
        left -= step;
        rate += std::log(norm) / step;
        evaluator.reset();
        step *= std::abs(std::log(norm)) < steady_exponent ? survey_factor * survey_factor
                                                           : survey_factor;
    }
    return logarithm;
}

/// Sets `start` to b / 2^exponent, with its largest entry near 1, and returns the exponent.
template <class S> int NormalizedEvaluator<S>::scale_start(const S* b, std::vector<S>& start) {
    double largest = 0;
    for (std::size_t i = 0; i < start.size(); ++i) {
        const double size = std::max(std::abs(std::real(b[i])), std::abs(std::imag(b[i])));
        largest = is_finite(b[i]) ? std::max(largest, size) : infinity;
    }
    if (!(largest > 0 && is_finite(largest))) {
        fail("b has the norm ", largest, ", but must be finite and not zero to have a direction");
    }
    const int exponent = std::ilogb(largest);
    for (std::size_t i = 0; i < start.size(); ++i) {
        start[i] = times_power_of_two(b[i], -exponent);
        // Entries that run out into underflow are harmless, but a sound one must not be lost.
        if (magnitude(b[i]) > least_sound_entry && !std::isnormal(magnitude(start[i]))) {
            fail("the entries of b span more than 1e300, which is beyond the range of double");
        }
    }
    return exponent;
}

template <class S>
PhiStats NormalizedEvaluator<S>::evaluate(S t, const S* b, S* output, double& log_norm) {
    try {
        return search_shift(t, b, output, log_norm);
    } catch (const Overflow&) {
        give_up("exp(tA) amplifies some vector over 1e300 times as much as b, which is beyond the "
                "range of double; take shorter times");
    } catch (const Inconclusive& failure) {
        give_up("in a run for expv_normalized, which sets its own tolerances: ", failure.what());
    }
}

template <class S>
PhiStats NormalizedEvaluator<S>::search_shift(S t, const S* b, S* output, double& log_norm) {
    Context<S>& context = unshifted_.context();
    const Index n = context.size;
    require_finite_time(t);
    std::vector<S> start(n);
    const int given_exponent = scale_start(b, start);
    const double start_norm = context.plain.norm(start.data());

    context.stats = {};
    const bool mild = std::abs(t) * context.norm() <= mild_stiffness;
    PhiStats stats = context.stats;
    if (!mild) {
        const bool served = unshifted_.try_to_own_size(t, start.data(), output);
        accumulate(stats, context.stats);
        if (served) {
            const double norm = context.plain.norm(output);
            Vectors<S>::scale(n, 1 / norm, output, output);
            log_norm = std::log(norm) + given_exponent * std::log(2.0);
            return stats;
        }
    }
    double exponent = mild ? 0 : survey(t, start.data(), stats) - std::log(start_norm);
    for (int tried = 0; tried < most_shifts; ++tried) {
        const S shift = shift_for(t, std::abs(exponent) < 1 ? 0 : exponent);
        std::optional<Evaluator<S>> shifted;
        if (shift != S{}) {
            shifted.emplace(shifter_(shift), options_);
        }
        const double norm =
            advance(shifted ? *shifted : unshifted_, t, start.data(), output, stats);
        const double shrinking = std::max(1.0, start_norm / norm);
        if (shrinking <= allowed_shrinking) {
            const Complex removed = t * shift;
            Vectors<S>::scale(n, narrow<S>(std::polar(1 / norm, removed.imag())), output, output);
            log_norm = removed.real() + std::log(norm) + given_exponent * std::log(2.0);
            stats.error_estimate *= shrinking;
            // A function rounds its product before the shift is taken off.
            const double lost =
                context.traits.has_entries ? std::abs(removed.imag()) : std::abs(removed);
            stats.rounding_floor = shrinking * stats.rounding_floor + few_roundings * lost;
            return stats;
        }
        exponent = std::real(t * shift) + std::log(std::max(1 / shrinking, options_.tolerance));
    }
    fail("cannot reach the tolerance: the norm of exp(tA) b is too ill-conditioned to find");
}

template class NormalizedEvaluator<double>;
template class NormalizedEvaluator<Complex>;

} // namespace kryphi::detail
