#include "time/splitting/plain_errors.hpp"

#include "core/fail.hpp"
#include "core/loops.hpp"
#include "core/memory.hpp"
#include "time/lookout.hpp"

#include <numeric>
#include <utility>

namespace kryphi::detail {
namespace {

/// The part of a species' size that such an error must reach.
constexpr double plainly_wrong = 0.1;

/// Errors in the shape are relative to its relief, but to at least this part of its largest value.
constexpr double least_relief = 0.03;

/// A solution that the steps follow is at most this much faster at the end of one than on average.
constexpr double speeding_up = 2;

/// Beyond this rate times its substep, an explicit flow is near its limit of stability or past it.
/// The fastest mode then has no right digit.
constexpr double stiff_for_explicit_flow = 2;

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

/// The largest over the team of min(|a_i|, |b_i|).
template <class First, class Second>
double largest_lesser(const Space& space, Index count, const First& a, const Second& b) {
    double largest = 0;
    vectorized([&] {
        largest =
            largest_of(count, [=](Index i) { return std::min(std::abs(a(i)), std::abs(b(i))); });
    });
    return space.team().max(largest);
}

/// One species after a step k. The arrays are whole states.
struct EndOfStep {
    const Space& space;
    Equations& equations;
    Index s;
    double k;
    const double* before;
    const double* after;
    const double* rates; ///< f after the step.

    /// How far the values lie apart, so that a temperature counts the same on any scale.
    [[nodiscard]] double relief() const {
        const Extremes extremes = space.extremes(s, after);
        const double peak = extremes.most > -extremes.least ? extremes.most : extremes.least;
        const auto depth = [peak, u = after + space.unknowns(s).first](Index i) {
            return peak - u[i];
        };
        return std::max(least_relief * extremes.size(),
                        largest_lesser(space, space.unknowns(s).count, depth, depth));
    }

    /// A substep adds k f / 2 where diffusion would have spread it, so the error at a node is about
    /// the lesser of that and k^2 |A0 f| / 12. One that cannot pass `limit` is returned as 0.
    [[nodiscard]] double false_peak(double limit) const {
        if (k * space.largest(s, rates) / 2 <= limit) {
            return 0;
        }
        const Range range = space.unknowns(s);
        const Buffer<double> spread(range.count);
        const double* f = rates + range.first;
        equations.linear_part(s).apply(k / 6, f, spread.data());
        for (const Index row : equations.inflow_rows(s)) {
            spread[row] = 0; // The boundary correction takes care of these.
        }
        return k / 2 *
               largest_lesser(
                   space, range.count, [f](Index i) { return f[i]; },
                   [values = spread.data()](Index i) { return values[i]; });
    }

    /// Transport that f does not balance would move a true solution. Where it would do so far more
    /// than the step has, the node lies off by at least that over 1 + k |a_ii|.
    [[nodiscard]] double imbalance() const {
        const Range range = space.unknowns(s);
        const Buffer<double> transport(range.count);
        Operator<double>& a0 = equations.linear_part(s);
        a0.apply(1, after + range.first, transport.data());
        Column<double>{equations.inflow(s).data(), true, equations.inflow_rows(s)}.add_to(
            range.count, 1, transport.data());
        const auto flow = [values = transport.data()](Index i) { return values[i]; };
        const auto slope = [flow, f = rates + range.first](Index i) { return flow(i) + f[i]; };
        const double unexplained = k * largest_lesser(space, range.count, flow, slope) -
                                   speeding_up * space.largest_difference(s, before, after);
        return unexplained / (1 + k * a0.traits().norm.value_or(infinity) / 2);
    }
};

void warn_of_false_shapes(const RunContext& context, Equations& equations, const StepBounds& bounds,
                          double end, const double* before, const double* state) {
    const Space& space = context.space;
    const double bytes = 2 * sizeof(double) * static_cast<double>(space.state_size());
    if (space.team().any(!fits_in_memory(bytes))) {
        return;
    }
    const Buffer<double> rates(space.state_size());
    const auto failure = space.team().attempt([&] {
        equations.set_time(bounds, end);
        equations.for_batches(state, [&](ReactionBatch& batch, int) {
            batch.evaluate(equations.time());
            space.store(batch.nodes(), batch.rates(), batch.stride(), rates.data());
        });
    });
    for (Index s = 0; s < space.species_count() && !failure; ++s) {
        const EndOfStep ending{space, equations, s, end - bounds.now, before, state, rates.data()};
        const double limit = plainly_wrong * ending.relief();
        const auto warn_beyond_limit = [&](double error, const char* cause) {
            if (error > limit) {
                warn_once(context.stats, "the step does not resolve the reaction",
                          join(" at t = ", end, ": ", cause, " that the splitting errs in ",
                               space.layout()->names[s], " by about ", roughly(error),
                               "; give a tolerance, or shorten the step"));
            }
        };
        warn_beyond_limit(ending.false_peak(limit),
                          "f varies so much within the reach of diffusion");
        warn_beyond_limit(ending.imbalance(), "f and the transport are so far from balance");
    }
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

void warn_of_unresolved_step(const RunContext& context, const StepBounds& bounds, double end,
                             const double* before, const double* state) {
    SolveStats uncounted;
    const RunContext aside{context.space, context.reaction, context.options, uncounted};
    Equations equations(aside);
    warn_of_false_shapes(context, equations, bounds, end, before, state);
    const SolveOptions& options = context.options;
    if (options.stepper || options.flow == Flow::dopri5 || options.flow == Flow::rosenbrock) {
        return;
    }
    const double rate = Lookout(aside, equations).jacobian(bounds, before).stiffness;
    const bool whole = options.method == Method::lie || options.method == Method::lie_by_direction;
    if (const double reach = rate * (end - bounds.now) / (whole ? 1 : 2);
        reach > stiff_for_explicit_flow) {
        warn_once(context.stats, "the step does not resolve the reaction",
                  join(" at t = ", bounds.now, ": a substep times |df/du| is ", roughly(reach),
                       ", which is too much for an explicit flow; give a tolerance, or shorten "
                       "the step"));
    }
}

} // namespace kryphi::detail
