#include "phi/krylov_runs.hpp"

#include "core/fail.hpp"
#include "phi/algorithms.hpp"

#include <random>

namespace kryphi::detail {
namespace {

/// The first, a twin, and two tighter ones.
constexpr int most_attempts = 4;

/// Rounding beyond this share of what is allowed leaves too little for a tighter run to gain.
constexpr double crowding_share = 0.9;

/// The next run aims at this share of the tolerance, and is tighter by a factor between the others.
constexpr double aimed_share = 0.05;
constexpr double least_tightening = 0.1;
constexpr double most_tightening = 1e-8;

/// Two runs may agree by luck, so their distance counts this many times.
constexpr double luck_of_twins = 4;

/// The columns of a task with their last bits changed. If those decide the result, or if a method's
/// rounding does, runs will disagree.
template <class S> class PerturbedColumns {
public:
    std::span<const Column<S>> make(std::span<const Column<S>> columns, Index size, int attempt) {
        std::minstd_rand random(attempt + 1);
        columns_.assign(columns.begin(), columns.end());
        values_.resize(columns.size());
        for (std::size_t j = 0; j < columns.size(); ++j) {
            if (columns[j].empty()) {
                continue;
            }
            const Index count = columns[j].sparse ? std::ssize(columns[j].rows) : size;
            S* values = values_[j].ensure(count);
            for (Index i = 0; i < count; ++i) {
                // From -2 to 2, and other than for the neighbours.
                const auto units = static_cast<double>((2 * i + attempt + random() % 2) % 5) - 2;
                values[i] = columns[j].values[i] * (1 + units * epsilon);
            }
            columns_[j].values = values;
        }
        return columns_;
    }

private:
    std::vector<Column<S>> columns_;
    std::vector<Buffer<S>> values_;
};

} // namespace

template <class S> Growth KrylovRuns<S>::growth_of(const Task<S>& task, Choice choice) {
    if (!growth_is_unknown(context_, task)) {
        return Growth(task.growth_is_bounded() ? task.abscissa
                                               : context_.op->spectral_edge(task.t));
    }
    if (choice.method == PhiMethod::dense || choice.method == PhiMethod::transform) {
        return Growth(); // They hold the exponential itself.
    }
    if (choice.method == PhiMethod::uniformization) {
        return Growth(); // Its errors are in the 1-norm, which does not grow.
    }
    if (!measured_ || measured_->t != task.t || measured_->choice != choice) {
        measured_ = {task.t, choice, measure_growth(context_, algorithm_for(choice), task)};
    }
    return measured_->growth;
}

template <class S> void KrylovRuns<S>::run_once(const Task<S>& task, Choice choice) {
    for (S* output : task.outputs) {
        Vectors<S>::zero(context_.size, output);
    }
    std::fill(task.accuracy.begin(), task.accuracy.end(), Accuracy{});
    context_.progress = 0;
    const std::int64_t before = context_.stats.matvecs + context_.stats.solves;
    algorithm_for(choice).run(task);
    work_ = context_.stats.matvecs + context_.stats.solves - before;
}

// The first run nearly always passes. Truncation that was amplified, or that was spent on the wrong
// scale, calls for a tighter one. A second run can show rounding, but never truncation: two runs
// that miss the same mode agree.
template <class S>
Verdict KrylovRuns<S>::run(Task<S> task, Choice choice,
                           const std::function<bool(int)>& better_judge_at_hand) {
    const std::span<const Column<S>> columns = task.columns;
    const double tolerance = context_.options.tolerance;
    context_.stats.method = choice.method;
    if (judge_.runs_are_comparable(task)) {
        task.growth = growth_of(task, choice);
    }
    task.tolerance /= judge_.foresees_doubt(task) ? 2 * luck_of_twins : 1;
    PerturbedColumns<S> perturbed;
    std::vector<Buffer<S>> earlier;
    std::optional<double> sensitivity;
    const auto measured_sensitivity = [&] {
        if (!sensitivity) {
            sensitivity = judge_.measure_sensitivity(task, algorithm_for(choice));
        }
        return *sensitivity;
    };
    for (;; ++task.attempt) {
        run_once(task, choice);
        Verdict verdict = judge_.assess(task, choice.method, std::ref(measured_sensitivity));
        if (verdict.excess > 1 && !earlier.empty() && verdict.truncation_excess <= 1) {
            const double rounding = luck_of_twins * judge_.distance(task, earlier);
            verdict.rounding = std::min(verdict.rounding, rounding);
            verdict.excess = (verdict.truncation + verdict.rounding) / (tolerance + verdict.floor);
        }
        if (verdict.excess <= 1 || task.attempt + 1 == most_attempts) {
            return verdict;
        }
        if (verdict.rounding > crowding_share * (tolerance + verdict.floor)) {
            const bool worth_judging =
                verdict.truncation_excess <= 1 || context_.options.method == PhiMethod::automatic;
            if (!judge_.runs_are_comparable(task) ||
                (worth_judging && better_judge_at_hand(task.attempt + 1))) {
                return verdict;
            }
            // Every Chebyshev series loses the same rates: those below epsilon |M|.
            const bool series =
                choice.method == PhiMethod::chebyshev || choice.method == PhiMethod::faber;
            if (series && !task.evenly_scaled) {
                if (context_.options.method == choice.method) {
                    return verdict;
                }
                choice = {context_.self_adjoint() ? PhiMethod::lanczos : PhiMethod::arnoldi,
                          std::imag(task.t) != 0 ? three_term_window : 0};
                context_.stats.method = choice.method;
            }
            earlier.resize(task.outputs.size());
            task.columns = perturbed.make(columns, context_.size, task.attempt);
        }
        for (std::size_t i = 0; i < earlier.size(); ++i) {
            Vectors<S>::scale(context_.size, 1, task.outputs[i], earlier[i].ensure(context_.size));
        }
        // A first twin is no tighter than it must be: near rounding, substeps would become very
        // short.
        const bool first_twin = task.attempt == 0 && !earlier.empty();
        task.tolerance *= std::clamp(aimed_share / verdict.truncation_excess, most_tightening,
                                     first_twin ? 1 : least_tightening);
    }
}

template <class S> Algorithm<S>& KrylovRuns<S>::algorithm_for(Choice choice) {
    if (!algorithm_ || choice != choice_) {
        algorithm_.reset(); // Two workspaces at once could pass the memory budget.
        algorithm_ = make_algorithm(context_, choice);
        choice_ = choice;
    }
    return *algorithm_;
}

template class KrylovRuns<double>;
template class KrylovRuns<Complex>;

} // namespace kryphi::detail
