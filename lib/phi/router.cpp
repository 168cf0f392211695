#include "phi/router.hpp"

namespace kryphi::detail {
namespace {

/// About a millisecond, which nobody notices.
constexpr double trifling_cost = 1e7;

/// A run whose growth must be measured, and which may have to be repeated, costs this many runs.
constexpr double runs_with_unknown_growth = 3;

/// What each run that has ended in doubt adds to the runs that are expected to follow.
constexpr double runs_per_attempt = 2;

/// Without a doubt, the matrix is analysed only if that adds at most 1/30 to the run.
constexpr double readings_worth_trying = 30;

} // namespace

template <class S> Choice Router<S>::take_up(const Task<S>& task) {
    posed_ = false;
    return chooser_.choose(task);
}

template <class S> Entrywise<S>& Router<S>::entrywise(const Request<S>& request) {
    if (!posed_) {
        entrywise_.pose(request);
        posed_ = true;
    }
    return entrywise_;
}

template <class S>
void Router<S>::solve_entrywise(const Request<S>& request, std::span<S* const> outputs) {
    if (context_.options.method == PhiMethod::automatic) {
        context_.stats.method = PhiMethod::entrywise;
    }
    entrywise(request).solve(outputs);
}

template <class S> bool Router<S>::entrywise_is_cheap(const Request<S>& request, double limit) {
    return Entrywise<S>::applies(context_) && Entrywise<S>::reading_cost(context_) < limit &&
           entrywise(request).likely_cost(limit) < limit;
}

/// Whether A is a matrix of the user's, and all of it is here.
template <class S> bool Router<S>::has_own_entries() const {
    return context_.traits.has_entries && !context_.traits.from_grid &&
           &context_.team == &Team::alone();
}

/// Whether to go there first. The chooser has made its choice.
template <class S>
bool Router<S>::prefers_entrywise(const Task<S>& task, const Request<S>& request) {
    const PhiMethod method = context_.options.method;
    if (method == PhiMethod::entrywise || !Entrywise<S>::applies(context_)) {
        return method == PhiMethod::entrywise;
    }
    const bool doubt = judge_.foresees_doubt(task);
    const bool poor_units = context_.in_poor_units();
    if (method != PhiMethod::automatic) {
        return method == PhiMethod::dense && (doubt || poor_units);
    }
    if (!judge_.runs_are_comparable(task)) {
        return true;
    }
    const double krylov = task.repeats * chooser_.cost();
    if (!has_own_entries()) {
        // Such an operator may be more evenly scaled than it can say, and is dear to read.
        return doubt && entrywise_is_cheap(request, krylov / runs_in_doubt);
    }
    // Arnoldi's errors are small in balanced units, and often leave doubt in the user's. It is
    // still worth a try if it spares the factors of a mass matrix.
    const bool shuns_arnoldi =
        poor_units && !context_.self_adjoint() && context_.traits.mass_factors_cost == 0;
    if ((doubt || shuns_arnoldi) && std::imag(task.t) == 0) {
        return entrywise_is_cheap(request, runs_in_doubt * krylov + trifling_cost);
    }
    const double limit =
        krylov * (growth_is_unknown(context_, task) ? runs_with_unknown_growth : 1);
    return readings_worth_trying * Entrywise<S>::reading_cost(context_) < limit &&
           entrywise(request).sure_cost() < limit;
}

/// Has the entrywise method judge the outputs of a named method, which are in this unit. It
/// corrects their last digits, and throws if more is wrong. Returns whether they stand as they are.
template <class S>
bool Router<S>::confirm(const Task<S>& task, const Request<S>& request, double unit) {
    const Index n = context_.size;
    std::vector<Buffer<S>> right;
    std::vector<Buffer<S>> twins;
    std::vector<S*> places;
    while (places.size() < task.outputs.size()) {
        places.push_back(right.emplace_back(n).data());
    }
    entrywise(request).solve(places);
    for (const S* place : places) {
        Vectors<S>::scale(n, 1 / unit, place, twins.emplace_back(n).data());
    }
    const double tolerance = context_.options.tolerance;
    const double error = judge_.distance(task, twins);
    if (error <= tolerance) {
        context_.stats.error_estimate = std::max(context_.stats.error_estimate, error);
        return true;
    }
    if (!(error <= tolerance + largest_floor)) {
        fail("PhiMethod::", to_string(context_.options.method), " cannot reach the tolerance ",
             tolerance,
             ": the entries of A differ so widely in size, or are so ill-conditioned, that its "
             "error is ",
             error, "; use automatic");
    }
    context_.stats.method = PhiMethod::entrywise;
    for (std::size_t i = 0; i < places.size(); ++i) {
        Vectors<S>::scale(n, 1, places[i], task.outputs[i]);
    }
    return false;
}

/// After a method has failed. Returns if the entrywise method has set the outputs.
template <class S>
void Router<S>::recover(const Inconclusive& failure, const Task<S>& task,
                        const Request<S>& request) {
    const bool trustworthy = context_.self_adjoint() && !judge_.foresees_doubt(task);
    if (may_switch() && (!trustworthy || entrywise_is_cheap(request, cost_of_checking))) {
        try {
            return solve_entrywise(request, task.outputs);
        } catch (const Inconclusive&) {
            // The first failure says more.
        }
    }
    if (dynamic_cast<const Overflow*>(&failure) != nullptr && judge_.runs_are_comparable(task)) {
        throw Overflow(failure.what());
    }
    const bool could_be_matrix = !context_.traits.has_entries && judge_.foresees_doubt(task);
    give_up(failure.what(), could_be_matrix ? "; so stiff an A is best given as a matrix" : "",
            task.stiffness < largest_krylov_stiffness
                ? ""
                : join("; |tA| is about ", task.stiffness,
                       ", at which rounding in A can itself act as growth"));
}

template <class S> bool Router<S>::may_switch() const {
    const PhiMethod method = context_.options.method;
    return (method == PhiMethod::automatic || method == PhiMethod::dense) &&
           Entrywise<S>::applies(context_);
}

template <class S>
typename Router<S>::Route Router<S>::begin(const Task<S>& task, const Request<S>& request,
                                           std::span<S* const> outputs) {
    const Route route{take_up(task), prefers_entrywise(task, request)};
    if (route.served) {
        solve_entrywise(request, outputs);
    }
    return route;
}

/// The estimates of these two methods may be far too high.
template <class S> double Router<S>::cost_of_last_run(const Task<S>& task, Choice choice) {
    double each = infinity;
    if (choice.method == PhiMethod::arnoldi) {
        each = usual_arnoldi_product_cost(context_);
    } else if (choice.method == PhiMethod::shift_invert) {
        each = chooser_.resolvent_substep_cost(task, infinity) / largest_resolvent_dimension;
    }
    return std::min(chooser_.cost(), each * static_cast<double>(runs_.work() + 1));
}

template <class S>
Verdict Router<S>::run_krylov(const Task<S>& task, const Request<S>& request, Choice choice) {
    return runs_.run(task, choice, [&](int attempts) {
        const PhiMethod method = context_.options.method;
        // One twin mostly settles a doubt. The more have failed, the more another way may cost.
        const double runs = method == PhiMethod::automatic
                                ? runs_per_attempt * attempts * cost_of_last_run(task, choice)
                                : 0;
        return (method == PhiMethod::dense && may_switch()) ||
               entrywise_is_cheap(request, runs + cost_of_checking);
    });
}

template <class S>
void Router<S>::solve(const Task<S>& given, const Request<S>& request, double unit) {
    const bool shuns_series =
        context_.options.method == PhiMethod::automatic && judge_.foresees_doubt(given);
    const Task<S> task = shuns_series ? given : chooser_.with_probed_edge(given);
    Choice choice;
    const std::optional<Verdict> tried = run_trials(task, request, choice);
    if (!tried && prefers_entrywise(task, request)) {
        return solve_entrywise(request, task.outputs);
    }
    if (!judge_.runs_are_comparable(task) && !Entrywise<S>::applies(context_)) {
        give_up("|tA| is about ", task.stiffness,
                context_.traits.has_mass ? " or the mass matrix is ill-conditioned" : "",
                ", which is too much for a method that has only products with A: their rounding "
                "hides its slow modes; give A as a matrix");
    }
    Verdict verdict;
    try {
        verdict = tried ? *tried : run_krylov(task, request, choice);
    } catch (const Inconclusive& failure) {
        return recover(failure, task, request);
    }
    if (verdict.excess <= 1 &&
        !(verdict.close_call && entrywise_is_cheap(request, trifling_cost))) {
        context_.stats.error_estimate =
            std::max(context_.stats.error_estimate,
                     std::min(verdict.truncation, context_.options.tolerance));
        context_.stats.rounding_floor = std::max(context_.stats.rounding_floor, verdict.floor);
    } else if (may_switch()) {
        return solve_entrywise(request, task.outputs);
    } else if (Entrywise<S>::applies(context_)) {
        if (!confirm(task, request, unit)) {
            return;
        }
    } else {
        give_up("cannot reach the tolerance ", context_.options.tolerance, ": ",
                to_string(context_.stats.method),
                " cannot vouch for its result, since the problem is ill-conditioned or the entries "
                "of A differ widely in size; "
                "give A as a matrix, or loosen the tolerance");
    }
    for (std::size_t i = 0; i < task.outputs.size() && unit != 1; ++i) {
        Vectors<S>::scale(context_.size, unit, task.outputs[i], task.outputs[i]);
        if (!is_finite(context_.plain.norm(task.outputs[i]))) {
            fail_on_overflow(1);
        }
    }
}

template class Router<double>;
template class Router<Complex>;

} // namespace kryphi::detail
