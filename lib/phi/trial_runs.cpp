#include "phi/trial_runs.hpp"

#include "core/fail.hpp"
#include "core/random.hpp"
#include "phi/algorithms.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

/// A run and its tighter twins may take this many times what the probe may.
constexpr double runs_per_probe = 8;

/// Of the work limit, so that most of it is left if the trial fails.
constexpr double trial_work_share = 0.25;

/// Gives a variable another value while it lives.
class ScopedValue {
public:
    ScopedValue(std::int64_t& variable, std::int64_t value)
        : variable_(variable), saved_(std::exchange(variable, value)) {}
    ScopedValue(const ScopedValue&) = delete;
    ScopedValue& operator=(const ScopedValue&) = delete;
    ~ScopedValue() { variable_ = saved_; }

private:
    std::int64_t& variable_;
    std::int64_t saved_;
};

} // namespace

/// Whether the action ends within this many products.
template <class S>
template <class Action>
bool TrialRuns<S>::within(double products, const Action& action) {
    std::int64_t& work_limit = context_.options.work_limit;
    const std::int64_t spent = context_.stats.matvecs + context_.stats.solves;
    const ScopedValue lowered(work_limit,
                              std::min(work_limit, spent + static_cast<std::int64_t>(products)));
    try {
        action();
        return true;
    } catch (const Inconclusive&) {
        return false;
    }
}

template <class S>
bool TrialRuns<S>::passes(const Probe& probe, const Task<S>& task, Choice choice) {
    const Buffer<S> data(context_.size);
    const Buffer<S> result(context_.size);
    std::minstd_rand random;
    std::generate_n(data.data(), context_.size, [&] { return random_sign(random); });
    Vectors<S>::zero(context_.size, result.data());
    const std::vector columns(probe.loaded ? 2 : 1, Column<S>::dense(data.data()));
    const std::vector norms(columns.size(), context_.inner.norm(data.data()));
    const std::array outputs{result.data()};
    Accuracy accuracy;
    const Task<S> on_random_data = task.on_same_matrix({.columns = columns,
                                                        .norms = norms,
                                                        .fractions = task.fractions.last(1),
                                                        .outputs = outputs,
                                                        .accuracy = {&accuracy, 1},
                                                        .tolerance = context_.options.tolerance});
    return within(probe.products, [&] { make_algorithm(context_, choice)->run(on_random_data); });
}

template <class S> double TrialRuns<S>::most_work() const {
    return trial_work_share * static_cast<double>(context_.options.work_limit);
}

template <class S>
std::optional<Verdict> TrialRuns<S>::run(const Task<S>& task, Choice choice, double work) {
    const Index dimension = context_.stats.dimension;
    std::optional<Verdict> verdict;
    if (!within(std::min(work, most_work()),
                [&] { verdict = runs_.run(task, choice, [](int) { return false; }); })) {
        context_.stats.dimension = dimension;
    }
    return verdict;
}

template <class S>
std::optional<Verdict> TrialRuns<S>::run_after_probe(const Task<S>& task, Choice choice,
                                                     double to_beat) {
    const Probe probe{
        task.t, task.order() > 0,
        std::min(to_beat / usual_arnoldi_product_cost(context_), most_work() / runs_per_probe)};
    if (probed_ != probe) {
        runs_.release(); // Two workspaces at once could pass the memory budget.
        passed_ = passes(probe, task, choice);
        probed_ = probe;
    }
    return passed_ ? run(task, choice, runs_per_probe * probe.products) : std::nullopt;
}

template class TrialRuns<double>;
template class TrialRuns<Complex>;

} // namespace kryphi::detail
