// A job of diffusion with one factorisation. Let M = t mass^-1 a have its spectrum near the real
// axis, to the left of c. For a pole sigma > c the operator
//
//     X = 2 (sigma - c) (sigma - M)^-1 - 1
//
// has its own near [-1, 1] however stiff M is, and exp(s M) is a smooth function of X, whose
// Chebyshev series takes about 35 terms (Andersson, J. Approx. Theory 32, 1981). A load b enters as
// (sigma - M)^-1 b, which is of moderate size even where a penalty makes b huge.

#include "core/interrupt.hpp"
#include "core/parallel.hpp"
#include "linalg/vectors.hpp"
#include "phi/entrywise/ways.hpp"

#include <algorithm>
#include <numbers>
#include <numeric>

namespace kryphi::detail {
namespace {

/// s (sigma - c) for the largest s of those that share a pole, which span up to `shared_range`.
constexpr double pole_distance = 24;
constexpr double shared_range = 10;

/// Far more terms than rounding leaves any use for, and those that the default tolerance takes.
constexpr Index most_terms = 128;
constexpr Index usual_terms = 36;

/// Coefficients this far below the largest are rounding.
constexpr double coefficient_noise = 2 * epsilon;

double phi(Index j, double x) {
    if (j == 0) {
        return std::exp(x);
    }
    if (x < -static_cast<double>(j)) {
        return (phi(j - 1, x) - taylor_weight(1, j - 1)) / x;
    }
    double sum = 0;
    double term = taylor_weight(1, j);
    for (Index k = j + 1; sum + term != sum; ++k) {
        sum += term;
        term *= x / static_cast<double>(k);
    }
    return sum;
}

/// Of s^j phi_j(s z), times sigma - z for a load, as a function of x.
std::vector<double> chebyshev_coefficients(Index j, double s, double sigma) {
    constexpr Index nodes = 2 * most_terms;
    std::vector<double> cosines(4 * nodes);
    for (Index i = 0; i < 4 * nodes; ++i) {
        cosines[i] = std::cos(std::numbers::pi * static_cast<double>(i) / (2 * nodes));
    }
    std::vector<double> c(most_terms);
    for (Index i = 0; i < nodes; ++i) {
        const double half_angle = std::numbers::pi * static_cast<double>(2 * i + 1) / (4 * nodes);
        const double distance = (sigma - diffusive_edge) / std::pow(std::cos(half_angle), 2);
        const double value =
            std::pow(s, j) * phi(j, s * (sigma - distance)) * (j > 0 ? distance : 1);
        for (Index k = 0; k < most_terms; ++k) {
            c[k] += (k == 0 ? 1.0 : 2.0) / nodes * value * cosines[k * (2 * i + 1) % (4 * nodes)];
        }
    }
    return c;
}

template <class S> class ResolventSeries {
public:
    using W = Widened<S>;

    /// For the outputs from `first` to before `end`. It makes the solver, if that is empty.
    ResolventSeries(const Job<S>& job, Index first, Index end, const EliminationOrder& order,
                    std::optional<RefinedSolver<S, S>>& solver)
        : job_(job), first_(first), end_(end),
          sigma_(diffusive_edge + pole_distance / job.fractions[end - 1].high),
          shift_(W(sigma_) / W(job.t)),
          solver_(solver ? *solver : solver.emplace(*job.system, order, rounded(shift_))) {}

    /// The part of the results that one column gives, by output.
    struct Share {
        std::vector<S> values;
        std::vector<double> errors;
        int solves = 0;
    };

    /// j is 0 for a start, and from 1 on for the loads.
    Share sum(const S* column, Index j, double allowed) const {
        const Index n = job_.size();
        Share share{std::vector<S>((end_ - first_) * n),
                    std::vector<double>(end_ - first_, infinity)};
        std::vector<std::vector<double>> c;
        for (Index i = first_; i < end_; ++i) {
            c.push_back(chebyshev_coefficients(j, job_.fractions[i].high, sigma_));
        }
        std::vector<W> newer(column, column + n);
        std::vector<W> older(n);
        std::vector<W> image(n);
        if (j > 0 && !resolve(std::pow(std::real(job_.t), j), std::vector(newer), newer, share)) {
            return share;
        }
        std::vector<S> term(n);
        double largest = 0;
        for (Index k = 0; k < most_terms; ++k) {
            InterruptScope::poll();
            std::transform(newer.begin(), newer.end(), term.begin(),
                           [](const W& x) { return rounded(x); });
            largest = std::max(largest, plain_norm<S>(term));
            for (Index i = 0; i < std::ssize(c); ++i) {
                Vectors<S>::add(n, c[i][k], term.data(), &share.values[i * n]);
                share.errors[i] = luck * largest * remainder_after(c[i], k);
            }
            if (*std::max_element(share.errors.begin(), share.errors.end()) <=
                    allowed * (j > 0 ? largest : 1) ||
                !resolve(1, job_.system->times_mass(newer), image, share)) {
                break;
            }
            const double twice = k == 0 ? 1 : 2;
            const Wide gain = (2 * twice) * (Wide(sigma_) - diffusive_edge);
            for (Index i = 0; i < n; ++i) {
                older[i] = gain * image[i] - twice * newer[i] - older[i];
            }
            std::swap(older, newer);
        }
        return share;
    }

private:
    /// The sum of |c_i| for i > k, and what rounding does to all.
    static double remainder_after(const std::vector<double>& c, Index k) {
        const double noise = coefficient_noise * std::abs(c[0]);
        return std::accumulate(c.begin() + k + 1, c.end(), noise, [&](double sum, double x) {
            return sum + (std::abs(x) > noise ? std::abs(x) : 0);
        });
    }

    /// x = factor (sigma mass - t a)^-1 b
    bool resolve(double factor, const std::vector<W>& b, std::vector<W>& x, Share& share) const {
        const auto [solves, converged] =
            solver_.solve(shift_, b.data(), x.data(), epsilon / most_terms);
        share.solves += solves;
        const Wide scale = Wide(factor) / std::real(job_.t);
        std::for_each(x.begin(), x.end(), [&](W& entry) { entry = scale * entry; });
        return converged;
    }

    const Job<S>& job_;
    Index first_, end_;
    double sigma_;
    W shift_;
    const RefinedSolver<S, S>& solver_;
};

} // namespace

template <class S> double resolvent_series_cost(const Job<S>& job, const EliminationOrder& order) {
    using Solver = RefinedSolver<S, S>;
    const double poles = 1 - std::log(job.fractions.front().high) / std::log(shared_range);
    return (poles + 1) *
               Solver::factorization_cost(*job.system, order.entries(), order.operations()) +
           poles * static_cast<double>(usual_terms * (job.width() + job.order())) *
               Solver::solve_cost(*job.system, order.entries());
}

template <class S> Answer<S> by_resolvent_series(const Job<S>& job, Memo<S>& memo, Tally& tally) {
    const Index n = job.size();
    const Index columns = job.width() + job.order();
    Answer<S> answer{std::vector<S>(job.results() * n), std::vector<double>(job.results())};
    for (Index end = std::ssize(job.fractions); end > 0;) {
        Index first = end - 1;
        while (first > 0 &&
               shared_range * job.fractions[first - 1].high >= job.fractions[end - 1].high) {
            --first;
        }
        std::optional<RefinedSolver<S, S>> passing;
        auto& solver = end == std::ssize(job.fractions) ? memo.resolvent : passing;
        tally.factorizations += solver ? 0 : 1;
        const ResolventSeries<S> series(job, first, end, *memo.order, solver);
        std::vector<typename ResolventSeries<S>::Share> shares(columns);
        parallel_for(columns, columns * n, [&](Index c, int) {
            const Index j = std::max<Index>(0, c + 1 - job.width());
            const std::span<const S> column = j > 0 ? std::span(job.loads).subspan((j - 1) * n, n)
                                                    : std::span(job.starts).subspan(c * n, n);
            const double size =
                j > 0 ? taylor_weight(job.fractions[first].high, j - 1) : plain_norm(column);
            shares[c] = series.sum(column.data(), j,
                                   job.tolerance / 2 * size / static_cast<double>(job.order() + 1));
        });
        for (Index c = 0; c < columns; ++c) {
            tally.solves += shares[c].solves;
            for (Index result = first * job.width(); result < end * job.width(); ++result) {
                const Index i = result / job.width() - first;
                if (c >= job.width() || c == result % job.width()) {
                    Vectors<S>::add(n, 1, &shares[c].values[i * n], &answer.values[result * n]);
                    answer.errors[result] += shares[c].errors[i];
                }
            }
        }
        tally.steps += 1;
        end = first;
    }
    return answer;
}

template double resolvent_series_cost(const Job<double>&, const EliminationOrder&);
template double resolvent_series_cost(const Job<Complex>&, const EliminationOrder&);
template Answer<double> by_resolvent_series(const Job<double>&, Memo<double>&, Tally&);
template Answer<Complex> by_resolvent_series(const Job<Complex>&, Memo<Complex>&, Tally&);

} // namespace kryphi::detail
