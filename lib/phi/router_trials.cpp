// Some costs depend on the solution, and no estimate can tell them. Before a dear run `automatic`
// tries such methods, each within a budget that the plan sets.

#include "phi/router.hpp"

#include "phi/algorithms.hpp"
#include "phi/polynomial/uniformization.hpp"

namespace kryphi::detail {
namespace {

/// Factorisations that may take under a tenth of a second go without a trial of Arnoldi.
constexpr double cost_without_trial = cost_of_checking / 4;

/// A trial of shift-and-invert may take these shares of an estimate: of a polynomial method's,
/// and of elimination's, which errs low. Empirical.
constexpr double share_of_polynomial = 0.25;
constexpr double share_of_elimination = 0.75;

/// The substeps that its budget must buy, and about those that it takes if it succeeds.
constexpr double substeps_worth_trying = 4;
constexpr double usual_substeps = 20;

} // namespace

/// Its cost depends on how far the solution spreads, which only a run can tell.
template <class S> std::optional<Verdict> Router<S>::try_uniformization(const Task<S>& task) {
    if constexpr (!is_complex<S>) {
        if (context_.options.method != PhiMethod::automatic || caller_ == Caller::scheme ||
            !has_own_entries() || task.t < 0 || context_.options.memory_budget > 0 ||
            context_.whole_size <= long_vectors || context_.self_adjoint() ||
            judge_.foresees_doubt(task)) {
            return {};
        }
        const Index dimension = context_.stats.dimension;
        if (Uniformization(context_).run_within(task, chooser_.budget_for_trial(task))) {
            const Verdict verdict =
                judge_.assess(task, PhiMethod::uniformization, [] { return infinity; });
            if (verdict.excess <= 1) {
                context_.stats.method = PhiMethod::uniformization;
                return verdict;
            }
        }
        context_.stats.dimension = dimension; // Its degree would pass for the size of a basis.
    }
    return {};
}

/// Whether the task is dear, no other is known to share its factors, and a Krylov run could vouch
/// for its result.
template <class S> bool Router<S>::merits_trial(const Task<S>& task) {
    return context_.options.method == PhiMethod::automatic && has_own_entries() &&
           task.repeats <= 1 && !context_.self_adjoint() &&
           floor_unit * task.stiffness <= largest_floor && chooser_.cost() >= cost_without_trial &&
           !growth_is_unknown(context_, task);
}

/// A long series takes Arnoldi's place, once that has had half its cost to find the solution at
/// rest.
template <class S>
std::optional<Verdict> Router<S>::try_before_long_series(const Task<S>& task, Choice& choice) {
    if (choice.method != PhiMethod::arnoldi || !merits_trial(task) || judge_.foresees_doubt(task) ||
        !chooser_.switch_to_long_series(task)) {
        return {};
    }
    choice = {PhiMethod::faber, 0};
    return trials_.run(task, {PhiMethod::arnoldi, chooser_.arnoldi_window()},
                       chooser_.cost() / 2 / usual_arnoldi_product_cost(context_));
}

/// Where factorisations are in sight. Arnoldi soon finds a few fast modes, as of a sink, and takes
/// long substeps once the solution is steady. It then costs far less than |tA| suggests.
template <class S>
std::optional<Verdict> Router<S>::try_arnoldi(const Task<S>& task, const Request<S>& request,
                                              Choice choice) {
    const bool factorizes = choice.method == PhiMethod::shift_invert;
    if (!(factorizes || judge_.foresees_doubt(task)) || !merits_trial(task)) {
        return {};
    }
    const double limit = runs_in_doubt * chooser_.cost();
    // The price of shift-and-invert may be far too high, as try_shift_invert explains.
    const double least =
        factorizes ? std::min(chooser_.cost(), substeps_worth_trying *
                                                   chooser_.resolvent_substep_cost(task, infinity))
                   : entrywise(request).least_cost(limit);
    if (!(least > cost_without_trial && least < limit)) {
        return {};
    }
    return trials_.run_after_probe(task, {PhiMethod::arnoldi, chooser_.arnoldi_window()}, least);
}

/// Its price allows for an oscillation anywhere in the numerical range. That of a matrix far from
/// normal, as of a fast reaction in a master equation, is wide though hardly a mode oscillates.
template <class S>
std::optional<Verdict> Router<S>::try_shift_invert(const Task<S>& task, const Request<S>& request,
                                                   Choice choice) {
    if (std::imag(task.t) != 0 || !merits_trial(task) || !judge_.runs_are_comparable(task)) {
        return {};
    }
    const bool eliminates = prefers_entrywise(task, request);
    if (!eliminates && choice.method == PhiMethod::shift_invert) {
        return {};
    }
    const double budget =
        eliminates
            ? share_of_elimination * entrywise(request).likely_cost(runs_in_doubt * chooser_.cost())
            : share_of_polynomial * chooser_.cost();
    const double substep = chooser_.resolvent_substep_cost(task, budget / substeps_worth_trying);
    if (!(substeps_worth_trying * substep < budget)) {
        return {};
    }
    std::optional<Verdict> verdict;
    // Arnoldi may yet find the solution at rest. In a doubt it has had its trial.
    if (!eliminates && choice.method == PhiMethod::arnoldi && !judge_.foresees_doubt(task)) {
        verdict = trials_.run(task, choice,
                              std::min(budget, usual_substeps * substep) /
                                  usual_arnoldi_product_cost(context_));
    }
    if (!verdict) {
        verdict = trials_.run(task, {PhiMethod::shift_invert, 0},
                              budget / substep * largest_resolvent_dimension);
    }
    return verdict && verdict->excess <= 1 ? verdict : std::nullopt;
}

/// The verdict of a trial that has set the outputs. If there is none, `choice` is to be run.
template <class S>
std::optional<Verdict> Router<S>::run_trials(const Task<S>& task, const Request<S>& request,
                                             Choice& choice) {
    if (const std::optional<Verdict> tried = try_uniformization(task)) {
        return tried;
    }
    choice = chooser_.choose(task);
    std::optional<Verdict> tried = try_before_long_series(task, choice);
    tried = tried ? tried : try_arnoldi(task, request, choice);
    return tried ? tried : try_shift_invert(task, request, choice);
}

template std::optional<Verdict> Router<double>::run_trials(const Task<double>&,
                                                           const Request<double>&, Choice&);
template std::optional<Verdict> Router<Complex>::run_trials(const Task<Complex>&,
                                                            const Request<Complex>&, Choice&);

} // namespace kryphi::detail
