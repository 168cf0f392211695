// With h the step and sigma = position / h, a pole adds residue / h times the solution of
//
//     (sigma mass - a) x = mass u + the sum over j of f^(j)(tau) / sigma^(j+1).

#include "phi/entrywise/rational_step.hpp"

#include "core/interrupt.hpp"
#include "core/loops.hpp"
#include "core/parallel.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace kryphi::detail {
namespace {

/// Of an entry in a pass over memory, which is how a parallel loop counts its work.
constexpr double cost_of_touching = 16;

/// The residues reach 1e7, so the solves must be this much more accurate than the result.
constexpr double solve_share = 1e-10;

/// Steps this close share factors. Refinement makes up the difference.
constexpr double same_length = 1e-12;

/// A step, its half, and the same two for the next longer step to be tried.
constexpr Index most_sets = 4;
constexpr double bytes_for_sets = 2e9;

} // namespace

template <class S>
RationalStep<S>::RationalStep(const Job<S>& job, Memo<S>& memo, Tally& tally)
    : job_(job), system_(*job.system), order_(*memo.order), tally_(tally), sets_(memo.factor_sets) {
    const double bytes =
        poles * sizeof(Complex) *
        ((system_.symmetric ? 1 : 2) * order_.entries() + static_cast<double>(job.size()));
    sets_that_fit_ = static_cast<Index>(
        std::min<double>(most_sets, std::min(job.memory / 2, bytes_for_sets) / bytes));
    // With several outputs, factors serve lengths that are only near theirs, and shape the last
    // bits.
    sets_to_keep_ = job.fractions.size() == 1
                        ? static_cast<Index>(std::min<double>(most_sets, memo.bytes / bytes))
                        : 0;
}

template <class S> RationalStep<S>::~RationalStep() {
    while (std::ssize(sets_) > sets_to_keep_) {
        sets_.pop_back();
    }
    for (FactorSet<S>& set : sets_) {
        set.charged = false;
    }
}

template <class S> FactorSet<S>& RationalStep<S>::factors_for(double length) {
    const auto known = std::find_if(sets_.begin(), sets_.end(), [&](const FactorSet<S>& set) {
        return std::abs(set.length - length) <= same_length * length;
    });
    if (known != sets_.end()) {
        sets_.splice(sets_.begin(), sets_, known);
    } else {
        if (std::ssize(sets_) >= std::max<Index>(1, sets_that_fit_)) {
            sets_.pop_back();
        }
        sets_.push_front({length, std::vector<std::optional<Solver>>(poles)});
    }
    return sets_.front();
}

template <class S>
typename RationalStep<S>::WideVector RationalStep<S>::load_for(const WideComplex& tau,
                                                               const WideComplex& shift) const {
    const Index n = job_.size();
    WideVector load(n);
    WideComplex monomial = 1.0;
    WideComplex weight;
    for (Index j = 0; j < job_.order(); ++j) {
        weight = (weight + monomial) / shift;
        monomial = (Wide(1.0) / static_cast<double>(j + 1)) * (monomial * tau);
        vectorized([&] {
            assign(n, load.data(), [weight, sum = load.data(), f = &job_.loads[j * n]](Index i) {
                return sum[i] + f[i] * weight;
            });
        });
    }
    return load;
}

template <class S> bool RationalStep<S>::advance(Wide s, Wide length, States& states) {
    InterruptScope::poll();
    const Index n = job_.size();
    const Index columns = std::ssize(states) / n;
    const WideComplex t = job_.t;
    const WideComplex inverse_step = WideComplex(1.0) / (length * t);
    const States weighted = system_.times_mass(states);
    FactorSet<S>& set = factors_for(length.high);
    const double factorizations = set.solvers[0] ? 0 : poles;
    const double cost =
        (std::exchange(set.charged, sets_that_fit_ > 0) ? 0 : poles) *
            Solver::factorization_cost(system_, order_.entries(), order_.operations()) +
        static_cast<double>(poles * columns) * Solver::solve_cost(system_, order_.entries());
    std::vector<WideVector> terms(poles, WideVector(states.size()));
    std::array<int, poles> solves{};
    std::array<bool, poles> failed{};
    parallel_for(poles, static_cast<Index>(cost / cost_of_touching), [&](Index k, int) {
        const FlushSubnormals flush;
        const WideComplex shift = pade_exponential()[k].position * inverse_step;
        std::optional<Solver>& solver = set.solvers[k];
        if (!solver) {
            solver.emplace(system_, order_, rounded(shift));
        }
        for (Index j = 0; j < columns && !failed[k]; ++j) {
            WideVector b = j < job_.width() ? load_for(s * t, shift) : WideVector(n);
            for (Index i = 0; i < n; ++i) {
                b[i] = b[i] + weighted[j * n + i];
            }
            const auto outcome =
                solver->solve(shift, b.data(), &terms[k][j * n], solve_share * job_.tolerance);
            solves[k] += outcome.solves;
            failed[k] = !outcome.converged;
        }
        const WideComplex weight =
            (is_complex<S> ? 1.0 : 2.0) * (pade_exponential()[k].residue * inverse_step);
        vectorized([&] {
            std::for_each(terms[k].begin(), terms[k].end(),
                          [&](WideComplex& x) { x = weight * x; });
        });
        if (sets_that_fit_ == 0) {
            solver.reset();
        }
    });
    for (std::size_t i = 0; i < states.size(); ++i) {
        WideComplex sum;
        for (const WideVector& term : terms) {
            sum = sum + term[i];
        }
        if constexpr (is_complex<S>) {
            states[i] = sum;
        } else {
            states[i] = sum.real;
        }
    }
    spent_ += cost;
    tally_.factorizations += factorizations;
    tally_.solves += std::accumulate(solves.begin(), solves.end(), 0);
    tally_.steps += 1;
    return std::none_of(failed.begin(), failed.end(), std::identity{});
}

template class RationalStep<double>;
template class RationalStep<Complex>;

} // namespace kryphi::detail
