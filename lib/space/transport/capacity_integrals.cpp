#include "space/transport/capacity_integrals.hpp"

#include "core/bulk.hpp"

namespace kryphi::detail {
namespace {

/// A move is taken back if the integral along it is this many times what was promised.
constexpr double broken_promise = 1.5;

/// In resolutions. The usual corrections of a step are shorter.
constexpr double least_stray = 3000;

/// Two equal jumps look like a straight line, so c may change by no more than this over a panel.
constexpr double steepest_panel = 0.15;

KRYPHI_KERNEL double simpson(double first, double middle, double last) {
    return (first + 4 * middle + last) / 6;
}

/// Positive if a panel is to be divided.
KRYPHI_KERNEL double roughness(double first, double middle, double last, double mismatch) {
    const double mean = simpson(first, middle, last);
    return (std::abs(mean - (first + last) / 2) > mismatch * mean ? 1.0 : 0.0) +
           (std::abs(last - first) > steepest_panel * mean ? 1.0 : 0.0);
}

} // namespace

CapacityIntegrals::CapacityIntegrals(const FiniteVolumes& volumes, const RowTables& tables,
                                     const double* frames)
    : RowSampler(volumes, tables, frames), alone_(volumes, Samples().size()),
      metrics_(metrics_of(*volumes.model->grid, volumes.species[0].periodic())), middles_(stride_),
      integrals_(stride_), doubts_(stride_), ends_(stride_), capacities_(stride_) {}

RowSampler::Line CapacityIntegrals::single(const Node& node) const {
    return {no_axis, node,
            volumes_.regular.empty() || volumes_.regular[volumes_.frame.index(node)] == 1};
}

/// The capacity of one cell at evenly spaced values.
CapacityIntegrals::Samples CapacityIntegrals::sample(const Line& node, double first,
                                                     double spacing) {
    Samples mean{};
    alone_.t = batch.t;
    alone_.count = std::ssize(mean);
    for (Index s = 0; s < species_; ++s) {
        std::fill_n(alone_.u(s), alone_.count, *values(s, node.first));
    }
    for (int k = 0; k < alone_.count; ++k) {
        alone_.u(species)[k] = first + k * spacing;
    }
    // Rounding must not take the last value below zero.
    alone_.u(species)[alone_.count - 1] += few_roundings * std::abs(first);
    const auto add = [&](Point p, double share) {
        for (int axis = 0; axis < volumes_.axes(); ++axis) {
            std::fill_n(alone_.position(axis), alone_.count, component(p, axis));
        }
        const double* c = alone_.capacity(species);
        std::transform(mean.begin(), mean.end(), c, mean.begin(),
                       [share](double sum, double value) { return sum + share * value; });
    };
    node.regular&& tables_.layers.capacity ? for_pieces(metrics_, node.first, std::nullopt, 0, add)
                                           : add(volumes_.species[0].position(node.first), 1);
    return mean;
}

void CapacityIntegrals::walk_panels(const Line& node, double from, double to, Walk& walk) {
    const double length = (to - from) / panels;
    const Samples c = sample(node, from, length / 2);
    for (int k = 0; k < panels && !walk.end; ++k) {
        const double start = from + k * length;
        const double mean = simpson(c[2 * k], c[2 * k + 1], c[2 * k + 2]);
        if (roughness(c[2 * k], c[2 * k + 1], c[2 * k + 2], mismatch) > 0 &&
            std::abs(length) > least_length(start)) {
            was_rough =
                was_rough || !(has_stand_ins() || (start > peaks.lowest && start < peaks.highest));
            walk_panels(node, start, k + 1 < panels ? start + length : to, walk);
        } else if (const double left = walk.limit - std::abs(walk.sum);
                   std::abs(length) * mean > left) {
            walk.end = start + std::copysign(left / mean, length);
        } else {
            walk.sum += length * mean;
        }
    }
}

// Among the peaks, no panel is wider than the narrowest.
CapacityIntegrals::Walk CapacityIntegrals::walk(const Line& node, double from, double to,
                                                double limit) {
    Walk made{limit};
    const double way = to > from ? 1 : -1;
    const double entry = way > 0 ? peaks.lowest : peaks.highest;
    const double exit = way > 0 ? peaks.highest : peaks.lowest;
    while (from != to && !made.end) {
        const double next = !peaks.any() || way * (from - exit) >= 0 ? to
                            : way * (entry - from) > 0
                                ? entry
                                : from + way * panels * std::max(peaks.width, least_length(from));
        const double end = way * (to - next) > 0 ? next : to;
        walk_panels(node, std::exchange(from, end), end, made);
    }
    return made;
}

/// `c` holds the capacities at `from`, and then those at `to`.
void CapacityIntegrals::integrate(const Line& line, const double* from, const double* to, double* c,
                                  double* out) {
    const Index n = batch.count;
    vectorized(
        [&] { assign(n, batch.u(species), [=](Index i) { return (from[i] + to[i]) / 2; }); });
    std::copy_n(mean_capacity(line, species), n, middles_.data());
    std::copy_n(to, n, batch.u(species));
    const double* at_end = mean_capacity(line, species);
    double doubtful = 0;
    vectorized(
        [&, middle = middles_.data(), doubts = doubts_.data(), near = peaks, part = mismatch] {
            KRYPHI_INDEPENDENT_ITERATIONS
            for (Index i = 0; i < n; ++i) {
                const double mean = simpson(c[i], middle[i], at_end[i]);
                const double low = from[i] < to[i] ? from[i] : to[i];
                const double high = from[i] < to[i] ? to[i] : from[i];
                const double among_peaks = (high > near.lowest ? 1.0 : 0.0) *
                                           (low < near.highest ? 1.0 : 0.0) *
                                           (high - low > near.width ? 1.0 : 0.0);
                doubts[i] = among_peaks + roughness(c[i], middle[i], at_end[i], part);
                out[i] = (to[i] - from[i]) * mean;
                c[i] = at_end[i];
            }
            doubtful = sum_of(n, [doubts](Index i) { return doubts[i]; });
        });
    for (Index i = 0, count = doubtful > 0 && !has_stand_ins() ? n : 0; i < count; ++i) {
        if (doubts_[i] > 0) {
            out[i] = walk(single(moved(line.first, 0, i)), from[i], to[i]).sum;
        }
    }
}

void CapacityIntegrals::along_path(const Box& tile, std::span<const double* const> path,
                                   std::span<const double> weights, double* sum, double* c) {
    for_lines(species, tile, [&](const NodeRun& run, const Line& line) {
        const Index k = run.unknown;
        const Index n = run.nodes.count;
        std::copy_n(path[0] + k, n, batch.u(species));
        std::copy_n(mean_capacity(line, species), n, c + k);
        std::fill_n(sum + k, n, 0.0);
        for (std::size_t j = 0; j < weights.size(); ++j) {
            integrate(line, path[j] + k, path[j + 1] + k, c + k, integrals_.data());
            vectorized([&, own = sum + k, more = integrals_.data(), weight = weights[j]] {
                assign(n, own, [=](Index i) { return own[i] + weight * more[i]; });
            });
        }
    });
}

// A line changes nothing until it has all its samples, and then nothing more if it comes again.
void CapacityIntegrals::advance(const Box& tile, const double* start, double* before, double* u,
                                double* sum, double* c) {
    for_lines(species, tile, [&](const NodeRun& run, const Line& line) {
        const Index k = run.unknown;
        const Index n = run.nodes.count;
        const double* from = before + k;
        const double* old = c + k;
        double* to = ends_.data();
        double* now = capacities_.data();
        double* gained = integrals_.data();
        std::copy_n(u + k, n, to);
        std::copy_n(old, n, now);
        integrate(line, from, to, now, gained);
        if (has_stand_ins()) {
            return;
        }
        const auto promised = [=](Index i) { return old[i] * std::abs(to[i] - from[i]); };
        const auto excess = [=](Index i) {
            return std::abs(gained[i]) - broken_promise * promised(i);
        };
        double worst = 0;
        vectorized([&, first = start + k] {
            worst = largest_of(n, excess);
            has_strayed =
                has_strayed || largest_of(n, [=](Index i) {
                                   return std::abs(to[i] - from[i]) - std::abs(to[i] - first[i]);
                               }) > least_stray * resolution;
        });
        for (Index i = 0; i < n && worst > 0; ++i) {
            if (excess(i) > 0) {
                const Line node = single(moved(line.first, 0, i));
                to[i] = walk(node, from[i], to[i], promised(i)).end.value_or(to[i]);
                gained[i] = walk(node, from[i], to[i]).sum;
                now[i] = sample(node, to[i], 0)[0];
            }
        }
        if (has_stand_ins()) {
            return;
        }
        vectorized([&, own = sum + k] {
            assign(n, own, [=](Index i) { return own[i] + gained[i]; });
            largest_change = std::max(largest_change, largest_of(n, [=](Index i) {
                                          return (now[i] > old[i] ? now[i] : old[i]) /
                                                 (now[i] > old[i] ? old[i] : now[i]);
                                      }));
        });
        std::copy_n(now, n, c + k);
        std::copy_n(to, n, u + k);
        std::copy_n(to, n, before + k);
    });
}

} // namespace kryphi::detail
