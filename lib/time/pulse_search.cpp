#include "time/pulse_search.hpp"

#include "core/bulk.hpp"
#include "core/random.hpp"
#include "core/stopwatch.hpp"

#include <numbers>
#include <utility>

namespace kryphi::detail {
namespace {

/// The samples of a run: for each node, and at most, but no fewer than the nodes. Then the same for
/// the boundary.
constexpr double samples_per_node = 512;
constexpr double most_node_samples = 1 << 16;
constexpr double samples_per_entry = 1 << 14;
constexpr double most_entry_samples = 1 << 15;

/// After a pulse was seen.
constexpr double denser = 16;

/// In bulk each time costs a call, so the samples of a run share this many. They leave no gap of a
/// thousandth.
constexpr double times_in_bulk = 2048;

constexpr Index nodes_in_block = 128;
constexpr Index picks_in_block = 8;
constexpr Index samples_in_batch = 256;

/// The slope at the start is taken over this part of the step.
constexpr double part_for_slope = 1e-4;

/// Multiples of these spread evenly over [0, 1), alone and together.
constexpr double stride_in_time = std::numbers::phi - 1;
constexpr double stride_among_blocks = std::numbers::sqrt3 - 1;
constexpr double stride_in_space = std::numbers::sqrt2 - 1;

/// Points of [0, 1) that leave no wide gap.
class EvenSpread {
public:
    EvenSpread(std::minstd_rand& random, double stride)
        : value_(centred_uniform(random) + 0.5), stride_(stride) {}

    double next() {
        value_ += stride_;
        value_ -= value_ >= 1 ? 1 : 0;
        return value_;
    }

    Index next_below(Index count) {
        return std::min(count - 1, static_cast<Index>(next() * static_cast<double>(count)));
    }

private:
    double value_;
    double stride_;
};

/// The times of some samples, as parts of a step.
class SampleTimes {
public:
    /// `share` is that of the step in the run.
    SampleTimes(std::minstd_rand& random, Index samples, double share)
        : spread_(random, stride_in_time) {
        if (in_bulk()) {
            const auto times = static_cast<Index>(std::ceil(share * times_in_bulk));
            sharing_ = std::max<Index>(1, samples / std::max<Index>(1, times));
        }
    }

    double next() { return part_ = taken_++ % sharing_ == 0 ? spread_.next() : part_; }

private:
    EvenSpread spread_;
    Index sharing_ = 1;
    Index taken_ = 0;
    double part_ = 0;
};

/// Its mean is the value.
Index whole_number_near(double value, std::minstd_rand& random) {
    return value > 0 ? std::llround(value + centred_uniform(random)) : 0;
}

/// How far a value inside the step lies beyond those at its ends.
double overshoot(double start, double inside, double end) {
    return std::max(inside - std::max(start, end), std::min(start, end) - inside);
}

/// A parabola overshoots by at most a quarter of its first slope times the step.
bool is_sudden(double height, double start, double soon) {
    return height * part_for_slope > std::abs(soon - start);
}

} // namespace

PulseSearch::PulseSearch(const RunContext& context, Equations& equations)
    : context_(context), equations_(equations) {
    if (equations.transport() != nullptr) {
        callbacks_ = callbacks_of(equations.transport()->model());
    }
}

double PulseSearch::earliest(const StepBounds& bounds, double end, const double* state,
                             std::span<const double> allowed, bool seen) {
    const Stopwatch watch(context_.stats.seconds.setup);
    const Span span{std::max(bounds.now, bounds.earliest), std::min(end, bounds.latest),
                    (seen ? denser : 1) * (end - bounds.now) / bounds.horizon};
    random_.seed(static_cast<unsigned>(context_.stats.steps) + 1);
    random_.discard(2); // The first numbers are nearly the same for all small seeds.
    const Team& team = context_.space.team();
    double found = infinity;
    const auto failure = team.attempt([&] {
        equations_.set_time(bounds, bounds.now); // For the species that a side holds.
        if (equations_.transport() != nullptr && context_.reaction.f) {
            equations_.transport()->set_parameters(equations_.time(), state);
        }
        found = -team.max(
            -std::min(on_boundary(span, state, allowed), in_reaction(span, state, allowed)));
    });
    return failure ? infinity : found;
}

// Nodes are loaded by blocks, and a few are picked from each.
double PulseSearch::in_reaction(const Span& span, const double* state,
                                std::span<const double> allowed) {
    const Space& space = context_.space;
    const Index components = context_.reaction.node_components + space.species_count();
    const Index nodes = context_.reaction.f || !callbacks_.empty() ? space.reacting_nodes() : 0;
    const auto all = static_cast<double>(std::max<Index>(1, space.team().total(nodes)));
    const double share = span.share * std::clamp(most_node_samples, all, samples_per_node * all) *
                         (static_cast<double>(nodes) / all);
    constexpr Index stride = samples_in_batch;
    work_.resize((1 + 2 * components) * stride);
    const Index first_value = context_.reaction.node_components * stride;
    double* loaded = work_.data();
    double* times = loaded + components * stride;
    double* picked = times + stride;
    EvenSpread among_blocks(random_, stride_among_blocks);
    EvenSpread in_block(random_, stride_in_space);
    Range block;
    double found = infinity;
    evaluations_ = 0;
    const Index samples = whole_number_near(share, random_);
    SampleTimes when(random_, samples, span.share);
    for (Index left = samples; left > 0; left -= stride) {
        const Index count = std::min(left, stride);
        for (Index i = 0; i < count; ++i) {
            if (i % picks_in_block == 0) {
                if (const Index node = among_blocks.next_below(nodes); !block.contains(node)) {
                    block = Range{node / nodes_in_block * nodes_in_block, nodes_in_block}.within(
                        {0, nodes});
                    space.load_for_reaction(block, state, equations_.boundary_data().data(),
                                            {stride, loaded, loaded + first_value});
                }
            }
            const Index place = in_block.next_below(block.count);
            for (Index c = 0; c < components; ++c) {
                picked[c * stride + i] = loaded[c * stride + place];
            }
            times[i] = span.start + (span.end - span.start) * when.next();
        }
        const NodeBatch timed{count, stride, picked, times};
        if (context_.reaction.f) {
            const auto moves = [&, length = span.end - span.start](Index s, double, double change) {
                return change * length > allowed[s];
            };
            found = std::min(found, in_batch(span, context_.reaction.f, space.species_count(),
                                             timed, picked + first_value, moves));
        }
        found = std::min(found, in_transport(span, timed, picked + first_value, allowed));
    }
    context_.stats.reaction_evaluations += space.team().total(evaluations_);
    return found;
}

// A change of a coefficient counts by its size beside that coefficient, over the whole run.
double PulseSearch::in_transport(const Span& span, const NodeBatch& timed, const double* u,
                                 std::span<const double> allowed) {
    if (callbacks_.empty()) {
        return infinity;
    }
    const double tolerance = context_.options.tolerance;
    std::vector<double> sizes(allowed.begin(), allowed.end());
    std::transform(sizes.begin(), sizes.end(), sizes.begin(),
                   [=](double a) { return a / tolerance; });
    points_.resize(max_axes * (std::ssize(sizes) + 1) * timed.stride);
    std::copy_n(timed.positions, max_axes * timed.stride, points_.data());
    set_typical_gradients(*context_.space.layout()->grid, sizes, timed.stride, points_.data());
    const auto stands_out = [&](Index, double start, double change) {
        return change * span.share > tolerance * std::abs(start);
    };
    const std::int64_t of_reaction = evaluations_;
    double found = infinity;
    for (const Callback& callback : callbacks_) {
        found = std::min(found, in_batch(span, callback.function, callback.outputs,
                                         {timed.count, timed.stride, points_.data(), timed.times},
                                         u, stands_out));
    }
    evaluations_ = of_reaction;
    return found;
}

// Most functions do not depend on the time, and most others show no overshoot. Each of those
// findings spares an evaluation.
template <class Matters>
double PulseSearch::in_batch(const Span& span, const BatchFunction& function, Index outputs,
                             const NodeBatch& timed, const double* u, const Matters& matters) {
    constexpr Index most_evaluations = 4;
    const Index size = outputs * timed.stride;
    samples_.resize(std::max(std::ssize(samples_), most_evaluations * size));
    double* free = samples_.data();
    const auto evaluate = [&](double t, const double* times) {
        function(t, {timed.count, timed.stride, timed.positions, times}, u, free);
        evaluations_ += timed.count;
        return std::exchange(free, free + size);
    };
    const double* start = evaluate(span.start, nullptr);
    const double* inside = evaluate(span.start, timed.times);
    const double* end = nullptr;
    const double* soon = nullptr;
    const double length = span.end - span.start;
    double found = infinity;
    for (Index c = 0; c < outputs; ++c) {
        for (Index i = 0, k = c * timed.stride; i < timed.count; ++i, ++k) {
            if (!matters(c, start[k], std::abs(inside[k] - start[k]))) {
                continue;
            }
            end = end != nullptr ? end : evaluate(span.end, nullptr);
            if (const double height = overshoot(start[k], inside[k], end[k]);
                matters(c, start[k], height)) {
                soon = soon != nullptr ? soon
                                       : evaluate(span.start + part_for_slope * length, nullptr);
                found =
                    is_sudden(height, start[k], soon[k]) ? std::min(found, timed.times[i]) : found;
            }
        }
    }
    return found;
}

void PulseSearch::find_varying_entries() {
    const BoundaryTable& table = context_.space.boundary();
    std::vector<double> gains(table.size());
    for (Index s = 0; s < context_.space.species_count(); ++s) {
        for (const BoundaryMatrix::Term& term : context_.space.boundary_matrix(s).terms) {
            gains[term.entry] = std::max(gains[term.entry], std::abs(term.gain));
        }
    }
    std::vector<Entry> entries;
    for (Index e = 0; e < table.size(); ++e) {
        if (const Condition* condition = table.entries[e].condition;
            condition != nullptr && (!condition->g.constant() || condition->is_dependent())) {
            entries.push_back({e, gains[e]});
        }
    }
    entries_ = std::move(entries);
}

double PulseSearch::on_boundary(const Span& span, const double* state,
                                std::span<const double> allowed) {
    if (!entries_) {
        find_varying_entries();
    }
    const BoundaryTable& table = context_.space.boundary();
    const double share =
        span.share *
        std::min(most_entry_samples, samples_per_entry * static_cast<double>(entries_->size()));
    EvenSpread where(random_, stride_in_space);
    const double length = span.end - span.start;
    std::vector<std::pair<Entry, double>> picks(whole_number_near(share, random_));
    SampleTimes when(random_, std::ssize(picks), span.share);
    for (auto& [chosen, t] : picks) {
        chosen = (*entries_)[where.next_below(std::ssize(*entries_))];
        t = span.start + length * when.next();
    }
    double found = infinity;
    for_samples(std::ssize(picks), [&](Index k) {
        const Entry chosen = picks[k].first;
        const BoundaryEntry& entry = table.entries[chosen.place];
        std::optional<DependentDatum> dependent;
        if (entry.condition->is_dependent()) {
            dependent.emplace(table, chosen.place, state, equations_.boundary_data().data());
        }
        const auto g = [&](double t) {
            return dependent
                       ? (*dependent)(t)
                       : entry.sample(entry.condition->g, t, table.site_of(chosen.place).position);
        };
        const double t = picks[k].second;
        const double start = g(span.start);
        if (const double inside = g(t); inside != start && t < found) {
            const double height = overshoot(start, inside, g(span.end));
            const double effect = entry.beta == 0 ? 1 : chosen.gain * length;
            if (height * effect > allowed[chosen.place / std::ssize(table.sites)] &&
                is_sudden(height, start, g(span.start + part_for_slope * length)) &&
                !has_stand_ins()) {
                found = t;
            }
        }
    });
    return found;
}

} // namespace kryphi::detail
