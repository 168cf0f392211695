#include "phi/entrywise/group.hpp"

#include "core/memory.hpp"
#include "linalg/solvers/ordering_cost.hpp"
#include "phi/algorithms.hpp"
#include "phi/entrywise/separation.hpp"
#include "phi/entrywise/supports.hpp"
#include "phi/entrywise/ways.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

/// Operations per entry of the factors, beyond which they cost more than the solves.
constexpr double heavy_fill = 12;

/// The share of the tolerance within which a generator's leaks are left as they are.
constexpr double harmless_leak = 0.01;

/// The most by which a second reduction tightens the tolerance.
constexpr double most_sharpening = 1000;

template <class S>
std::shared_ptr<Reduction<S>> reduction_of(const Job<S>& job, double most_residual) {
    const std::shared_ptr<Reduction<S>> separation = Separation<S>::of(job, most_residual);
    return separation ? separation : without_supports(job, most_residual);
}

/// One real pole makes fewer factors than the Pade approximant, but keeps small entries less well.
template <class S> bool suits_one_pole(const Job<S>& job, const EliminationOrder& order) {
    return std::imag(job.t) == 0 && order.operations() > heavy_fill * order.entries();
}

/// |u|' |t a| |u| / |u|: about what a relative change of 1 in the entries does to u. A row that is
/// ruled by its diagonal, as by a penalty, damps the change in itself.
template <class S> double sensitivity(const Job<S>& job, std::span<const S> u) {
    const Subsystem<S>& system = *job.system;
    const CompressedRows<S>& a = system.a;
    const double norm = plain_norm(u);
    double sum = 0;
    for (Index i = 0; i < a.rows() && norm > 0; ++i) {
        const bool lumps = system.has_mass() && system.definite_mass;
        const S scale = job.t / (lumps ? size_of(system.mass[system.diagonal_at[i]]) : 1);
        double change = 0;
        double damping = 0;
        for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
            const S entry = scale * a.values[k];
            change += size_of(entry) * size_of(u[a.columns[k]]);
            damping -= a.columns[k] == i ? std::real(entry) : size_of(entry);
        }
        sum += size_of(u[i]) / norm * change / std::max(1.0, damping);
    }
    return sum;
}

template <class S> Subsystem<S> with_other_last_bits(Subsystem<S> system) {
    system.a = nudged(std::move(system.a), epsilon);
    system.conserved = Conserved::nothing;
    return system;
}

} // namespace

template <class S>
Group<S>::Group(Subsystem<S> system, bool dense_only, bool exact, double memo_bytes)
    : system_(std::move(system)), dense_only_(dense_only), exact_(exact), memo_{memo_bytes} {}

template <class S> void Group<S>::pose(Job<S> job) {
    job_ = std::move(job);
    job_.system = &system_;
    job_.exact = exact_;
    tally = {};
}

template <class S> const EliminationOrder& Group<S>::order() {
    if (!memo_.order) {
        // Two threads each hold two factors, and the pattern takes as much as half of one.
        const double most_entries = job_.memory / (5 * sizeof(Complex));
        memo_.order =
            std::make_shared<EliminationOrder>(system_.a.starts, system_.a.columns, most_entries);
    }
    return *memo_.order;
}

/// The least that elimination could cost, as far as it is known without the order. Only if that is
/// below the limit is the pattern looked at.
template <class S> double Group<S>::unordered_cost(double limit) {
    const double unfilled = rational_cost<S>(job_, nullptr);
    if (!(unfilled < limit) || job_.size() < large) {
        return unfilled;
    }
    if (!memo_.ordering_cost) {
        memo_.ordering_cost = ordering_cost(system_.a.starts, system_.a.columns);
    }
    return std::max(unfilled, *memo_.ordering_cost);
}

/// The least, by either way that eliminates.
template <class S> double Group<S>::elimination_cost() {
    return lively_modes_cost(job_, order()) + (suits_one_pole(job_, order())
                                                   ? resolvent_series_cost(job_, order())
                                                   : rational_cost(job_, &order()));
}

template <class S> Reduction<S>* Group<S>::reduction() {
    if (!memo_.reduction) {
        memo_.reduction = dense_only_ ? nullptr : reduction_of(job_, infinity);
    }
    return memo_.reduction->get();
}

/// The least, by either way that needs no analysis.
template <class S> double Group<S>::direct_cost() const {
    return std::min(squaring_cost(job_), dense_only_ ? infinity : series_cost(job_));
}

template <class S> double Group<S>::sure_cost() {
    return std::min(direct_cost(), reduction() != nullptr ? reduction()->cost(job_) : infinity);
}

template <class S> double Group<S>::least_cost(double limit) {
    const double sure = sure_cost();
    const double unfilled = dense_only_ ? infinity : unordered_cost(std::min(sure, limit));
    const bool analyse = unfilled < std::min(sure, limit) && job_.size() >= large;
    return std::min(sure, analyse ? elimination_cost() : unfilled);
}

template <class S> double Group<S>::likely_cost(double limit) {
    const double sure = sure_cost();
    if (const double least = least_cost(limit);
        !(least < std::min(sure, limit)) || job_.size() < large) {
        return least;
    }
    const bool one_pole = lively().diffusive && suits_one_pole(job_, order());
    return std::min(sure,
                    one_pole ? elimination_cost() : rational_cost(job_, &order(), lively().radius));
}

template <class S> const LivelyModes& Group<S>::lively() {
    if (!memo_.lively) {
        memo_.lively = find_lively_modes(job_, order(), tally);
    }
    return *memo_.lively;
}

template <class S> std::optional<Answer<S>> Group<S>::by_elimination(double budget) {
    if (!(unordered_cost(budget) < budget && elimination_cost() < budget)) {
        return {};
    }
    if (lively().diffusive && suits_one_pole(job_, order())) {
        Answer<S> series = by_resolvent_series(job_, memo_, tally);
        if (job_.excess(series) <= 1) {
            return series;
        }
    }
    return by_rational_steps(job_, memo_, budget, tally);
}

// A result that is far smaller than growth could make it needs a finer decoupling, and one that is
// smaller than its parts in the new basis a tighter tolerance.
template <class S> std::optional<Answer<S>> Group<S>::by_reduction() {
    std::optional<Answer<S>> found = reduction()->solve(job_, tally);
    if (!found || settles(found)) {
        return found;
    }
    const double excess = job_.excess(*found);
    Job<S> tighter = job_;
    tighter.tolerance /= std::min(excess, most_sharpening) * 2;
    const auto sharper = reduction_of(tighter, reduction()->residual() / excess);
    return sharper ? sharper->solve(tighter, tally) : found;
}

// mass^-1 a spreads a penalty over all rows, where even wide numbers lose the rest beside it.
template <class S> Answer<S> Group<S>::by_dense_way() {
    Answer<S> dense = by_squaring(job_, memo_, tally);
    return system_.has_mass() && job_.excess(dense) > 1 ? by_elimination(infinity).value_or(dense)
                                                        : dense;
}

/// Whether no other way could do better.
template <class S> bool Group<S>::settles(const std::optional<Answer<S>>& found) const {
    return found && (job_.excess(*found) <= 1 || !is_finite(plain_norm<S>(found->values)));
}

// What elimination costs is known only afterwards, so it gets a share of what the others would.
template <class S> std::optional<Answer<S>> Group<S>::by_cheapest_way() {
    if (dense_only_) {
        require_dense_size(job_.size());
        require_memory(squaring_bytes(job_), "the set of dense matrices");
        const bool allowed = squaring_bytes(job_) <= job_.memory &&
                             static_cast<double>(job_.size()) <= job_.work_limit;
        if (!allowed) {
            return {};
        }
        return by_dense_way();
    }
    const double direct = direct_cost();
    if (sure_cost() < direct) {
        if (std::optional<Answer<S>> found = by_elimination(sure_cost() / 2); settles(found)) {
            return found;
        }
        if (std::optional<Answer<S>> found = by_reduction(); settles(found)) {
            return found;
        }
    }
    std::optional<Answer<S>> found = by_elimination(direct / 2);
    if (settles(found) || !is_finite(direct)) {
        return found;
    }
    return squaring_cost(job_) <= direct ? by_dense_way() : by_series(job_, tally);
}

/// The floor is then the distance to the answer for the generator as it was given.
template <class S> void Group<S>::solve_as_meant() {
    if (!meant_) {
        Subsystem<S> tight = system_;
        tight.stop_leaks();
        meant_ = std::make_unique<Group>(std::move(tight), dense_only_, true, memo_.bytes);
        meant_->memo_.order = memo_.order;
    }
    meant_->pose(job_);
    meant_->tally = tally;
    const std::optional<Answer<S>> given = std::exchange(answer, meant_->by_cheapest_way());
    tally = meant_->tally;
    if (!answer) {
        return;
    }
    const Answer<S> distances =
        job_.compare(answer->values, given ? given->values : answer->values);
    for (Index result = 0; result < job_.results(); ++result) {
        add_floor(result,
                  given ? 2 * (distances.errors[result] + given->errors[result]) : infinity);
    }
}

template <class S> void Group<S>::add_floor(Index result, double floor) {
    std::vector<double>& floors = answer->floors;
    floors.resize(job_.results());
    floors[result] = std::min(job_.scale(answer->values, result), floors[result] + floor);
}

/// What the rounding in computed entries has done. Unless an estimate shows it to be harmless, it
/// is measured by rounding them otherwise.
template <class S> void Group<S>::add_floors_of_entries() {
    std::vector<double> changes;
    bool harmless = system_.definite_mass;
    for (Index result = 0; result < job_.results(); ++result) {
        changes.push_back(few_roundings * system_.mass_spread *
                          sensitivity(job_, job_.part_of(answer->values, result)));
        harmless =
            harmless && changes.back() <= job_.tolerance * job_.scale(answer->values, result);
    }
    if (!harmless) {
        Group twin(with_other_last_bits(system_), dense_only_, true, 0);
        twin.memo_.order = memo_.order;
        twin.pose(job_);
        twin.tally = tally;
        const std::optional<Answer<S>> other = twin.by_cheapest_way();
        tally = twin.tally;
        const Answer<S> distances =
            job_.compare(answer->values, other ? other->values : answer->values);
        for (Index result = 0; result < job_.results(); ++result) {
            changes[result] = other ? luck * distances.errors[result] : infinity;
        }
    }
    for (Index result = 0; result < job_.results(); ++result) {
        add_floor(result, changes[result]);
    }
}

template <class S> void Group<S>::solve() {
    answer = by_cheapest_way();
    if (job_.runs_forwards() && system_.leaks_by_rounding(harmless_leak * job_.tolerance)) {
        solve_as_meant();
    }
    if (answer && !exact_ && !answer->floors_cover_entries) {
        add_floors_of_entries();
    }
    if (answer) {
        answer->floors.resize(job_.results());
    }
}

template class Group<double>;
template class Group<Complex>;

} // namespace kryphi::detail
