// Which iterations the Corrector takes, and when it stops.

#include "core/stopwatch.hpp"
#include "time/bdf/corrector.hpp"

namespace kryphi::detail {
namespace {

/// An iteration that leaves more than this of the error needs a new Jacobian, or acceleration.
constexpr double slow_rate = 0.35;

/// A correction below this part of a species' size is not worth another Jacobian.
constexpr double nearly_linear = 1e-5;

/// A correction this far below what may be left is enough even at a rate of 0.99, or is rounding.
constexpr double negligible_correction = 0.01;

/// Under acceleration there is no steady rate, so the steps must be this far below what may be
/// left.
constexpr double accelerated_margin = 0.3;

/// An iteration has diverged once a correction is this many times the first.
constexpr double divergence = 100;

constexpr int usual_iterations = 4;

/// An iteration goes round in a circle if a correction is within this part of the last but one.
constexpr double sameness_in_cycle = 0.1;
constexpr int most_stumbles = 2;

/// A lone failure is the reaction's, but frequent ones hold the steps far too short. So their rate,
/// as a running mean, counts as waste by its cube.
constexpr double failure_memory = 0.97;
constexpr double waste_of_failing = 2e4;

/// The weight of the past in the mean of wasted iterations.
constexpr double waste_memory = 0.8;

/// A failure makes this many attempts reckon with kinks.
constexpr Index wary_after_failure = 3;

/// Then Newton's method has this many iterations before it is accelerated, and cannot get beyond
/// the second part of a species.
constexpr int unaccelerated_iterations = 8;
constexpr double blur_of_kink = 1e-11;

/// Kinks are sought whenever the shift has doubled, and by this fading at least every 12 attempts.
constexpr double fading_of_search = 0.94;

} // namespace

// A small correction may have taken a node just past a kink, so only the next one tells.
bool Corrector::iterate_warily(double* u, int& iterations) {
    double last = 0;
    for (int k = 0; iterations++ < task_.effort.iterations; ++k) {
        if (k == unaccelerated_iterations) {
            anderson_.restart();
            units_ = errors_;
        }
        const double size = correct(
            u, true, true, k < unaccelerated_iterations ? Stride::plain : Stride::accelerated);
        if (!is_finite(size)) {
            return false;
        }
        if (k > 0 && (size <= accelerated_margin || size <= std::min(1.0, slow_rate * last) ||
                      relative_correction_ < blur_of_kink)) {
            return true;
        }
        if (stumbles(size)) {
            return iterate_gently(u, iterations);
        }
        last = size;
    }
    return false;
}

/// Whether Newton's method keeps going round in a circle on T, or gains little from new Jacobians.
bool Corrector::stumbles(double size) {
    const double older = std::exchange(sizes_before_[1], std::exchange(sizes_before_[0], size));
    const bool is_slow = size > slow_rate * sizes_before_[1];
    const bool cycles = capacities_moved_ && std::abs(size - older) < sameness_in_cycle * size;
    stumbles_ += frozen_ != nullptr && ((frozen_->is_fresh() && is_slow) || cycles) ? 1 : 0;
    return stumbles_ >= most_stumbles;
}

// Where T has an infinite slope, as a power law at zero does, whole corrections leap to and fro.
bool Corrector::iterate_gently(double* u, int& iterations) {
    relaxation_.restart();
    frozen_->take_fine_differences();
    units_ = errors_;
    while (iterations++ < task_.effort.iterations) {
        const double size =
            correct(u, true, static_cast<bool>(context_.reaction.f), Stride::relaxed);
        if (!is_finite(size) || size <= accelerated_margin) {
            return is_finite(size);
        }
    }
    return false;
}

bool Corrector::iterate(double* u, int& iterations) {
    const bool reacts = static_cast<bool>(context_.reaction.f);
    int jacobians = 0;
    bool linearize = reacts && jacobian_matters();
    bool accelerated = false;
    double last = 0; // The correction before, if it was made with the same matrix.
    double first = 0;
    bool new_matrix = true;
    while (iterations++ < task_.effort.iterations) {
        const double size =
            correct(u, new_matrix, linearize, accelerated ? Stride::accelerated : Stride::plain);
        jacobians += linearize || (new_matrix && !reacts) ? 1 : 0;
        first = first > 0 ? first : size;
        if (!is_finite(size) || size > divergence * first) {
            return false;
        }
        if (is_wary()) {
            return iterate_warily(u, iterations);
        }
        accelerated = accelerated && !capacities_moved_;
        const double rate = last > 0 ? size / last : infinity;
        // The rate says nothing of a correction that has reached the foot of a peak.
        const bool may_meet_peak = enthalpy_ && enthalpy_->has_peaks() && size > 1;
        if (size <= negligible_correction ||
            (accelerated ? size <= accelerated_margin
                         : size * rate <= 1 - rate && !may_meet_peak)) {
            return true;
        }
        if (stumbles(size)) {
            return iterate_gently(u, iterations);
        }
        const bool slow = last > 0 && rate > slow_rate && !capacities_moved_;
        last = size;
        new_matrix = slow && (reacts || frozen_ != nullptr) && !accelerated &&
                     jacobians < task_.effort.jacobians &&
                     (jacobians == 0 || stumbles_ > 0 || relative_correction_ > nearly_linear);
        linearize = new_matrix && reacts;
        if (slow && !accelerated && !new_matrix) {
            accelerated = true;
            anderson_.restart();
            units_ = errors_;
        }
    }
    return false;
}

// A solution that has met a layer or passed a peak unawares, or may have, is the guess for another.
bool Corrector::converge(double* u, int& iterations) {
    const BdfHistory::Formula& formula = task_.formula;
    for (;;) {
        if (enthalpy_) {
            const Stopwatch watch(context_.stats.seconds.linear);
            enthalpy_->begin(equations_.time(), formula.states, formula.weights, u, errors_);
        }
        const bool converged = is_wary() ? iterate_warily(u, iterations) : iterate(u, iterations);
        const Stopwatch watch(context_.stats.seconds.setup);
        if (!converged || frozen_ == nullptr) {
            return converged;
        }
        if (equations_.transport()->finds_layers(equations_.time(), u) ||
            (enthalpy_ && enthalpy_->finds_new_peak(equations_.time(), formula.states[0], u,
                                                    context_.stats.steps, task_.is_first))) {
            iterations = 0;
            frozen_->restart();
            set_errors();
        } else if (!enthalpy_ || !enthalpy_->has_strayed()) {
            return true;
        }
    }
}

// A better grade is bought once the iterations that it might save have cost as much.
bool Corrector::solve(Task task, double* u) {
    task_ = std::move(task);
    stumbles_ = 0;
    sizes_before_.fill(infinity);
    if (frozen_ != nullptr) {
        held_ = equations_.largest_held();
    }
    set_errors();
    system_->set_grade(next_.grade);
    next_.age += next_.age > 0 ? 1 : 0;
    int iterations = 0;
    next_.wary -= next_.wary > 0 ? 1 : 0;
    next_.probed = std::min(task_.formula.shift, fading_of_search * next_.probed);
    const bool converged = converge(u, iterations);
    if (frozen_ != nullptr) {
        frozen_->note_iterations(iterations, converged);
    }
    if (!converged && context_.reaction.f) {
        next_.wary = std::max(next_.wary, wary_after_failure);
    }
    next_.failing = failure_memory * next_.failing + (1 - failure_memory) * (converged ? 0 : 1);
    const double waste = std::max(0, iterations - usual_iterations) +
                         waste_of_failing * next_.failing * next_.failing * next_.failing;
    next_.waste = waste_memory * next_.waste + (1 - waste_memory) * waste;
    if (next_.waste > 1 + system_->cost_of_grade(next_.grade + 1)) {
        ++next_.grade;
        next_.waste = 0;
        next_.failing = 0;
    }
    return converged;
}

} // namespace kryphi::detail
