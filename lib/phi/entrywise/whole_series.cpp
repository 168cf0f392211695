// A product and a sum round each entry by its own last bits, so Taylor's series needs no inner
// product and no units as long as its terms do not cancel. The steps are as long as that allows,
// which is often far longer than the norm of M suggests. A shift that takes the diagonal of M to
// the right of 0 turns decay into growth, and leaves a generator no negative term at all.
//
// The shift would have every term round a slow entry as if it were the fastest. So terms, sums and
// the state carry what they lose to rounding, and only the products with M are left to round.
//
// A series that stops at some term has that term as its residual. So it stops once the term is
// below the rounding of every entry of the sum, whatever may grow from that entry later. Runs
// with other shifts and other last bits show what rounding does, and the result is their mean.

#include "phi/entrywise/whole_series.hpp"

#include "core/loops.hpp"
#include "core/parallel.hpp"
#include "core/random.hpp"
#include "phi/cost_model.hpp"

namespace kryphi::detail {
namespace {

/// Cancellation is the logarithm of the size of all terms of a step over that of their sum. Steps
/// aim at the first, or in a gentle attempt at the second.
constexpr double brisk_cancellation = 3;
constexpr double gentle_cancellation = 1.2;

/// A step is taken again beyond this many times its aim.
constexpr double most_over_aim = 1.5;

/// About the most by which a gentle attempt lowers the rounding. Empirical.
constexpr double gain_of_gentleness = 30;

/// The exponent by which terms may grow in a step, so that their squares stay in range.
constexpr double most_term_growth = 300;

/// The binary exponent that the norm of the solution may reach, either way.
constexpr int most_state_exponent = 900;

/// The first step is this many times the inverse of the rate, and the next change by at most the
/// second factor. Empirical, as are the next three.
constexpr double first_series_reach = 8;
constexpr double most_step_change = 6;

/// Steps stay below this part of one that failed, a limit that then rises by the second per step.
constexpr double share_of_failed_step = 0.6;
constexpr double recovery_per_step = 1.05;

/// The last step may be this much longer, which spares a short one.
constexpr double last_step_stretch = 1.25;

/// Steps are multiples of this, so that their sum is exact.
constexpr double step_grain = 0x1p-40;

/// A run takes about so many terms, and the second number per unit of its rate.
constexpr double terms_of_any_run = 20;
constexpr double terms_per_rate = 1.5;

/// A term is dropped below this part of an entry of the sum. Hundreds of steps may lose that much
/// with one sign, and alike in all runs.
constexpr double spent_term = epsilon / 64;

/// The entries at a front never get there. They are dropped once the most that could grow from them
/// is this part of the sum, which leaves room for a result that decays.
constexpr double spent_front = 1e-22;

/// Any factors that change all digits. A shift with all its digits has an inexact product with an
/// entry, so that a rate far below the shift is not rounded away every time.
struct Variation {
    double of_shift;
    double of_start;
};
constexpr int runs_in_attempt = WholeSeries<double>::most_runs / 2;
constexpr std::array<Variation, runs_in_attempt> variations{{{1 + 1.0 / 1021, 1},
                                                             {1 + 1.0 / 769, 1.3719},
                                                             {1 + 1.0 / 887, 1.1273},
                                                             {1 + 1.0 / 613, 1.6181}}};

/// Each entry of a term is rounded up or down at random, or two that are equal but for a part below
/// rounding would stay equal in all runs, while that part may grow. A product may lose such a part
/// every time, so a pattern holds for a whole step, and does not average out. It recurs after this
/// many steps.
constexpr Index dither_period = 61;

/// Added to the shift, so that a state at rest has terms too.
constexpr double spare_shift = 0.5;

/// Where one mode holds all the error, runs may agree by luck. So their distance counts this many
/// times, and the second number if there are three or more, which agree far more rarely.
constexpr double luck_of_pair = 2 * luck;
constexpr double luck_of_several = 5;

/// Runs that take under a twentieth of a millisecond are all made in any case.
constexpr double cost_of_free_run = 3e5;

/// So many halvings take the exponent of any step below 0.1, where so many terms give 23 digits.
constexpr int exponent_halvings = 12;
constexpr int exponential_terms = 13;

/// a x + y, where no product is rounded.
KRYPHI_KERNEL inline double rounded_once(double a, double x, double y) {
    return std::fma(a, x, y);
}

KRYPHI_KERNEL inline Complex rounded_once(double a, Complex x, Complex y) {
    return {std::fma(a, x.real(), y.real()), std::fma(a, x.imag(), y.imag())};
}

KRYPHI_KERNEL inline Complex rounded_once(Complex a, Complex x, Complex y) {
    return {std::fma(a.real(), x.real(), std::fma(-a.imag(), x.imag(), y.real())),
            std::fma(a.real(), x.imag(), std::fma(a.imag(), x.real(), y.imag()))};
}

template <class W> W exponential_of(const W& exponent) {
    const W small = std::ldexp(1.0, -exponent_halvings) * exponent;
    W value = 1.0;
    for (int k = exponential_terms; k > 0; --k) {
        value = W(1.0) + Wide(1.0) / Wide(k) * small * value;
    }
    for (int k = 0; k < exponent_halvings; ++k) {
        value = value * value;
    }
    return value;
}

/// One run from s = 0 to 1.
template <class S> class SeriesRun {
public:
    SeriesRun(Context<S>& context, const Task<S>& task, std::span<const Wide> fractions,
              std::span<const S> diagonal, double aimed_cancellation)
        : context_(context), task_(task), fractions_(fractions), diagonal_(diagonal),
          aimed_cancellation_(aimed_cancellation), n_(context.size),
          edge_(std::max(0.0, context.op->spectral_edge(task.t))) {}

    /// To be set before each run.
    [[nodiscard]] S* start() const { return state_.data(); }

    /// Of each output, as far as they are known without comparing runs.
    [[nodiscard]] const std::vector<Accuracy>& least_errors() const { return least_errors_; }

    /// Returns whether it has set the outputs. The first step becomes the one that passed.
    bool run(S shift, double& first_step, double most_products, std::span<S* const> outputs) {
        products_left_ = most_products;
        shift_ = shift;
        outputs_ = outputs;
        position_ = dropped_ = noise_ = 0;
        exponent_ = 0;
        done_ = 0;
        Vectors<S>::zero(n_, state_rest_.data());
        std::generate_n(dither_.data(), n_ + dither_period,
                        [&] { return epsilon * centred_uniform(random_); });
        double step = first_step;
        double ceiling = infinity;
        for (bool in_range = rescale(); in_range && products_left_ > 0;) {
            step = std::min({step, ceiling, most_term_growth / std::abs(shift)});
            step = last_step_stretch * step >= 1 - position_
                       ? 1 - position_
                       : std::ceil(step / step_grain) * step_grain;
            const double terms = add_terms(step);
            const double cancellation = std::log(terms / context_.plain.norm(sum_.data()));
            if (!is_finite(cancellation) || cancellation > most_over_aim * aimed_cancellation_) {
                ceiling = share_of_failed_step * step;
                step *= std::max(1 / most_step_change, aimed_cancellation_ / cancellation);
                continue;
            }
            first_step = position_ == 0 ? step : first_step;
            const double growth = std::max(epsilon, std::log(terms / state_norm_));
            noise_ +=
                std::exp(2 * cancellation) + std::min(growth, reach_of_products(step, growth));
            in_range = commit(step);
            if (position_ == 1) {
                return in_range;
            }
            step *= std::min({most_step_change, most_term_growth / growth,
                              aimed_cancellation_ / std::max(epsilon, cancellation)});
            ceiling *= recovery_per_step;
        }
        return false;
    }

private:
    /// An output before the end of the present step.
    struct Inner {
        Wide length;
        Wide weight = 1.0; ///< Of the latest term.
        double terms = 0;  ///< The size of all so far.
    };

    /// Brings the norm of the state near 1. Returns whether the solution is in range.
    bool rescale() {
        const double norm = context_.plain.norm(state_.data());
        if (!std::isnormal(norm)) {
            return false;
        }
        const int exponent = std::ilogb(norm);
        Vectors<S>::scale(n_, std::ldexp(1.0, -exponent), state_.data(), state_.data());
        Vectors<S>::scale(n_, std::ldexp(1.0, -exponent), state_rest_.data(), state_rest_.data());
        state_norm_ = std::ldexp(norm, -exponent);
        exponent_ += exponent;
        return std::abs(exponent_) < most_state_exponent;
    }

    /// About step |M| |state| / |state|: the part of the terms' growth that is not the shift's, and
    /// what the diagonal takes away meanwhile.
    double reach_of_products(double step, double growth) {
        assign(n_, image_.data(), [&](Index i) { return times(diagonal_[i], state_[i]); });
        return std::abs(growth - step * shift_) +
               step * std::abs(task_.t) * context_.plain.norm(image_.data()) / state_norm_;
    }

    /// Sums the series of exp(step (M + shift)) state, and those of the outputs on the way. Returns
    /// the size of all its terms, which is infinite if it was given up.
    double add_terms(double step) {
        phase_ = (phase_ + 1) % dither_period;
        inner_.clear();
        for (Index i = done_; fractions_[i] < Wide(position_ + step); ++i) {
            inner_.push_back({.length = fractions_[i] - position_, .terms = state_norm_});
            Vectors<S>::scale(n_, 1, state_.data(), outputs_[i]);
        }
        Vectors<S>::scale(n_, 1, state_.data(), term_.data());
        Vectors<S>::scale(n_, 1, state_.data(), sum_.data());
        Vectors<S>::scale(n_, 1, state_rest_.data(), term_rest_.data());
        Vectors<S>::scale(n_, 1, state_rest_.data(), sum_rest_.data());
        const double largest_size = std::exp(2 * most_term_growth);
        double terms = state_norm_;
        Wide weight = 1.0;
        for (Index k = 1; terms < largest_size && products_left_ > 0; ++k) {
            // All entries share the rounding of this factor, so the weights make up for it.
            const double factor = step / static_cast<double>(k);
            const Wide per_length = Wide(1.0) / (static_cast<double>(k) * Wide(factor));
            weight = step * per_length * weight;
            const double term = next_term(factor, rounded(weight - 1.0));
            terms += term;
            for (Index j = 0; j < std::ssize(inner_); ++j) {
                Inner& inner = inner_[j];
                inner.weight = inner.length * per_length * inner.weight;
                inner.terms += inner.weight.high * term;
                if (inner.weight.high * term > spent_term * inner.terms / static_cast<double>(k)) {
                    Vectors<S>::add(n_, inner.weight.high, term_.data(), outputs_[done_ + j]);
                }
            }
            if (term <= spent_term * terms) {
                front_ = harm_of_front();
                if (front_ <= spent_front * terms) {
                    return terms;
                }
            }
        }
        return infinity;
    }

    /// Adds 1 + `overweight` times the next term to the sum, and returns its norm.
    double next_term(double factor, double overweight) {
        context_.apply(task_.t, term_.data(), image_.data());
        products_left_ -= 1;
        const S gain = rounded_once(factor, shift_, S{});
        const S gain_rest = rounded_once(factor, shift_, -gain);
        for_segments(n_, [&](Index begin, Index end) {
            vectorized([&] {
                assign(end - begin, sum_.data() + begin,
                       [factor, overweight, gain, gain_rest, shift = shift_,
                        dither = dither_.data() + phase_ + begin, term = term_.data() + begin,
                        term_rest = term_rest_.data() + begin, image = image_.data() + begin,
                        sum = sum_.data() + begin, sum_rest = sum_rest_.data() + begin](Index i) {
                           const S last = term[i];
                           const S change = rounded_once(shift, term_rest[i], image[i]);
                           const S shifted = rounded_once(shift, last, change);
                           const S next =
                               rounded_once(factor, shifted, factor * dither[i] * shifted);
                           const S rest = rounded_once(
                               gain_rest, last,
                               rounded_once(factor, change, rounded_once(gain, last, -next)));
                           const S total = sum[i] + next;
                           sum_rest[i] += (sum[i] - total) + next + (rest + overweight * next);
                           term[i] = next;
                           term_rest[i] = rest;
                           return total;
                       });
            });
        });
        return context_.plain.norm(term_.data());
    }

    /// A bound on what can grow from those entries of the term that still change the sum. The discs
    /// bound growth in the 1-norm, the maximum norm or the weighted one.
    [[nodiscard]] double harm_of_front() const {
        double front = 0;
        vectorized([&] {
            front = sum_of(n_, [term = term_.data(), sum = sum_.data()](Index i) {
                const double size = size_of(term[i]);
                return size > spent_term * size_of(sum[i]) ? size : 0;
            });
        });
        return front == 0 ? 0
                          : front * std::sqrt(static_cast<double>(n_)) * context_.distortion *
                                std::exp(edge_ * (1 - position_));
    }

    /// Takes the shift off the sums, and moves on. Returns whether the solution is in range.
    bool commit(double step) {
        using W = Widened<S>;
        const auto unshift = [&](Wide length) { return exponential_of(-(length * W(shift_))); };
        const auto finish_output = [&](const S* value) {
            S* output = outputs_[done_];
            Vectors<S>::scale(n_, std::ldexp(1.0, exponent_), value, output);
            // The roundings add up like a random walk.
            const double rounding = epsilon / 2 * std::sqrt(noise_) * context_.plain.norm(output);
            Accuracy& errors = least_errors_[done_++];
            errors = {std::max(errors.truncation, dropped_), std::max(errors.rounding, rounding)};
        };
        dropped_ += std::ldexp(front_ * std::exp(-step * std::real(shift_)), exponent_);
        for (const Inner& inner : inner_) {
            Vectors<S>::scale(n_, rounded(unshift(inner.length)), outputs_[done_], outputs_[done_]);
            finish_output(outputs_[done_]);
        }
        const W scale = unshift(step);
        vectorized([&] {
            assign(n_, state_.data(),
                   [scale, sum = sum_.data(), sum_rest = sum_rest_.data(),
                    rest = state_rest_.data()](Index i) {
                       const W value = scale * (W(sum[i]) + W(sum_rest[i]));
                       rest[i] = rounded(value - W(rounded(value)));
                       return rounded(value);
                   });
        });
        position_ += step;
        context_.stats.substeps += 1;
        while (done_ < std::ssize(fractions_) && !(Wide(position_) < fractions_[done_])) {
            finish_output(state_.data());
        }
        return rescale();
    }

    Context<S>& context_;
    const Task<S>& task_;
    std::span<const Wide> fractions_;
    std::span<const S> diagonal_;
    double aimed_cancellation_;
    Index n_;
    double products_left_ = 0;
    double edge_;
    Buffer<S> state_{n_}, sum_{n_}, term_{n_}, image_{n_};
    Buffer<S> state_rest_{n_}, sum_rest_{n_}, term_rest_{n_}; ///< What rounding has left out.
    Buffer<double> dither_{n_ + dither_period};
    std::minstd_rand random_;
    Index phase_ = 0;
    std::vector<Inner> inner_;
    std::vector<Accuracy> least_errors_{fractions_.size()};
    std::span<S* const> outputs_;
    S shift_{};
    Index done_ = 0; ///< Of the outputs.
    double position_ = 0;
    int exponent_ = 0; ///< The solution is the state times 2 to this.
    double state_norm_ = 0;
    double front_ = 0;   ///< The harm of the last series' front, in the unit of its sum.
    double dropped_ = 0; ///< That of all fronts so far.
    double noise_ = 0;   ///< The sum of the squares of what was rounded, relative to the state.
};

} // namespace

template <class S> const std::vector<S>& WholeSeries<S>::diagonal() {
    if (!diagonal_) {
        diagonal_ = context_.op->exact_diagonal();
    }
    return *diagonal_;
}

template <class S> double WholeSeries<S>::pose(const Task<S>& task, const Request<S>& request) {
    fractions_ = wide_fractions(request.times);
    Complex lowest{infinity, infinity};
    Complex highest = -lowest;
    for (const S entry : diagonal()) {
        const Complex z = times(task.t, entry);
        lowest = {std::min(lowest.real(), z.real()), std::min(lowest.imag(), z.imag())};
        highest = {std::max(highest.real(), z.real()), std::max(highest.imag(), z.imag())};
    }
    const Complex origin{lowest.real() - spare_shift, (lowest.imag() + highest.imag()) / 2};
    shift_ = narrow<S>(-origin);
    gentle_shift_ = shift_ - (highest.real() - lowest.real());

    const Index n = context_.size;
    const Buffer<S> start(n);
    const Buffer<S> image(n);
    task.columns[0].copy_to(n, start.data());
    context_.apply(task.t, start.data(), image.data());
    Vectors<S>::add(n, shift_, start.data(), image.data());
    rate_ = std::max(std::abs(highest - origin),
                     context_.plain.norm(image.data()) / context_.plain.norm(start.data()));
    const double least_steps = 1 + std::abs(shift_) / most_term_growth;
    return 2 * (terms_of_any_run * least_steps + terms_per_rate * rate_);
}

/// Returns the excess, which is infinite if a run was given up.
template <class S>
double WholeSeries<S>::attempt(const Task<S>& task, S shift, double cancellation,
                               double most_products, const std::function<double()>& excess) {
    const FlushSubnormals flush;
    const Index n = context_.size;
    SeriesRun<S> series(context_, task, fractions_, diagonal(), cancellation);
    double first_step = first_series_reach / std::max(first_series_reach, rate_);
    const std::int64_t before = context_.stats.matvecs;
    task.columns[0].copy_to(n, series.start());
    if (!series.run(variations[0].of_shift * shift, first_step, most_products, task.outputs)) {
        return infinity;
    }
    const auto products = static_cast<double>(context_.stats.matvecs - before);
    const bool takes_all =
        CostModel<S>(context_).products(task.repeats * products) < cost_of_free_run;

    std::vector<Buffer<S>> buffers;
    std::vector<S*> others;
    while (others.size() < task.outputs.size()) {
        others.push_back(buffers.emplace_back(n).data());
    }
    std::vector<double> distances(others.size());
    std::minstd_rand random;
    for (int runs = 2; runs <= runs_in_attempt; ++runs) {
        // If the last bits of the start decide the result, the runs will disagree.
        const Variation variation = variations[runs - 1];
        task.columns[0].copy_to(n, series.start());
        for (S& entry : std::span(series.start(), n)) {
            entry = rounded_once(variation.of_start, entry, random_sign(random) * epsilon * entry);
        }
        if (!series.run(variation.of_shift * shift, first_step, most_products, others)) {
            return infinity;
        }
        for (std::size_t i = 0; i < others.size(); ++i) {
            Vectors<S>::scale(n, 1 / variation.of_start, others[i], others[i]);
            Vectors<S>::add(n, -1, task.outputs[i], others[i]);
            Vectors<S>::add(n, 1.0 / runs, others[i], task.outputs[i]);
            const double distance = context_.plain.norm(others[i]);
            distances[i] = is_finite(distance) ? std::max(distances[i], distance) : infinity;
            task.accuracy[i] = series.least_errors()[i];
            task.accuracy[i].rounding =
                std::max(task.accuracy[i].rounding,
                         (runs == 2 ? luck_of_pair : luck_of_several) * distances[i]);
        }
        if (takes_all && runs < runs_in_attempt) {
            continue;
        }
        // A further run can lower the luck, but never the distance.
        const double found = excess();
        if (found <= 1 || runs > 2 || found > luck_of_pair / luck_of_several) {
            return found;
        }
    }
    return infinity;
}

// Terms that cancel round more than their sum. A gentle attempt takes shorter steps, and shifts
// only by the slowest rate.
template <class S>
bool WholeSeries<S>::run(const Task<S>& task, double most_products,
                         const std::function<double()>& excess) {
    const double found = attempt(task, shift_, brisk_cancellation, most_products, excess);
    return found <= 1 ||
           (found < gain_of_gentleness &&
            attempt(task, gentle_shift_, gentle_cancellation, most_products, excess) <= 1);
}

template class WholeSeries<double>;
template class WholeSeries<Complex>;

} // namespace kryphi::detail
