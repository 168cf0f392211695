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

/// The series on the whole matrix is not tried beyond this |tA|. The rounding of its products
/// would near 1e-13 there.
constexpr double largest_series_stiffness = 1e5;

/// It may take this many times its estimate, since an oscillation takes up to twelve times as many
/// terms, and its fastest mode may be faster than the start shows.
constexpr double series_overrun = 30;

/// Analysing a matrix and one checked run of another way cost about so many products. Empirical.
constexpr double products_without_comparison = 4000;

/// A symmetric problem in doubt takes a run, a twin, and a loose run for its floor.
constexpr double symmetric_runs_in_doubt = 3;

} // namespace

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

/// Whether the series on the whole matrix applies, and the tolerance is tight enough to call for
/// it.
template <class S> bool Router<S>::admits_series(const Task<S>& task) {
    return context_.options.method == PhiMethod::automatic && caller_ == Caller::user &&
           context_.options.memory_budget == 0 && has_own_entries() && task.order() == 0 &&
           !context_.in_poor_units() && task.stiffness < largest_series_stiffness &&
           judge_.is_tight(task) && series_.applies();
}

/// Whether a Krylov run is likely to end in doubt, through its rounding or through growth.
template <class S> bool Router<S>::series_goes_first(const Task<S>& task) {
    return admits_series(task) && (judge_.foresees_doubt(task) ||
                                   context_.op->spectral_edge(task.t) > std::log(notable_growth));
}

/// Whether so many products for each start cost less than the other ways of the entrywise method,
/// and with `has_rival` than the method that `automatic` would choose.
template <class S>
bool Router<S>::series_pays(const Task<S>& task, const Request<S>& request, double products,
                            bool has_rival) {
    const auto starts = static_cast<double>(request.starts.size());
    const double cost = CostModel<S>(context_).products(products);
    if (has_rival && (context_.self_adjoint() || products > products_without_comparison)) {
        chooser_.choose(task);
        const double runs = context_.self_adjoint() ? symmetric_runs_in_doubt : runs_in_doubt;
        if (runs * chooser_.cost() < cost) {
            return false;
        }
    }
    return starts * products <= products_without_comparison ||
           !entrywise_is_cheap(request, starts * cost);
}

/// The errors are relative to the start of `judged`, which is otherwise the same task.
template <class S>
typename Router<S>::Attempt Router<S>::try_series(const Task<S>& task, const Task<S>& judged,
                                                  const Request<S>& request, bool has_rival) {
    PhiStats& stats = context_.stats;
    // Half of the work that is left stays for another method.
    const double allowed =
        static_cast<double>(context_.options.work_limit - stats.matvecs - stats.solves) / 2;
    const double products = allowed > 1 ? series_.pose(task, request) : infinity;
    if (!(products < allowed) || !series_pays(task, request, products, has_rival)) {
        return Attempt::declined;
    }
    std::optional<double> sensitivity;
    const auto measured_sensitivity = [&] {
        try {
            if (!sensitivity) {
                sensitivity =
                    runs_.sensitivity(task, {PhiMethod::arnoldi, chooser_.arnoldi_window()});
            }
        } catch (const Inconclusive&) {
            sensitivity = 0;
        }
        return *sensitivity;
    };
    Verdict verdict;
    const auto excess = [&] {
        verdict = judge_.assess_measured(judged, std::ref(measured_sensitivity));
        return verdict.excess;
    };
    const double each =
        std::min(allowed / WholeSeries<S>::most_runs, series_overrun * products / 2);
    if (!series_.run(task, each, std::ref(excess))) {
        return Attempt::failed;
    }
    accept(verdict);
    stats.method = PhiMethod::entrywise;
    stats.dimension = std::max(stats.dimension, context_.size);
    return Attempt::served;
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
    posed_ = false;
    std::optional<double> products;
    const auto pays = [&](bool first) {
        products = products ? *products : series_.pose(task, request);
        return series_pays(task, request, *products, first);
    };
    // The series takes the starts one by one, and weighs its cost for each.
    if (series_goes_first(task) && (request.starts.size() == 1 || pays(true))) {
        return {{PhiMethod::entrywise, 0}, false};
    }
    const Route route{chooser_.choose(task), prefers_entrywise(task, request)};
    if (route.served && admits_series(task) && pays(false)) {
        return {{PhiMethod::entrywise, 0}, false};
    }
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

template <class S> void Router<S>::accept(const Verdict& verdict) {
    PhiStats& stats = context_.stats;
    stats.error_estimate =
        std::max(stats.error_estimate, std::min(verdict.truncation, context_.options.tolerance));
    stats.rounding_floor = std::max(stats.rounding_floor, verdict.floor);
}

template <class S> void Router<S>::scale_outputs(const Task<S>& task, double unit) {
    for (std::size_t i = 0; i < task.outputs.size() && unit != 1; ++i) {
        Vectors<S>::scale(context_.size, unit, task.outputs[i], task.outputs[i]);
        if (!is_finite(context_.plain.norm(task.outputs[i]))) {
            fail_on_overflow(1);
        }
    }
}

template <class S> bool Router<S>::try_to_own_size(const Task<S>& task, const Request<S>& request) {
    posed_ = false;
    const Column<S> no_start{};
    Task<S> judged = task;
    judged.columns = {&no_start, 1};
    return admits_series(task) && try_series(task, judged, request, true) == Attempt::served;
}

template <class S>
void Router<S>::solve(const Task<S>& given, const Request<S>& request, double unit) {
    posed_ = false;
    const Attempt series =
        series_goes_first(given) ? try_series(given, given, request, true) : Attempt::declined;
    if (series == Attempt::served) {
        return scale_outputs(given, unit);
    }
    const auto hand_over = [&] {
        if (series == Attempt::declined && admits_series(given) &&
            try_series(given, given, request, false) == Attempt::served) {
            return scale_outputs(given, unit);
        }
        solve_entrywise(request, given.outputs);
    };
    const bool shuns_series =
        context_.options.method == PhiMethod::automatic && judge_.foresees_doubt(given);
    const Task<S> task = shuns_series ? given : chooser_.with_probed_edge(given);
    Choice choice;
    const std::optional<Verdict> tried = run_trials(task, request, choice);
    if (!tried && prefers_entrywise(task, request)) {
        return hand_over();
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
        accept(verdict);
    } else if (may_switch()) {
        return hand_over();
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
    scale_outputs(task, unit);
}

template class Router<double>;
template class Router<Complex>;

} // namespace kryphi::detail
