#include "space/transport/peak_search.hpp"

#include "core/bulk.hpp"

#include <numbers>

namespace kryphi::detail {
namespace {

/// A peak stands this many times above both ends of the way.
constexpr double height_of_peak = 1.5;

/// It is measured once this many samples lie in its upper half, or after the second number of
/// closer looks.
constexpr Index samples_in_peak = 4;
constexpr int samples_per_look = 33;
constexpr int closest_look = 8;

/// Each cell is sampled this often while it changes by the spread of its species, which counts as
/// at least the second part of its size.
constexpr double samples_per_spread = 1000;
constexpr double least_spread = 0.02;

/// A cell that goes to and fro for long has fewer: at most the first number over the steps so far,
/// within the other two.
constexpr double samples_times_steps = 4096;
constexpr double least_allowance = 32;
constexpr double largest_allowance = 500;

/// The factor by which a small grid is sampled more often.
double effort_for(double nodes) {
    return 1024 / std::clamp(nodes, 64.0, 1024.0);
}

/// While the range of a species widens by its size, the new values are searched this many times. A
/// step counts as widening it by at most the second part. Since a peak shows only with both its
/// feet, they are searched again with the third part of its size to either side.
constexpr double searches_of_new_values = 1 << 12;
constexpr double largest_part_searched = 0.25;
constexpr double overlap_of_searches = 2e-3;
constexpr int most_failed_searches = 8;

double next_phase(double& phase) {
    phase += std::numbers::phi - 1;
    return phase -= phase >= 1 ? 1 : 0;
}

} // namespace

PeakSearch::Step::Step(const Space& space, Index own, const double* from, const double* to,
                       Index earlier)
    : species(own), before(from), after(to),
      phase(std::fmod(static_cast<double>(earlier + 1) * std::numbers::sqrt2, 1.0)) {
    const Range unknowns = space.unknowns(species);
    std::array now = old_range;
    for (Index k = unknowns.first; k < unknowns.end(); ++k) {
        old_range = {std::min(old_range[0], before[k]), std::max(old_range[1], before[k])};
        leaders = {after[k] < now[0] ? k : leaders[0], after[k] > now[1] ? k : leaders[1]};
        now = {std::min(now[0], after[k]), std::max(now[1], after[k])};
    }
    std::array nodes{static_cast<double>(unknowns.count)};
    std::array most{-std::min(old_range[0], now[0]), std::max(old_range[1], now[1])};
    space.team().reduce(nodes, most);
    size = std::max(most[0], most[1]);
    const double effort = effort_for(nodes[0]);
    spacing = std::max(most[0] + most[1], least_spread * size) / (effort * samples_per_spread);
    most_samples = std::clamp(effort * samples_times_steps / static_cast<double>(earlier + 1),
                              least_allowance, effort * largest_allowance);
}

PeakSearch::PeakSearch(const FiniteVolumes& volumes, const RowTables& tables, const double* frames,
                       Index fewest_unknowns)
    : RowSampler(volumes, tables, frames),
      packed_(volumes, 8 + static_cast<Index>(effort_for(static_cast<double>(fewest_unknowns)) *
                                              largest_allowance)),
      alone_(volumes, samples_per_look) {}

void PeakSearch::load(CallbackBatch& into, const Spot& spot, Index first, Index count) const {
    for (int axis = 0; axis < volumes_.axes(); ++axis) {
        std::fill_n(into.position(axis) + first, count, component(spot.place, axis));
    }
    for (Index s = 0; s < species_ && species_ > 1; ++s) {
        std::fill_n(into.u(s) + first, count, *values(s, spot.node));
    }
    into.t = batch.t;
    into.count = first + count;
}

void PeakSearch::look_at(Index s, const Spot& spot, double first, double spacing, int look) {
    load(alone_, spot, 0, samples_per_look);
    for (int k = 0; k < samples_per_look; ++k) {
        alone_.u(s)[k] = first + k * spacing;
    }
    measure(s, spot, alone_.u(s), {alone_.capacity(s), samples_per_look}, look);
}

/// Takes in the peak that some samples show, if any. The values u rise.
void PeakSearch::measure(Index s, const Spot& spot, const double* u, std::span<const double> c,
                         int look) {
    const auto top = std::max_element(c.begin(), c.end());
    if (look == 0 && !(*top > height_of_peak * std::max(c.front(), c.back()))) {
        return;
    }
    const auto is_low = [half = (*top + std::min(c.front(), c.back())) / 2](double value) {
        return value < half;
    };
    const Index above = std::find_if(top, c.end(), is_low) - c.begin();
    const Index below = c.rend() - std::find_if(std::reverse_iterator(top), c.rend(), is_low);
    const double lowest = u[std::max<Index>(below - 1, 0)];
    const double highest = u[std::min(above, std::ssize(c) - 1)];
    if (above - below < samples_in_peak && look < closest_look) {
        look_at(s, spot, lowest, (highest - lowest) / (samples_per_look - 1), look + 1);
    } else if (!has_stand_ins()) {
        seen.take_in({lowest, highest, (highest - lowest) / 2, u[top - c.begin()]});
    }
}

/// Both ends of a rising way, and the points of a lattice between them.
void PeakSearch::pack(Index s, const Spot& spot, double from, double to, double spacing,
                      double phase) {
    const int count = 3 + static_cast<int>((to - from) / spacing - phase);
    if (packed_.count + count > packed_.stride()) {
        search_packed(s);
    }
    ways_.push_back({spot, packed_.count, count});
    double* u = packed_.u(s) + packed_.count;
    load(packed_, spot, packed_.count, count);
    for (int k = 1; k + 1 < count; ++k) {
        u[k] = from + (k - 1 + phase) * spacing;
    }
    u[0] = from;
    u[count - 1] = to;
}

void PeakSearch::search_packed(Index s) {
    const double* c = packed_.capacity(s);
    for (const auto& [spot, first, count] : ways_) {
        measure(s, spot, packed_.u(s) + first, std::span(c + first, count), 0);
    }
    ways_.clear();
    packed_.count = 0;
}

void PeakSearch::sweep(const Step& step, const Box& tile) {
    const Index s = step.species;
    ways_.clear();
    packed_.count = 0;
    for_cells(s, tile, [&](const NodeRun& run, const Line& line) {
        double phase = std::fmod(
            step.phase + static_cast<double>(volumes_.species[s].unknowns().index(line.first)) *
                             std::numbers::phi,
            1.0);
        for (Index i = 0, k = run.unknown; i < run.nodes.count; ++i, ++k, next_phase(phase)) {
            const auto [from, to] = std::minmax(step.before[k], step.after[k]);
            if (to - from > phase * step.spacing) {
                const Spot spot{moved(line.first, 0, i),
                                load_components<Point>(batch.position(0) + i, stride_)};
                pack(s, spot, from, to, std::max(step.spacing, (to - from) / step.most_samples),
                     phase);
            }
        }
    });
    if (!ways_.empty()) {
        search_packed(s);
    }
}

// The first node to meet a peak may pass it alone. So the values that are new to the species are
// searched at the node that has reached them, and at others before they get there.
void PeakSearch::search_new_values(const Step& step, Range unknowns, bool first) {
    double phase = step.phase;
    const auto search = [&](double from, double to, const auto& next_unknown) {
        const double count =
            std::ceil(searches_of_new_values *
                      std::min(std::abs(to - from) / step.size, largest_part_searched));
        const double spacing = std::abs(to - from) / samples_per_look;
        for (int k = 0, failures = 0; k < count && failures < most_failed_searches; ++k) {
            const Node node = volumes_.runs.node_of(step.species, next_unknown());
            try {
                look_at(step.species, {node, volumes_.species[0].position(node)},
                        std::min(from, to) + (k + 0.5) / count * spacing, spacing, 0);
            } catch (const std::exception&) {
                ++failures; // A material need not be defined for values that it does not have.
            }
        }
    };
    const auto beyond = [&](double value, double direction) {
        return value + std::copysign(std::min(overlap_of_searches * step.size, std::abs(value) / 2),
                                     direction);
    };
    const auto search_ahead = [&](double from, Index leader) {
        const double to = step.after[leader];
        const double start = beyond(from, from - to);
        const double end = beyond(to, to - from);
        const auto at_leader = [leader] { return leader; };
        search(from, to, at_leader);
        search(start, end, at_leader);
        search(start, end, [&] {
            return unknowns.first +
                   static_cast<Index>(next_phase(phase) * static_cast<double>(unknowns.count));
        });
    };
    if (unknowns.count == 0) {
        return;
    }
    if (const double top = step.old_range[first ? 0 : 1]; step.after[step.leaders[1]] > top) {
        search_ahead(top, step.leaders[1]);
    }
    if (step.after[step.leaders[0]] < step.old_range[0]) {
        search_ahead(step.old_range[0], step.leaders[0]);
    }
}

} // namespace kryphi::detail
