#include "phi/phipm.hpp"

#include <utility>

namespace kryphi::detail {

template <class S>
void Phipm<S>::run(const Task<S>& task, const Column<S>& initial, Projection<S>& projection) {
    task_ = &task;
    projection_ = &projection;
    warm_ = context_.options.warm_start && learnt_.dimension > 0;
    first_dimension_ = warm_ ? learnt_.dimension : 2;
    first_step_ = warm_ ? learnt_.step : 1 / (1 + task.stiffness);
    course_.restart(task, initial);
    for (Index substep = 0; !course_.finished(); ++substep) {
        const double s = course_.position();
        projection.start(task, s, course_.state());
        const double step = choose_substep(substep == 0 ? task.first_reach() : 1 - s);
        course_.plan(step);
        projection.add_values(course_.steps, course_.outputs, course_.trials);
        course_.commit();

        context_.check_pace(substep + 1, step);
        if (substep == 0) {
            learnt_ = {first_dimension_, first_step_};
        }
    }
}

/// Grows the basis until it covers `wanted`, or until a larger one would cover less per unit of
/// work.
template <class S> double Phipm<S>::choose_substep(double wanted) {
    Projection<S>& projection = *projection_;
    const Index largest = projection.largest_dimension();
    const bool first = course_.position() == 0 && !warm_;
    // A weak component of a growing mode shows only in the vectors after those that pass the test.
    bool trusted = task_->growth_is_bounded();
    double best_pace = 0;
    double step = first_step_;
    Index previous = first_dimension_;
    for (Index m = first_dimension_;; m = projection.next_dimension(m)) {
        m = projection.grow(std::min(m, largest));
        context_.stats.dimension = std::max(context_.stats.dimension, m);
        const bool full = m == largest || projection.exact();
        const double limit = projection.reach(wanted);
        const std::optional<double> cost = projection.cost(m);
        if (cost || full) {
            step = longest_substep(m, step, limit);
        } else {
            step = excess(limit) <= 1 ? limit : 0;
        }
        bool done = full;
        if (step == limit) {
            done = (std::exchange(trusted, true) && (m >= 8 || task_->growth_is_bounded())) || full;
            first_dimension_ = std::max<Index>(2, previous < m ? previous : 3 * m / 4);
            first_step_ = step;
        } else if (cost) {
            // One large basis may finish what would take a great many small ones.
            const double pace = step / *cost;
            const bool explore = first && wanted / pace > 8 * *projection.cost(largest);
            const bool nearly_there = 1.3 * step > limit;
            done = full || (pace < 1.02 * best_pace && !explore && !nearly_there);
            if (pace >= 1.02 * best_pace) {
                best_pace = pace;
                first_dimension_ = previous;
                first_step_ = step;
            }
        }
        if (done) {
            return step;
        }
        previous = m;
    }
}

/// Nearly the longest substep up to `limit` that passes, by secants on log excess against log step.
template <class S> double Phipm<S>::longest_substep(Index dimension, double guess, double limit) {
    const auto steepest = static_cast<double>(dimension);
    double passes = 0;
    double fails = infinity;
    double step = guess > 0 && !projection_->exact() ? std::min(guess, limit) : limit;
    double order = std::max(1.0, steepest / 4);
    double last_step = 0;
    double last_excess = 0;
    for (int iteration = 0; iteration < 200; ++iteration) {
        const double ratio = std::clamp(excess(step), 1e-100, 1e100);
        (ratio <= 1 ? passes : fails) = step;
        if (passes == limit || fails < 1.1 * passes || (ratio <= 1 && ratio > 0.3 && order > 2)) {
            break;
        }
        if (iteration > 0) {
            order = std::clamp(std::log(ratio / last_excess) / std::log(step / last_step), 0.5,
                               steepest);
        }
        last_step = step;
        last_excess = ratio;
        const double factor = std::pow(0.6 / ratio, 1 / order);
        step *= ratio <= 1 ? std::clamp(factor, 1.05, 64.0) : std::clamp(factor, 1.0 / 64, 0.95);
        if (step <= passes || step >= fails) {
            step = std::sqrt(passes * fails);
        }
        step = std::min(step, limit);
    }
    return passes;
}

/// The ratio of a substep's error to its allowance.
template <class S> double Phipm<S>::excess(double step) {
    const Trial trial = projection_->trial(step);
    const double ratio =
        trial.error.truncation / task_->allowance(course_.position() + step, step, trial.size);
    return is_finite(trial.size) && !std::isnan(ratio) ? ratio : infinity;
}

template class Phipm<double>;
template class Phipm<Complex>;

} // namespace kryphi::detail
