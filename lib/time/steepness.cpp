#include "time/steepness.hpp"

#include "core/loops.hpp"
#include "core/parallel.hpp"
#include "reaction/error_scale.hpp"

namespace kryphi::detail {
namespace {

/// Raises entry 2 (s m + r) to the largest |J_sr u_r| of a batch, and the next to that of the rest.
void raise_terms(const ReactionBatch& batch, Index m, std::vector<double>& most) {
    const Index n = batch.nodes().count;
    std::vector<double> totals(n);
    vectorized([&, total = totals.data()] {
        for (Index s = 0; s < m; ++s) {
            const auto term = [&](Index r) {
                return [j = batch.entry(s, r), u = batch.u(r)](Index i) {
                    return std::abs(j[i] * u[i]);
                };
            };
            assign(n, total, [f = batch.rates(s)](Index i) { return std::abs(f[i]); });
            for (Index r = 0; r < m; ++r) {
                assign(n, total, [total, own = term(r)](Index i) { return total[i] + own(i); });
            }
            for (Index r = 0; r < m; ++r) {
                double* pair = &most[2 * (s * m + r)];
                const auto rest = [total, own = term(r)](Index i) { return total[i] - own(i); };
                pair[0] = std::max(pair[0], r != s ? largest_of(n, term(r)) : 0);
                pair[1] = std::max(pair[1], r != s ? largest_of(n, rest) : 0);
            }
        }
    });
}

} // namespace

std::vector<double> steepness(const RunContext& context, Equations& equations,
                              const StepBounds& bounds, const double* state,
                              std::span<const SpeciesScale> scales) {
    const Index m = std::ssize(scales);
    std::vector<double> steepest(m);
    if (m == 1 || !context.reaction.f) {
        return steepest;
    }
    std::vector<double> least;
    for (const SpeciesScale& scale : scales) {
        least.push_back(negligible_part * scale.before.size());
    }
    std::vector<std::vector<double>> parts(thread_count(), std::vector<double>(2 * m * m));
    const auto failure = context.space.team().attempt([&] {
        equations.set_time(bounds, bounds.now);
        equations.for_batches(state, [&](ReactionBatch& batch, int thread) {
            batch.evaluate(equations.time());
            batch.differentiate(equations.time(), least);
            raise_terms(batch, m, parts[thread]);
        });
    });
    if (failure) {
        return steepest;
    }
    std::vector<double>& most = parts[0];
    for (const std::vector<double>& part : parts) {
        std::transform(part.begin(), part.end(), most.begin(), most.begin(),
                       [](double a, double b) { return std::max(a, b); });
    }
    context.space.team().reduce({}, most);
    for (Index s = 0; s < m; ++s) {
        const double pace =
            (scales[s].size_for_step(bounds.now, 0) + size_of_nothing) / bounds.horizon;
        for (Index r = 0; r < m; ++r) {
            const double* pair = &most[2 * (s * m + r)];
            steepest[r] = std::max(steepest[r], pair[0] / (pair[1] + pace));
        }
    }
    return steepest;
}

} // namespace kryphi::detail
