#include "phi/entrywise/entrywise.hpp"

#include "core/fail.hpp"
#include "core/parallel.hpp"
#include "phi/judge.hpp"

#include <exception>

namespace kryphi::detail {
namespace {

/// An operator without entries is read by one product per unknown, up to this size.
constexpr Index largest_to_probe = 10'000;

/// Each member of a team solves the whole problem, up to this size.
constexpr Index largest_to_gather = 1'000'000;

/// Bytes for factors and dense matrices, if the options set no budget.
constexpr double usual_memory = 8e9;

/// Bytes that the groups may keep between requests.
constexpr double usual_memo = 1e9;

/// Below that of any number.
constexpr int least_exponent = -100'000;

/// Per row of about five entries: the cost of finding the groups and balancing them, and that of
/// searching a product for entries. Empirical.
constexpr double analysis_cost = 3000;
constexpr double search_cost = 10;

template <class T> void add_over(const Team& team, std::vector<T>& values) {
    team.reduce({reinterpret_cast<double*>(values.data()), values.size() * (is_complex<T> ? 2 : 1)},
                {});
}

/// The rows of all members. Each puts its own into arrays of zeros, which are then summed.
template <class S>
CompressedRows<S> gather(const Team& team, CompressedRows<S> own, Index whole_size) {
    if (team.size() == 1) {
        return own;
    }
    const Index first_row = team.sum_before(own.rows());
    const Index first = team.sum_before(own.starts.back());
    const Index entries = team.total(own.starts.back());
    std::vector<double> starts(whole_size + 1);
    std::vector<double> columns(entries);
    std::vector<S> values(entries);
    std::transform(own.starts.begin() + 1, own.starts.end(), starts.begin() + first_row + 1,
                   [&](Index start) { return static_cast<double>(first + start); });
    std::copy(own.columns.begin(), own.columns.end(), columns.begin() + first);
    std::copy(own.values.begin(), own.values.end(), values.begin() + first);
    add_over(team, starts);
    add_over(team, columns);
    add_over(team, values);
    return {{starts.begin(), starts.end()}, {columns.begin(), columns.end()}, std::move(values)};
}

/// The real part of part / whole.
Wide fraction_of(Complex part, Complex whole) {
    return part == whole ? 1.0 : std::min(Wide(1.0), (WideComplex(part) / WideComplex(whole)).real);
}

} // namespace

template <class S> std::vector<Wide> wide_fractions(std::span<const S> times) {
    const int exponent = std::ilogb(std::abs(times.back()));
    const auto scaled = [&](S time) { return times_power_of_two(time, -exponent); };
    std::vector<Wide> fractions;
    for (const S time : times) {
        const Wide fraction = fraction_of(scaled(time), scaled(times.back()));
        fractions.push_back(fractions.empty() ? fraction : std::max(fraction, fractions.back()));
    }
    return fractions;
}

template <class S> bool Entrywise<S>::applies(const Context<S>& context) {
    if (!context.traits.has_entries) {
        return !context.traits.is_panel && context.whole_size <= largest_to_probe;
    }
    return context.team.size() == 1 || context.whole_size <= largest_to_gather;
}

template <class S> double Entrywise<S>::reading_cost(const Context<S>& context) {
    const auto n = static_cast<double>(context.whole_size);
    const double probing =
        context.traits.has_entries ? 0 : n * (context.traits.product_cost + search_cost);
    return n * (probing + analysis_cost + context.traits.mass_factors_cost);
}

template <class S> void Entrywise<S>::read_pencil() {
    context_.spend(context_.traits.has_entries ? 0 : context_.whole_size);
    first_ = context_.team.sum_before(context_.size);
    Pencil<S> own = context_.op->pencil();
    own.a = gather(context_.team, std::move(own.a), context_.whole_size);
    pencil_ = std::move(own);
}

template <class S> void Entrywise<S>::pose(const Request<S>& request) {
    const PhiOptions& options = context_.options;
    const Index n = context_.whole_size;
    if (!pencil_) {
        read_pencil();
    }
    time_exponent_ = std::ilogb(std::abs(request.times.back()));
    const std::vector<S> inputs = gather_inputs(request);
    std::vector<bool> given(n);
    for (Index k = 0; k < std::ssize(inputs); ++k) {
        given[k % n] = given[k % n] || inputs[k] != S{};
    }
    if (given != given_ ||
        !std::equal(request.times.begin(), request.times.end(), times_.begin(), times_.end())) {
        given_.clear(); // In case memory runs out.
        times_.assign(request.times.begin(), request.times.end());
        make_groups(given);
        given_ = std::move(given);
    }
    const std::int64_t work_left =
        options.work_limit - context_.stats.matvecs - context_.stats.solves;
    for (Group<S>& group : groups_) {
        // The errors of the groups add up in squares, and so do both their starts and their
        // results.
        Job<S> job{.t = times_power_of_two(times_.back(), -time_exponent_),
                   .fractions = fractions_,
                   .tolerance = options.tolerance / 2,
                   .work_limit = static_cast<double>(work_left),
                   .memory = memory(),
                   .memory_budget = options.memory_budget};
        for (Index j = 0; j < std::ssize(inputs) / n; ++j) {
            for (const Index i : group.members()) {
                (j < std::ssize(request.starts) ? job.starts : job.loads)
                    .push_back(inputs[j * n + i]);
            }
        }
        group.pose(std::move(job));
    }
}

template <class S> double Entrywise<S>::memory() const {
    const std::size_t budget = context_.options.memory_budget;
    return budget > 0 ? static_cast<double>(budget) : usual_memory;
}

template <class S> void Entrywise<S>::make_groups(const std::vector<bool>& given) {
    fractions_ = wide_fractions<S>(times_);
    groups_.clear();
    std::vector<std::vector<Index>> lists = independent_groups(*pencil_, given);
    std::vector<Index> place(context_.whole_size, -1);
    double unknowns = 0;
    for (const std::vector<Index>& members : lists) {
        for (Index k = 0; k < std::ssize(members); ++k) {
            place[members[k]] = k;
        }
        unknowns += static_cast<double>(members.size());
    }
    for (std::vector<Index>& members : lists) {
        const double share = static_cast<double>(members.size()) / unknowns;
        groups_.emplace_back(
            Subsystem<S>(*pencil_, std::move(members), place, std::ldexp(1.0, time_exponent_)),
            context_.options.method == PhiMethod::dense, pencil_->exact,
            share * std::min(usual_memo, memory() / 2));
    }
}

/// The starts and then the loads, in units of time and size that are powers of two. Loads come with
/// one start only, and share its unit.
template <class S> std::vector<S> Entrywise<S>::gather_inputs(const Request<S>& request) {
    const Index n = context_.whole_size;
    const Index starts = std::ssize(request.starts);
    const Index columns = starts + std::ssize(request.loads);
    std::vector<S> inputs(n * columns);
    for (Index j = 0; j < columns; ++j) {
        (j < starts ? request.starts[j] : request.loads[j - starts])
            .copy_to(context_.size, inputs.data() + j * n + first_);
    }
    add_over(context_.team, inputs);
    const auto owner = [&](Index j) { return j < starts ? j : 0; };
    const auto by_time = [&](Index j) {
        return static_cast<int>(j < starts ? 0 : j) * time_exponent_;
    };
    size_exponents_.assign(starts, least_exponent);
    for (Index j = 0; j < columns; ++j) {
        const double norm = plain_norm(std::span<const S>(inputs).subspan(j * n, n));
        int& exponent = size_exponents_[owner(j)];
        exponent = norm > 0 ? std::max(exponent, std::ilogb(norm) + by_time(j)) : exponent;
    }
    for (Index k = 0; k < n * columns; ++k) {
        inputs[k] = times_power_of_two(inputs[k], by_time(k / n) - size_exponents_[owner(k / n)]);
    }
    return inputs;
}

template <class S> double Entrywise<S>::sure_cost() {
    double cost = 0;
    for (Group<S>& group : groups_) {
        cost += group.sure_cost();
    }
    return cost;
}

template <class S> double Entrywise<S>::total(double (Group<S>::*cost)(double), double limit) {
    double sum = 0;
    for (Group<S>& group : groups_) {
        sum += (group.*cost)(limit - sum);
    }
    return sum;
}

// Small groups are spread over the threads, and large ones use all threads in turn.
template <class S> void Entrywise<S>::solve_groups() {
    std::vector<Group<S>*> small;
    for (Group<S>& group : groups_) {
        if (group.job().size() >= Group<S>::large) {
            group.solve();
        } else {
            small.push_back(&group);
        }
    }
    std::vector<std::exception_ptr> failures(small.size());
    parallel_for_uneven(std::ssize(small), std::ssize(small) * threading_threshold / 4,
                        [&](Index k, int) {
                            try {
                                small[k]->solve();
                            } catch (...) {
                                failures[k] = std::current_exception();
                            }
                        });
    for (const std::exception_ptr& failure : failures) {
        if (failure) {
            std::rethrow_exception(failure);
        }
    }
}

/// Work on a group counts by its share of the unknowns in all groups.
template <class S> void Entrywise<S>::account() {
    PhiStats& stats = context_.stats;
    double unknowns = 0;
    Tally total;
    for (const Group<S>& group : groups_) {
        const auto size = static_cast<double>(group.job().size());
        unknowns += size;
        total.products += size * group.tally.products;
        total.solves += size * group.tally.solves;
        total.factorizations += size * group.tally.factorizations;
        total.steps = std::max(total.steps, group.tally.steps);
        stats.dimension = std::max(stats.dimension, group.job().size());
    }
    const auto count = [&](double weighted) {
        return static_cast<std::int64_t>(std::ceil(weighted / std::max(1.0, unknowns)));
    };
    stats.matvecs += count(total.products);
    stats.solves += count(total.solves);
    stats.factorizations += count(total.factorizations);
    stats.substeps += static_cast<std::int64_t>(total.steps);
}

// A group that misses its own tolerance does no harm if it holds little of the result.
template <class S> void Entrywise<S>::require_accuracy(Index result, int size_exponent) {
    double value = 0;
    double start = 0;
    double error = 0;
    double floor = 0;
    for (const Group<S>& group : groups_) {
        const Job<S>& job = group.job();
        value = std::hypot(value, plain_norm(job.part_of(group.answer->values, result)));
        start = std::hypot(start, plain_norm(job.start_of(result)));
        error = std::hypot(error, group.answer->errors[result]);
        floor =
            std::hypot(floor, group.answer->floors[result] + 2 * epsilon * job.least_input(result));
    }
    if (!is_finite(std::ldexp(value, size_exponent))) {
        fail_on_overflow(0);
    }
    const double tolerance = context_.options.tolerance;
    const double size = std::max({value, start, least_normal});
    if (!(error <= tolerance * size + floor)) {
        give_up("cannot reach the tolerance ", tolerance,
                ": the problem is too ill-conditioned for double precision, and rounding changes "
                "the result by ",
                error / size, " of its size");
    }
    PhiStats& stats = context_.stats;
    stats.error_estimate = std::max(stats.error_estimate, std::min(error / size, tolerance));
    stats.rounding_floor = std::max(stats.rounding_floor, floor_unit + floor / size);
}

template <class S> void Entrywise<S>::solve(std::span<S* const> outputs) {
    solve_groups();
    account();
    for (const Group<S>& group : groups_) {
        if (!group.answer) {
            give_up("cannot reach the tolerance ", context_.options.tolerance, " on ",
                    group.job().size(), " coupled unknowns with |tA| near ", group.job().rate(),
                    ": they oscillate too fast for the work limit of ", context_.options.work_limit,
                    ", are too ill-conditioned, or need more than the memory_budget of ", memory(),
                    " bytes");
        }
    }
    for (Index result = 0; result < std::ssize(outputs); ++result) {
        const int exponent = size_exponents_[result % std::ssize(size_exponents_)];
        require_accuracy(result, exponent);
        Vectors<S>::zero(context_.size, outputs[result]);
        for (const Group<S>& group : groups_) {
            const std::span<const S> u = group.job().part_of(group.answer->values, result);
            for (Index k = 0; k < std::ssize(u); ++k) {
                const Index i = group.members()[k] - first_;
                if (i >= 0 && i < context_.size) {
                    outputs[result][i] = times_power_of_two(u[k], exponent);
                }
            }
        }
    }
}

template std::vector<Wide> wide_fractions(std::span<const double>);
template std::vector<Wide> wide_fractions(std::span<const Complex>);
template class Entrywise<double>;
template class Entrywise<Complex>;

} // namespace kryphi::detail
