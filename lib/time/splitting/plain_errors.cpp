#include "time/splitting/plain_errors.hpp"

#include "core/fail.hpp"
#include "core/loops.hpp"
#include "core/memory.hpp"
#include "time/equations.hpp"

#include <numeric>
#include <utility>

namespace kryphi::detail {
namespace {

/// The part of a species' largest value that such an error must reach.
constexpr double plainly_wrong = 0.1;

bool keeps_sign(const RunContext& context, const StepBounds& bounds, double end,
                const double* state, Index species) {
    SolveStats uncounted;
    Equations equations({context.space, context.reaction, context.options, uncounted});
    bool kept = true;
    const auto failure = context.space.team().attempt([&] {
        for (const double t : {bounds.now, std::midpoint(bounds.now, end), end}) {
            equations.set_time(bounds, t);
            kept = kept && equations.transport_keeps_sign(species) &&
                   equations.falls_through_zero(state, {&species, 1})[species] == 0;
        }
    });
    return kept && !failure;
}

} // namespace

void warn_of_wrong_signs(const RunContext& context, const StepBounds& bounds, double end,
                         const double* state, std::span<double> least) {
    for (Index s = 0; s < std::ssize(least); ++s) {
        const Extremes after = context.space.extremes(s, state);
        const double before = std::exchange(least[s], after.least);
        if (after.least < -plainly_wrong * after.size() && plainly_wrong * after.least < before &&
            keeps_sign(context, bounds, end, state, s)) {
            warn_once(context.stats, "the step does not resolve the reaction",
                      join(" at t = ", end, ": ", context.space.layout()->names[s], " falls to ",
                           after.least,
                           ", though it cannot be negative; give a tolerance, or use Method::bdf"));
        }
    }
}

void warn_of_sharp_sources(const RunContext& context, const StepBounds& bounds, double end,
                           const double* state) {
    const Space& space = context.space;
    const double bytes = 2 * sizeof(double) * static_cast<double>(space.state_size());
    if (!context.reaction.f || space.team().any(!fits_in_memory(bytes))) {
        return;
    }
    SolveStats uncounted;
    Equations equations({space, context.reaction, context.options, uncounted});
    const Buffer<double> rates(space.state_size());
    const auto failure = space.team().attempt([&] {
        equations.set_time(bounds, end);
        equations.for_batches(state, [&](ReactionBatch& batch, int) {
            batch.evaluate(equations.time());
            space.store(batch.nodes(), batch.rates(), batch.stride(), rates.data());
        });
    });
    const double k = end - bounds.now;
    for (Index s = 0; s < space.species_count() && !failure; ++s) {
        const Range range = space.unknowns(s);
        const double limit = plainly_wrong * space.largest(s, state);
        if (k * space.largest(s, rates.data()) / 2 <= limit) {
            continue;
        }
        const Buffer<double> spread(range.count);
        const double* f = rates.data() + range.first;
        equations.linear_part(s).apply(k / 6, f, spread.data());
        for (const Index row : space.boundary_matrix(s).rows) {
            spread[row] = 0; // The boundary correction takes care of these.
        }
        const double sharp = largest_of(
            range.count, [&](Index i) { return std::min(std::abs(f[i]), std::abs(spread[i])); });
        if (const double error = k * space.team().max(sharp) / 2; error > limit) {
            warn_once(context.stats, "the step does not resolve the reaction",
                      join(" at t = ", end, ": f is so sharp in space that the splitting errs in ",
                           space.layout()->names[s], " by about ", roughly(error),
                           "; give a tolerance, or shorten the step"));
        }
    }
}

} // namespace kryphi::detail
