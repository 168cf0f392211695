// A job in steps of Taylor's series (compare Al-Mohy and Higham, SIAM J. Sci. Comput. 33, 2011).
// The steps follow the balanced norm, so a wave costs its frequency and not the square of it.
//
// Two runs with different steps and degrees share neither truncation nor rounding. If they do not
// agree closely, the fault is mostly that of the longer steps, so a third run takes still shorter
// ones. Failing that, one in wide numbers decides, unless that is dear and the problem itself
// forces an error as large as their distance.

#include "core/interrupt.hpp"
#include "linalg/sliced_matrix.hpp"
#include "phi/entrywise/ways.hpp"
#include "phi/judge.hpp"

#include <numeric>

namespace kryphi::detail {
namespace {

/// The norm of one step, and a degree at which reach^degree / degree! is below rounding. Longer
/// steps take fewer products, but their terms grow like exp(reach) before they cancel.
struct Stride {
    double reach;
    int degree;
};
constexpr Stride long_stride{7, 42};
constexpr Stride short_stride{4, 32};
constexpr Stride shorter_stride{3, 28};
constexpr Stride wide_stride{4, 48};

/// About exp(7 - 4), by which the terms of the first run are larger, and a margin for luck.
constexpr double gain_of_shorter_steps = 100;

/// A run with the entries changed this many times as much as rounding does shows what rounding
/// does, above its own noise, while the result moves by less than the second.
constexpr double exaggeration = 4096;
constexpr double linear_change = 1e-4;

/// A product in wide numbers costs this many in double. Empirical.
constexpr double wide_over_plain = 15;

/// What a solve can reach in wide numbers, with four digits to spare.
constexpr double wide_accuracy = 1e-28;

/// Solves with a definite mass matrix, in either precision.
template <class S> class MassSolver {
public:
    explicit MassSolver(const Subsystem<S>& system)
        : system_(negated_mass(system)), order_(system_.a.starts, system_.a.columns, infinity),
          refined_(system_, order_, S{}) {}

    void operator()(std::vector<S>& x) const { refined_.factors().solve(x); }

    void operator()(std::vector<Widened<S>>& x) const {
        const std::vector<Widened<S>> b = x;
        refined_.solve({}, b.data(), x.data(), wide_accuracy);
    }

private:
    static Subsystem<S> negated_mass(const Subsystem<S>& system) {
        Pencil<S> pencil{{system.a.starts, system.a.columns, system.mass}};
        std::transform(system.mass.begin(), system.mass.end(), pencil.a.values.begin(),
                       std::negate());
        std::vector<Index> all(system.size());
        std::iota(all.begin(), all.end(), 0);
        return {pencil, all, all, 1};
    }

    Subsystem<S> system_;
    EliminationOrder order_;
    RefinedSolver<S, S> refined_;
};

template <class S> double steps_over(const Job<S>& job, Wide distance, Stride stride) {
    // The short stride takes more steps even if one would do, and so reaches further into the
    // graph.
    return std::ceil((job.rate() * job.system->mass_spread * distance.high + long_stride.reach) /
                     stride.reach);
}

template <class S> double products(const Job<S>& job, Stride stride) {
    const double steps =
        steps_over(job, 1.0, stride) + 2 * static_cast<double>(job.fractions.size() - 1);
    return steps * static_cast<double>((stride.degree + job.order()) * job.width());
}

template <class T, class S> class Series {
public:
    Series(const Job<S>& job, const SlicedMatrix<S>& sliced, const MassSolver<S>* over_mass,
           Stride stride)
        : job_(job), sliced_(sliced), over_mass_(over_mass), stride_(stride), term_(job.size()),
          next_(job.size()) {
        for (auto load = job.loads.begin(); load != job.loads.end(); load += job.size()) {
            loads_.emplace_back(load, load + job.size());
            if (over_mass != nullptr) {
                (*over_mass)(loads_.back());
            }
        }
    }

    std::vector<S> run(Tally& tally) {
        const Index n = job_.size();
        std::vector<T> state(job_.starts.begin(), job_.starts.end());
        std::vector<S> values;
        Wide s;
        for (const Wide end : job_.fractions) {
            const double steps = steps_over(job_, end - s, stride_);
            const Wide length = (end - s) / steps;
            const auto time = [&](Wide fraction) { return as<T>(fraction * Widened<S>(job_.t)); };
            for (Index k = 0; static_cast<double>(k) < steps && is_finite(size_of(state[0])); ++k) {
                for (Index j = 0; j < job_.width(); ++j) {
                    step(time(s + static_cast<double>(k) * length), time(length), &state[j * n]);
                }
            }
            std::transform(state.begin(), state.end(), std::back_inserter(values),
                           [](T u) { return rounded(u); });
            tally.steps += steps;
            s = end;
        }
        tally.products += products(job_, stride_);
        return values;
    }

private:
    // Term k is h^k / k! times the k-th derivative of u, which is a times the one before plus a
    // derivative of the load.
    void step(T tau, T h, T* u) {
        InterruptScope::poll();
        const Index n = job_.size();
        std::copy_n(u, n, term_.begin());
        T power = 1.0; // h^k / k!
        for (Index k = 1; k <= stride_.degree + job_.order(); ++k) {
            const T factor = h / T(static_cast<double>(k));
            const auto add_term = [factor, u](Index i, T derivative) {
                const T term = times(factor, derivative);
                u[i] = u[i] + term;
                return term;
            };
            if (over_mass_ == nullptr) {
                multiply(add_term);
            } else {
                multiply([](Index, T product) { return product; });
                (*over_mass_)(next_);
                for (Index i = 0; i < n; ++i) {
                    next_[i] = add_term(i, next_[i]);
                }
            }
            power = times(power, factor);
            T weight = power;
            for (Index j = k - 1; j < job_.order(); ++j) {
                for (Index i = 0; i < n; ++i) {
                    const T added = times(loads_[j][i], weight);
                    next_[i] = next_[i] + added;
                    u[i] = u[i] + added;
                }
                weight = times(weight, tau) / T(static_cast<double>(j - k + 2));
            }
            std::swap(term_, next_);
        }
    }

    /// next_i = value(i, (a term)_i) for every row.
    template <class Value> void multiply(const Value& value) {
        if constexpr (is_wide<T>) {
            const Subsystem<S>& system = *job_.system;
            const CompressedRows<S>& a = system.a;
            for_segments(job_.size(), [&](Index begin, Index end) {
                vectorized([&] {
                    for (Index i = begin; i < end; ++i) {
                        T sum = system.diagonal(i) * term_[i];
                        for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
                            sum = a.columns[k] == i ? sum : sum + a.values[k] * term_[a.columns[k]];
                        }
                        next_[i] = value(i, sum);
                    }
                });
            });
        } else {
            sliced_.multiply(term_.data(), next_.data(), value);
        }
    }

    const Job<S>& job_;
    const SlicedMatrix<S>& sliced_;
    const MassSolver<S>* over_mass_;
    Stride stride_;
    std::vector<std::vector<T>> loads_; ///< Over the mass matrix.
    std::vector<T> term_, next_;
};

/// All runs begin with the same product, so their distance does not show its rounding. That acts
/// until the state has changed.
template <class S> double first_rounding(const Job<S>& job, Index result) {
    const Subsystem<S>& system = *job.system;
    const std::span<const S> start = job.start_of(result);
    std::vector<double> terms(job.size());
    for_entries(system.a, [&](Index i, Index j, S value) {
        const double mass = system.has_mass() ? size_of(system.mass[system.diagonal_at[i]]) : 1;
        terms[i] += size_of(value) * size_of(start[j]) / mass;
    });
    const double s = std::min(job.fractions[result / job.width()].high, 1 / job.rate());
    return epsilon * s * std::abs(job.t) * plain_norm<double>(terms);
}

/// If what rounding the entries does covers the errors, this sets the floors and returns true,
/// which spares the run in wide numbers. Exact entries get no more of a floor than the errors need.
template <class S>
bool take_floors(const Job<S>& job, const MassSolver<S>* over_mass, Answer<S>& answer,
                 Tally& tally) {
    const CompressedRows<S> changed = nudged(job.system->a, exaggeration * epsilon);
    const SlicedMatrix<S> sliced(changed);
    const std::vector<double> changes =
        job.compare(Series<S, S>(job, sliced, over_mass, long_stride).run(tally), answer.values)
            .errors;
    Answer<S> excused{answer.values, answer.errors, {}, true};
    for (Index result = 0; result < job.results(); ++result) {
        const double scale = job.scale(answer.values, result);
        if (!(changes[result] <= linear_change * scale)) {
            return false;
        }
        const double forced = luck * changes[result] / exaggeration;
        const double most = job.exact ? largest_floor / 2 * scale : infinity;
        const double needed = std::max(0.0, answer.errors[result] - job.tolerance / 2 * scale);
        const double of_steps = std::min({forced, needed, most});
        excused.floors.push_back(of_steps + (job.exact ? 0 : forced));
        excused.errors[result] -= of_steps;
    }
    if (job.excess(excused) > 1) {
        return false;
    }
    answer = std::move(excused);
    return true;
}

} // namespace

template <class S> double series_cost(const Job<S>& job) {
    const double count = products(job, long_stride) + products(job, short_stride);
    const auto vectors = static_cast<double>(4 + 2 * job.width());
    if (!job.system->definite_mass || count > job.work_limit ||
        vectors * static_cast<double>(job.size() * sizeof(S)) > job.memory) {
        return infinity;
    }
    const SolverCost& mass = job.system->mass_cost;
    return count * job.product_cost() +
           static_cast<double>(job.size()) * (mass.factorization + count * mass.solve);
}

template <class S> Answer<S> by_series(const Job<S>& job, Tally& tally) {
    const FlushSubnormals flush;
    const SlicedMatrix<S> sliced(job.system->a);
    const auto over_mass =
        job.system->has_mass() ? std::make_unique<MassSolver<S>>(*job.system) : nullptr;
    const auto run = [&]<class T>(T, Stride stride) {
        return Series<T, S>(job, sliced, over_mass.get(), stride).run(tally);
    };
    // All runs in double lose a change per step that is below rounding, and the rests of the
    // diagonal. They also share the factors of a mass matrix.
    double unseen = 0;
    for (const Widened<S>& rest : job.system->diagonal_rests) {
        unseen = std::max(unseen, std::abs(job.t) * size_of(rest));
    }
    unseen += epsilon * job.system->mass_spread * steps_over(job, 1.0, short_stride);
    Answer<S> answer{run(S{}, long_stride), {}};
    for (const Stride stride : {short_stride, shorter_stride}) {
        const bool finite = is_finite(plain_norm<S>(answer.values));
        answer = job.compare(run(S{}, stride), answer.values);
        for (Index result = 0; result < job.results(); ++result) {
            answer.errors[result] = luck * answer.errors[result] + first_rounding(job, result) +
                                    unseen * job.scale(answer.values, result);
        }
        if (job.excess(answer) <= 1 || !finite) {
            return answer;
        }
        // Rounded entries need their floors in any case.
        if (job.excess(answer) > gain_of_shorter_steps || !job.exact) {
            break;
        }
    }
    const bool dear =
        wide_over_plain * products(job, wide_stride) * job.product_cost() > cost_of_checking;
    if ((!job.exact || dear) && take_floors(job, over_mass.get(), answer, tally)) {
        return answer;
    }
    return job.compare_precisions(run(Widened<S>{}, wide_stride), answer.values);
}

template double series_cost(const Job<double>&);
template double series_cost(const Job<Complex>&);
template Answer<double> by_series(const Job<double>&, Tally&);
template Answer<Complex> by_series(const Job<Complex>&, Tally&);

} // namespace kryphi::detail
