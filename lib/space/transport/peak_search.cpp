#include "space/transport/peak_search.hpp"

#include "space/transport/transport.hpp"

#include <numbers>

namespace kryphi::detail {
namespace {

/// While a species changes by its own size, its ways are searched this many times, at 33 values
/// each. A step counts as changing it by at most the second part.
constexpr double searches_per_size = 1 << 14;
constexpr double largest_part_searched = 0.25;

/// A step that changes it by this part, which is half a degree in kelvin, has a search for each
/// node within the next two bounds, and one more for each so many nodes.
constexpr double long_way = 2e-3;
constexpr double least_searches = 512;
constexpr double most_searches = 16384;
constexpr double nodes_per_search = 32;

/// Many steps give many chances, so beyond this number each has fewer.
constexpr double steps_at_full_effort = 64;

/// As many searches as this part of those go to the places where two materials meet.
constexpr double share_of_borders = 0.25;

/// As `searches_per_size`, for the values beyond its range. Since a peak shows only with both its
/// feet, they are searched again with the second part of its size to either side.
constexpr double searches_of_new_values = 1 << 12;
constexpr double overlap_of_searches = 2e-3;
constexpr int most_failed_searches = 8;

double next_phase(double& phase) {
    return phase = std::fmod(phase + std::numbers::phi, 1.0);
}

} // namespace

PeakSearch::PeakSearch(const Space& space, CapacityIntegrals& sampler, const double* before,
                       const double* after, Index steps)
    : space_(space), runs_(space.transport()->volumes().runs), sampler_(sampler), before_(before),
      after_(after), unknowns_(space.unknowns(sampler.species)),
      size_(
          std::max(space.largest(sampler.species, before), space.largest(sampler.species, after))),
      effort_(std::min(1.0, steps_at_full_effort / static_cast<double>(steps + 1))),
      phase_(std::fmod(static_cast<double>(steps + 1) * std::numbers::sqrt2, 1.0)) {}

Peaks PeakSearch::run(double tolerance, bool first) {
    if (unknowns_.count > 0) {
        search_all_ways(tolerance);
        search_new_values(first);
    }
    return seen_;
}

/// Picks nodes at even distances along the sum of weight(run, i).
template <class Weight> void PeakSearch::search_ways(double count, const Weight& weight) {
    double total = 0;
    for (const NodeRun& run : runs_.of(sampler_.species)) {
        vectorized(
            [&] { total += sum_of(run.nodes.count, [=](Index i) { return weight(run, i); }); });
    }
    const double gap = total / count;
    if (!std::isnormal(gap)) {
        return;
    }
    double ahead = next_phase(phase_) * gap;
    for (const NodeRun& run : runs_.of(sampler_.species)) {
        for (Index i = 0, k = run.unknown; i < run.nodes.count; ++i, ++k) {
            for (ahead -= weight(run, i); ahead < 0; ahead += gap) {
                seen_.take_in(sampler_.find_peak(moved(runs_.first_node(run), 0, i), before_[k],
                                                 after_[k], next_phase(phase_)));
            }
        }
    }
}

// The part that counts lies between the mean way and the longest, so that a small spot gets its due
// and a thin front does not take it again in every step. An inclusion shows as a kink of 1 / c.
void PeakSearch::search_all_ways(double tolerance) {
    double total = 0;
    double longest = 0;
    vectorized([&, own = [this](Index i) { return way(unknowns_.first + i); }] {
        total = sum_of(unknowns_.count, own);
        longest = largest_of(unknowns_.count, own);
    });
    if (!(longest > few_roundings * size_)) {
        return;
    }
    const auto nodes = static_cast<double>(unknowns_.count);
    const double part = std::sqrt(total / size_ / nodes * (longest / size_));
    const double count =
        std::max(std::min(part, largest_part_searched) * std::min(searches_per_size, 1 / tolerance),
                 effort_ * std::min(1.0, part / long_way) *
                     (std::clamp(nodes, least_searches, most_searches) + nodes / nodes_per_search));
    search_ways(count, [this](const NodeRun& run, Index i) { return way(run.unknown + i); });
    if (space_.transport()->tables().layers.capacity) {
        const double* inverse =
            space_.parameter(space_.parameters().inverse_capacity(sampler_.species));
        search_ways(share_of_borders * count, [this, inverse](const NodeRun& run, Index i) {
            const double* own = inverse + run.offset + i;
            return i > 0 && i + 1 < run.nodes.count
                       ? way(run.unknown + i) * std::abs(own[-1] - 2 * *own + own[1]) /
                             (own[-1] + *own + own[1])
                       : 0;
        });
    }
}

/// At one unknown, or if that is negative at scattered ones. A material need not be defined for
/// values that it does not have, so the search may end early.
void PeakSearch::search_values(Index unknown, double from, double to) {
    const double count = std::ceil(searches_of_new_values *
                                   std::min(std::abs(to - from) / size_, largest_part_searched));
    for (int k = 0, failures = 0; k < count && failures < most_failed_searches; ++k) {
        const auto scattered =
            static_cast<Index>(next_phase(phase_) * static_cast<double>(unknowns_.count));
        const Node node =
            runs_.node_of(sampler_.species, unknown >= 0 ? unknown : unknowns_.first + scattered);
        try {
            seen_.take_in(sampler_.find_peak(node, from, to, (k + 0.5) / count));
        } catch (const std::exception&) {
            ++failures;
        }
    }
}

// The first node to meet a peak may pass it alone. So the values that are new to the species are
// searched at the node that has reached them, and at others before they get there.
void PeakSearch::search_new_values(bool first) {
    const auto old = std::minmax_element(before_ + unknowns_.first, before_ + unknowns_.end());
    const auto now = std::minmax_element(after_ + unknowns_.first, after_ + unknowns_.end());
    const auto beyond = [&](double value, double direction) {
        return value +
               std::copysign(std::min(overlap_of_searches * size_, std::abs(value) / 2), direction);
    };
    const auto search = [&](double from, const double* leader) {
        const double start = beyond(from, from - *leader);
        const double end = beyond(*leader, *leader - from);
        search_values(leader - after_, from, *leader);
        search_values(leader - after_, start, end);
        search_values(-1, start, end);
    };
    if (const double top = first ? *old.first : *old.second; *now.second > top) {
        search(top, now.second);
    }
    if (*now.first < *old.first) {
        search(*old.first, now.first);
    }
}

} // namespace kryphi::detail
