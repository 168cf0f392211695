#include "time/lookout.hpp"

#include "core/loops.hpp"
#include "core/parallel.hpp"
#include "reaction/algebraic.hpp"
#include "reaction/error_scale.hpp"

namespace kryphi::detail {
namespace {

/// The first step is at most this part of the reaction's own time.
constexpr double part_of_reaction_time = 0.3;

/// A pulse at the start is sought at this many times, each this part of the last. It must exceed
/// the data at both ends of the step by the third.
constexpr int pulse_samples = 24;
constexpr double pulse_spacing = 1.0 / 3;
constexpr double pulse_contrast = 1.01;

/// A pulse is of no account if it brings less than this part of the tolerance.
constexpr double negligible_pulse = 1e-3;

constexpr int forecast_samples = 32;

} // namespace

std::vector<double> Lookout::forcing(const StepBounds& bounds, double t, const double* state,
                                     bool sample) {
    const Index m = context_.space.species_count();
    std::vector<double> most(2 * m);
    const auto raise = [](double& largest, Index count, const double* values) {
        largest =
            std::max(largest, largest_of(count, [=](Index i) { return std::abs(values[i]); }));
    };
    const auto failure = context_.space.team().attempt([&] {
        equations_.set_time(bounds, t);
        std::vector<double> of_threads(thread_count() * m);
        const auto visit = [&](ReactionBatch& batch, int thread) {
            batch.evaluate(equations_.time());
            for (Index s = 0; s < m; ++s) {
                raise(of_threads[thread * m + s], batch.nodes().count, batch.rates(s));
            }
        };
        if (context_.reaction.f) {
            equations_.for_batches(state, visit, sample);
        }
        const std::vector<double> rates = equations_.gather(std::move(of_threads));
        std::copy(rates.begin(), rates.end(), most.begin());
        const std::vector<double> inflows = equations_.largest_inflows(state);
        std::copy(inflows.begin(), inflows.end(), most.begin() + m);
        context_.space.team().reduce({}, most);
    });
    return failure ? std::vector<double>() : most;
}

std::vector<double> Lookout::explicit_rates(const StepBounds& bounds, double t,
                                            const double* state) {
    if (equations_.transport() == nullptr) {
        return forcing(bounds, t, state, false);
    }
    const Space& space = context_.space;
    std::vector<double> most;
    const auto failure = space.team().attempt([&] {
        const Buffer<double> room(2 * space.state_size());
        equations_.set_time(bounds, t);
        equations_.remainder(state, room.data(), room.data() + space.state_size());
        most = space.sizes(room.data());
    });
    return failure ? std::vector<double>() : most;
}

JacobianSizes Lookout::jacobian(const StepBounds& bounds, const double* state, bool sample) {
    if (!context_.reaction.f) {
        return {};
    }
    const Space& space = context_.space;
    std::vector<double> least;
    for (Index s = 0; s < space.species_count(); ++s) {
        least.push_back(negligible_part * space.largest(s, state));
    }
    std::vector<JacobianSizes> parts(thread_count());
    const auto visit = [&](ReactionBatch& batch, int thread) {
        batch.evaluate(equations_.time());
        batch.differentiate(equations_.time(), least);
        batch.measure(bounds.horizon, parts[thread]);
    };
    const auto failure = space.team().attempt([&] {
        equations_.set_time(bounds, bounds.now);
        equations_.for_batches(state, visit, sample);
    });
    return failure ? JacobianSizes{} : equations_.gather(parts);
}

double Lookout::first_step(const StepBounds& bounds, const double* state, double longest,
                           bool implicit) {
    const Space& space = context_.space;
    const Index m = space.species_count();
    const std::vector<double> at_start = forcing(bounds, bounds.now, state, true);
    const JacobianSizes reaction = jacobian(bounds, state);
    const double rate = implicit ? reaction.amplification : reaction.stiffness;
    double step = std::min({longest, bounds.target - bounds.now, part_of_reaction_time / rate});
    std::vector<double> sizes;
    for (Index s = 0; s < m && !at_start.empty(); ++s) {
        sizes.push_back(space.largest(s, state));
    }
    const std::vector<double> at_end = forcing(bounds, bounds.now + step, state, true);
    double delay = step;
    for (int k = 0; k < pulse_samples && !at_start.empty() && !at_end.empty(); ++k) {
        delay *= pulse_spacing;
        const std::vector<double> between = forcing(bounds, bounds.now + delay, state, true);
        for (Index i = 0; i < std::ssize(between); ++i) {
            const double excess = between[i] - pulse_contrast * std::max(at_start[i], at_end[i]);
            if (excess * delay > negligible_pulse * context_.options.tolerance * sizes[i % m]) {
                step = pulse_spacing * delay;
            }
        }
    }
    return step < bounds.target - bounds.now ? step : longest;
}

Lookout::Fastest Lookout::fastest(const StepBounds& bounds, const double* state) {
    const Space& space = context_.space;
    std::vector<double> sizes;
    for (Index s = 0; s < space.species_count(); ++s) {
        sizes.push_back(space.largest(s, state));
    }
    std::vector<Fastest> found(thread_count());
    const auto visit = [&](ReactionBatch& batch, int thread) {
        batch.evaluate(equations_.time());
        for (Index s = 0; s < std::ssize(sizes); ++s) {
            for (Index i = 0; i < batch.nodes().count; ++i) {
                const double rate = batch.rates(s)[i] * (batch.u(s)[i] / sizes[s]) / sizes[s];
                if (rate > found[thread].rate) {
                    found[thread] = {rate, s, batch.u(s)[i], batch.batch().position(i)};
                }
            }
        }
    };
    const auto failure = space.team().attempt([&] {
        equations_.set_time(bounds, bounds.now);
        equations_.for_batches(state, visit);
    });
    Fastest best =
        *std::max_element(found.begin(), found.end(),
                          [](const Fastest& a, const Fastest& b) { return a.rate < b.rate; });
    // The last member that has the highest rate speaks for the team.
    const Team& team = space.team();
    const double rate = team.max(best.rate);
    const bool speaks = team.max(best.rate == rate ? team.rank() : -1) == team.rank();
    const auto shared = [&](double own) { return team.sum(speaks ? own : 0); };
    best = {failure ? 0 : rate, std::llround(shared(static_cast<double>(best.species))),
            shared(best.value), best.place};
    for (int axis = 0; axis < max_axes; ++axis) {
        component(best.place, axis) = shared(component(best.place, axis));
    }
    return best;
}

bool Lookout::boundary_rests(const StepBounds& bounds, double start, double end) {
    bool same = false;
    const auto failure = context_.space.team().attempt([&] {
        equations_.set_time(bounds, start);
        const std::span<const double> g = equations_.boundary_data();
        const std::vector<double> before(g.begin(), g.end());
        equations_.set_time(bounds, end);
        same = !context_.space.team().any(!std::equal(g.begin(), g.end(), before.begin()));
    });
    return same && !failure;
}

bool Lookout::reaction_is_cheap(const StepBounds& bounds, double start, double end,
                                const double* state) {
    if (context_.reaction.f && context_.reaction.node_components > max_axes) {
        return false; // A quotient by the capacity does not lie along a line.
    }
    const Index count = 1 + max_axes + context_.space.species_count();
    std::vector<std::vector<double>> lows(thread_count(), std::vector<double>(count, infinity));
    std::vector<std::vector<double>> highs(thread_count(), std::vector<double>(count, -infinity));
    const auto visit = [&](ReactionBatch& batch, int thread) {
        for (Index c = 1; c < count; ++c) {
            const double* values = c <= max_axes
                                       ? batch.batch().positions + (c - 1) * batch.stride()
                                       : batch.u(c - 1 - max_axes);
            const auto [low, high] = std::minmax_element(values, values + batch.nodes().count);
            lows[thread][c] = std::min(lows[thread][c], *low);
            highs[thread][c] = std::max(highs[thread][c], *high);
        }
    };
    bool cheap = !context_.reaction.f;
    const auto probe = [&] {
        equations_.set_time(bounds, end);
        highs[0][0] = equations_.time();
        equations_.set_time(bounds, start);
        lows[0][0] = equations_.time();
        equations_.for_batches(state, visit, true);
        for (Index k = count; k < count * std::ssize(lows); ++k) {
            lows[0][k % count] = std::min(lows[0][k % count], lows[k / count][k % count]);
            highs[0][k % count] = std::max(highs[0][k % count], highs[k / count][k % count]);
        }
        cheap = looks_algebraic(context_.reaction.f, lows[0], highs[0]);
    };
    return cheap || (!context_.space.team().attempt(probe) && cheap);
}

// A source moves a species by at least itself over the fastest rate that could take it away.
std::vector<double> Lookout::coming_sizes(const StepBounds& bounds, const double* state) {
    const Index m = context_.space.species_count();
    const double span = bounds.target - bounds.now;
    const double rate = jacobian(bounds, state).stiffness + forecast_samples / span;
    const std::vector<double> at_start = forcing(bounds, bounds.now, state, false);
    std::vector<double> sizes(m);
    for (int k = 1; k <= forecast_samples && !at_start.empty(); ++k) {
        const std::vector<double> later =
            forcing(bounds, bounds.now + span * k / forecast_samples, state, false);
        for (Index i = 0; i < std::ssize(later); ++i) {
            const double fastest = rate + equations_.linear_part(i % m).traits().norm.value_or(0);
            sizes[i % m] = std::max(sizes[i % m], (later[i] - at_start[i]) / fastest);
        }
    }
    return sizes;
}

} // namespace kryphi::detail
