// A Krylov or polynomial method mixes the entries of its vectors, so its rounding acts like a
// change of epsilon |M| anywhere in M. Rounding the entries themselves changes M u by only epsilon
// |M| |u|, with the magnitudes taken entry by entry. The two are alike if the solution lies where
// the entries are large, and only then is the method's error excused.

#include "phi/judge.hpp"

#include "core/random.hpp"

#include <array>

namespace kryphi::detail {
namespace {

/// The methods estimate their rounding, and do not bound it.
constexpr double rounding_margin = 2;

/// An operator is evenly scaled if no diagonal entry is this much below its norm.
constexpr double even_spread = floor_unit / epsilon / rounding_margin;

/// Weights that distort no more than those of a grid are taken at their worst.
constexpr double mild_distortion = grid_distortion + 0.01;

/// The error of a substep on an uneven grid is to be small in its finest cells too. Its tolerance
/// is tightened for that, as far as this.
constexpr double tightest_for_grid = 1e-13;

/// A hump counts twice, and both its height and the norm of a function are estimated from below.
constexpr double hump_margin = 30;

/// In a small space a random vector may show this much less growth than there is.
constexpr double luck_of_growth = 1000;

/// The error of a solve is estimated from below. A well-conditioned mass matrix stays under the
/// second.
constexpr double mass_margin = 100;
constexpr double harmless_mass_error = 1e-12;

/// The sensitivity needs one digit. Changes that all act alike may do a few times more than it
/// shows.
constexpr double sensitivity_tolerance = 1e-2;
constexpr double sensitivity_margin = 4;

/// The size that the loads give to u(s), were they damped at the full rate |M|.
template <class S> double damped_loads(const Task<S>& task, double s) {
    double size = 0;
    for (Index j = 1; j <= task.order(); ++j) {
        size += task.damped_size(j, s);
    }
    return size;
}

/// The largest size that a change of u(sigma) by |u(sigma)| can have reached at s, for sigma < s.
template <class S> double amplified_size(const Task<S>& task, double s, double result) {
    const double start = std::max(task.norms[0], result / task.growth(s));
    return start * std::max(task.growth(s), std::pow(task.growth(s / 2), 2));
}

} // namespace

template <class S> bool Judge<S>::evenly_scaled() {
    return normwise_ || even_spread * context_.traits.least_diagonal >= context_.norm();
}

// In poor units, rounding in a result that has died away can still pass the tolerance, and the
// diagonal does not force that.
template <class S> double Judge<S>::least_rate(const Task<S>& task) {
    if (normwise_) {
        return task.stiffness;
    }
    if (context_.in_poor_units() && !context_.self_adjoint()) {
        return 0;
    }
    return std::abs(task.t) * context_.traits.least_diagonal;
}

template <class S> bool Judge<S>::foresees_doubt(const Task<S>& task) const {
    const double excused = task.evenly_scaled ? largest_floor : 0;
    return !normwise_ &&
           rounding_margin * epsilon * task.stiffness > context_.options.tolerance / 2 + excused;
}

template <class S> bool Judge<S>::is_tight(const Task<S>& task) const {
    return !normwise_ &&
           hump_margin * rounding_margin * task.rounding(1, 1, 1) > context_.options.tolerance;
}

template <class S> bool Judge<S>::runs_are_comparable(const Task<S>& task) const {
    const double hump = std::max(1.0, task.growth(0.5) / task.growth(1) * task.growth(0.5));
    // All runs share the factors of a mass matrix, and so their error.
    const bool poor_mass = mass_margin * context_.traits.mass_error >
                           std::max(context_.options.tolerance, harmless_mass_error);
    return normwise_ || (hump * task.stiffness < largest_krylov_stiffness && !poor_mass);
}

template <class S> double Judge<S>::likely_distortion(const Task<S>& task) {
    if (context_.distortion <= mild_distortion) {
        return context_.distortion;
    }
    if (normwise_) {
        return std::clamp(context_.options.tolerance / tightest_for_grid, grid_distortion,
                          context_.distortion);
    }
    double largest = 1;
    for (Index j = 0; j <= task.order(); ++j) {
        if (task.norms[j] > 0) {
            largest = std::max(largest, task.norms[j] / std::sqrt(context_.least_weight) /
                                            context_.plain.norm(task.columns[j]));
        }
    }
    return std::min(context_.distortion, 2 * largest);
}

/// With random signs: about |x|' |A| |x| / |x|^2, since entry by entry the product with the
/// scrambled x has the size of |A| |x|. Without: |A x| / |x|.
template <class S> double Judge<S>::rate_met_by(const Column<S>& x, bool random_signs) {
    const Index n = context_.size;
    const double norm = x.empty() ? 0 : context_.plain.norm(x);
    if (!(norm > least_normal)) {
        return 0;
    }
    const Buffer<S> unit(n);
    const Buffer<S> image(n);
    x.copy_to(n, unit.data());
    std::minstd_rand random(context_.team.rank() + 3);
    for (Index i = 0; i < n; ++i) {
        unit[i] *= (random_signs ? random_sign(random) : 1) / norm;
    }
    context_.apply(1, unit.data(), image.data());
    if (!random_signs) {
        return context_.plain.norm(image.data());
    }
    double sum = 0;
    for (Index i = 0; i < n; ++i) {
        sum += magnitude(unit[i]) * magnitude(image[i]);
    }
    return context_.team.sum(sum);
}

// With random signs s, the change s A s u has all of the diagonal's part and a sample of the rest.
// As a steady load it gathers where u lingers, and is damped in a row that only follows others.
template <class S>
double Judge<S>::measure_sensitivity(const Task<S>& task, Algorithm<S>& algorithm) {
    const Index n = context_.size;
    const S* u = task.outputs.back();
    const double norm = context_.plain.norm(u);
    if (!(norm > least_normal)) {
        return infinity;
    }
    const Buffer<S> response(n);
    const Buffer<S> load(n);
    const auto scramble = [&](const S* x, double scale, S* y) {
        std::minstd_rand random(context_.team.rank() + 5);
        std::transform(x, x + n, y, [&](S entry) { return random_sign(random) * scale * entry; });
    };
    scramble(u, 1 / norm, response.data());
    context_.apply(task.t / task.stiffness, response.data(), load.data());
    scramble(load.data(), 1, load.data());

    const std::array columns{Column<S>{}, Column<S>::dense(load.data())};
    const std::array norms{0.0, context_.inner.norm(load.data())};
    if (!(norms[1] > least_normal)) {
        return 0;
    }
    const std::array outputs{response.data()};
    Accuracy accuracy;
    Task<S> probe = task;
    probe.columns = columns;
    probe.norms = norms;
    probe.fractions = task.fractions.last(1);
    probe.outputs = outputs;
    probe.accuracy = {&accuracy, 1};
    probe.tolerance = sensitivity_tolerance;
    Vectors<S>::zero(n, response.data());
    algorithm.run(probe);
    return sensitivity_margin * task.stiffness * context_.plain.norm(response.data());
}

/// The r for which rounding the entries of A changes u by epsilon r max(|u|, |b_0|).
template <class S>
double Judge<S>::forced_rate(const Task<S>& task, const S* u, double sensitivity) {
    // Without loads, scaling all entries alike changes u by exactly epsilon M u.
    const double met =
        std::max(std::min(rate_met_by(Column<S>::dense(u), true), sensitivity / std::abs(task.t)),
                 task.order() == 0 ? rate_met_by(Column<S>::dense(u), false) : 0);
    const double end = context_.plain.norm(u);
    // A row that a load holds in place, as a penalty does, damps its own rounding.
    double loads = 0;
    for (Index j = 1; j <= task.order(); ++j) {
        loads += task.norms[j] > 0 ? context_.plain.norm(task.columns[j]) : 0;
    }
    const double at_end =
        std::max(0.0, met - loads / std::max(end, least_normal) / std::abs(task.t));
    const double start = task.columns[0].empty() ? 0 : context_.plain.norm(task.columns[0]);
    if (end >= start) {
        return std::abs(task.t) * at_end;
    }
    const double throughout = std::min(at_end, rate_met_by(task.columns[0], true));
    return std::abs(task.t) * std::max(at_end * end / start, throughout);
}

/// Of output i, whose errors and loads are relative.
template <class S>
double Judge<S>::floor_for(const Task<S>& task, std::size_t i, Accuracy errors, double loads,
                           const std::function<double()>& sensitivity) {
    const double tolerance = context_.options.tolerance;
    const double error = errors.truncation + errors.rounding;
    const auto floor_at = [&](double rate) {
        const double needed =
            std::max(0.0, errors.truncation + even_spread * errors.rounding - tolerance);
        const double forced =
            std::min({floor_unit * task.fractions[i] * rate, needed, largest_floor});
        return forced + floor_unit * (2 + loads);
    };
    const double floor = floor_at(least_rate(task));
    if (!(error > tolerance + floor && errors.rounding < largest_floor) || normwise_) {
        return floor;
    }
    // The measurement can only lower the floor, so it waits until that would be enough.
    const auto forced = [&](double measured) {
        return std::max(floor, floor_at(forced_rate(task, task.outputs[i], measured)));
    };
    return error <= tolerance + forced(infinity) ? forced(sensitivity()) : floor;
}

template <class S>
Verdict Judge<S>::assess_measured(const Task<S>& task, const std::function<double()>& sensitivity) {
    const double tolerance = context_.options.tolerance;
    const double start = task.columns[0].empty() ? 0 : context_.plain.norm(task.columns[0]);
    Verdict verdict;
    for (std::size_t i = 0; i < task.outputs.size() && verdict.excess <= 1; ++i) {
        const double result = context_.plain.norm(task.outputs[i]);
        const double size = std::max({result, start, least_normal});
        const Accuracy errors{task.accuracy[i].truncation / size, task.accuracy[i].rounding / size};
        const double error = errors.truncation + errors.rounding;
        // Errors that were measured need no floor but for the last bits of the result.
        double floor = 2 * floor_unit * result / size;
        if (!(error <= tolerance)) {
            floor = floor_for(task, i, errors, 0, [] { return 0.0; });
        }
        if (!(error <= tolerance + floor)) {
            floor = floor_for(task, i, errors, 0, sensitivity);
        }
        verdict.excess =
            is_finite(error) ? std::max(verdict.excess, error / (tolerance + floor)) : infinity;
        verdict.truncation = std::max(verdict.truncation, error);
        verdict.floor = std::max(verdict.floor, floor);
    }
    return verdict;
}

template <class S>
Verdict Judge<S>::assess(const Task<S>& task, PhiMethod method,
                         const std::function<double()>& sensitivity) {
    const double tolerance = context_.options.tolerance;
    Verdict verdict;
    for (std::size_t i = 0; i < task.outputs.size(); ++i) {
        const double s = task.fractions[i];
        const double result = context_.inner.norm(task.outputs[i]);
        if (!is_finite(result)) {
            fail_on_overflow(s);
        }
        const double size = std::max({result, task.norms[0], least_normal});
        double scale = size / context_.distortion; // Of errors, so that they hold in the 2-norm.
        if (normwise_) { // Its tolerance was tightened for the distortion; see likely_distortion.
            scale = size / std::min(context_.distortion, grid_distortion);
        } else if (context_.distortion > mild_distortion) {
            const double start = task.columns[0].empty() ? 0 : context_.plain.norm(task.columns[0]);
            scale = std::max(std::sqrt(context_.least_weight) *
                                 std::max(start, context_.plain.norm(task.outputs[i])),
                             least_normal);
        }
        // Rounding carries modes that die into those that last, and may damp any if it is large.
        // Shift-and-invert knows how soon they die, but not how much lasts beside large loads.
        // Transforms do not mix them.
        double rounding = task.accuracy[i].rounding;
        if (!runs_are_comparable(task)) {
            rounding = infinity;
        } else if (method != PhiMethod::transform) {
            const double mixed = method == PhiMethod::shift_invert ? result : size;
            rounding = std::max(rounding, std::min(result, task.rounding(s, 0, mixed)));
        }
        if (task.growth(s) > notable_growth) {
            const double margin = context_.self_adjoint() ? 1 : hump_margin;
            rounding =
                std::max(rounding, margin * task.rounding(s, 0, amplified_size(task, s, result)));
        }
        rounding *= rounding_margin / scale;
        const double truncation = task.accuracy[i].truncation / scale;
        const double loads = (normwise_ ? task.input_size(s) : damped_loads(task, s)) / size;
        const double floor = floor_for(task, i, {truncation, rounding}, loads, sensitivity);
        const auto raise = [](double& largest, double value) {
            largest = std::isnan(value) ? infinity : std::max(largest, value);
        };
        raise(verdict.truncation_excess, truncation / (tolerance + epsilon * loads));
        raise(verdict.excess, (truncation + rounding) / (tolerance + floor));
        raise(verdict.truncation, truncation);
        raise(verdict.rounding, rounding);
        raise(verdict.floor, floor);
    }
    verdict.excess = std::max(verdict.excess, verdict.truncation_excess);
    const bool amplified =
        task.growth(1) > notable_growth && luck_of_growth * verdict.rounding > tolerance;
    // A function cannot be balanced, and its hump may be over before the growth is first sampled.
    const bool may_hide_hump = !context_.traits.has_entries && !context_.traits.is_panel &&
                               !task.growth_is_bounded() && !context_.self_adjoint() &&
                               hump_margin * verdict.rounding > tolerance;
    verdict.close_call = !normwise_ && (verdict.floor > tolerance || amplified || may_hide_hump);
    return verdict;
}

template <class S>
double Judge<S>::distance(const Task<S>& task, std::span<const Buffer<S>> twins) {
    const double start = task.columns[0].empty() ? 0 : context_.plain.norm(task.columns[0]);
    double largest = 0;
    for (std::size_t i = 0; i < task.outputs.size(); ++i) {
        Vectors<S>::add(context_.size, -1, task.outputs[i], twins[i].data());
        const double distance =
            context_.plain.norm(twins[i].data()) /
            std::max({context_.plain.norm(task.outputs[i]), start, least_normal});
        largest = std::isnan(distance) ? infinity : std::max(largest, distance);
    }
    return largest;
}

template class Judge<double>;
template class Judge<Complex>;

} // namespace kryphi::detail
