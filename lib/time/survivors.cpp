#include "time/survivors.hpp"

#include "core/fail.hpp"
#include "core/parallel.hpp"

#include <numbers>

namespace kryphi::detail {
namespace {

/// Growth by less than exp of this leaves what was written off below 1e-17 of its peak.
constexpr double exponent_of_recovery = 30;

/// A species that stands at its peak may yet rise by this factor.
constexpr double unseen_rise = 1e9;

constexpr int times_ahead = 16;
constexpr double looks_per_run = 64;

/// Differences in a species that has vanished are taken as if it had this part of its peak.
constexpr double part_for_differences = 1e-2;

/// What the rate of growth of some species is asked for.
struct Habitat {
    std::vector<bool> scarce;
    std::vector<double> least{};  ///< As for ReactionBatch::differentiate.
    std::vector<double> levels{}; ///< Of the other species. If empty, they stay as they are.
};

Habitat habitat_of(std::span<const SpeciesScale> scales, bool (SpeciesScale::*is_scarce)() const) {
    Habitat habitat;
    for (const SpeciesScale& scale : scales) {
        habitat.scarce.push_back((scale.*is_scarce)());
        habitat.least.push_back(part_for_differences * scale.peak);
    }
    return habitat;
}

/// Leaves in the batch the Jacobian among the scarce species.
void linearize(ReactionBatch& batch, double t, const Habitat& habitat) {
    const Index m = std::ssize(habitat.scarce);
    const Index n = batch.nodes().count;
    for (Index s = 0; s < std::ssize(habitat.levels); ++s) {
        std::fill_n(batch.u(s), habitat.scarce[s] ? 0 : n, habitat.levels[s]);
    }
    batch.evaluate(t);
    batch.differentiate(t, habitat.least);
    for (Index c = 0; c < m * m; ++c) {
        const bool among = habitat.scarce[c / m] && habitat.scarce[c % m];
        std::fill_n(batch.entry(c / m, c % m), among ? 0 : n, 0.0);
    }
}

/// A bound from a sample of the nodes, or 0 if f is not finite there.
double rate_of_recovery(const RunContext& context, Equations& equations, const StepBounds& bounds,
                        double t, const double* state, const Habitat& habitat) {
    std::vector<JacobianSizes> parts(thread_count());
    const auto visit = [&](ReactionBatch& batch, int thread) {
        linearize(batch, equations.time(), habitat);
        batch.measure(bounds.horizon, parts[thread]);
    };
    const auto failure = context.space.team().attempt([&] {
        equations.set_time(bounds, t);
        equations.for_batches(state, visit, true);
    });
    return failure ? 0 : equations.gather(parts).amplification;
}

double time_to_recover(const RunContext& context, const StepBounds& bounds) {
    return std::max(bounds.target, context.options.t_start + bounds.horizon) - bounds.now;
}

/// Whether transport makes a scarce species grow, as a negative decay does.
bool grows_by_itself(const RunContext& context, Equations& equations, const Habitat& habitat,
                     double span) {
    bool grows = false;
    for (Index s = 0; s < std::ssize(habitat.scarce); ++s) {
        grows = grows || (habitat.scarce[s] && context.space.is_monotone(s) &&
                          equations.linear_part(s).spectral_edge(span) > exponent_of_recovery);
    }
    return grows;
}

} // namespace

bool survivors_may_recover(const RunContext& context, Equations& equations,
                           const StepBounds& bounds, const double* state,
                           std::span<const SpeciesScale> scales) {
    if (!context.reaction.f || bounds.origin != 0 ||
        std::none_of(scales.begin(), scales.end(), std::mem_fn(&SpeciesScale::is_fading))) {
        return false;
    }
    const double span = time_to_recover(context, bounds);
    Habitat habitat = habitat_of(scales, &SpeciesScale::is_trace);
    StepBounds unbroken = bounds;
    unbroken.latest = infinity;
    const auto recovers = [&] {
        for (int k = 0; k <= times_ahead; ++k) {
            // Odd fractions keep the samples out of phase with seasons.
            const double part = std::fmod(k * std::numbers::phi, 1.0);
            const double t = bounds.now + part * span;
            if (span * rate_of_recovery(context, equations, unbroken, t, state, habitat) >
                exponent_of_recovery) {
                return true;
            }
        }
        return false;
    };
    if (grows_by_itself(context, equations, habitat, span) || recovers()) {
        return true;
    }
    // Each species is the only one present, the only one absent, and if it is rising, far higher.
    for (Index odd = 0; odd < std::ssize(scales) && scales.size() > 1; ++odd) {
        const double rise = scales[odd].before.size() == scales[odd].peak ? unseen_rise : 1;
        for (const auto& [own, others] : {std::pair{1.0, 0.0}, {0.0, 1.0}, {rise, 1.0}}) {
            habitat.levels.clear();
            for (Index s = 0; s < std::ssize(scales); ++s) {
                habitat.levels.push_back((s == odd ? own : others) * scales[s].peak);
            }
            if (recovers()) {
                return true;
            }
        }
    }
    return false;
}

void warn_of_lost_survivors(const RunContext& context, Equations& equations,
                            const StepBounds& bounds, double earlier, const double* state,
                            std::span<const SpeciesScale> scales) {
    const auto look = [&](double t) {
        return std::floor(looks_per_run * (t - context.options.t_start) / bounds.horizon);
    };
    const auto lost =
        std::find_if(scales.begin(), scales.end(), std::mem_fn(&SpeciesScale::is_written_off));
    if (lost == scales.end() || !context.reaction.f || bounds.origin != 0 ||
        look(earlier) == look(bounds.now)) {
        return;
    }
    const double rate = rate_of_recovery(context, equations, bounds, bounds.now, state,
                                         habitat_of(scales, &SpeciesScale::is_written_off));
    if (rate * time_to_recover(context, bounds) > exponent_of_recovery) {
        warn_once(context.stats, "a species has died out and could grow back",
                  join(": ", context.space.layout()->names[lost - scales.begin()],
                       " fell too low to be followed, and at t = ", bounds.now,
                       " any survivors would multiply at a rate of up to ", rate,
                       ", so a recovery may be missing or wrong; a small source keeps it alive"));
    }
}

} // namespace kryphi::detail
