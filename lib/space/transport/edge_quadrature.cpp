// The trapezoidal rule on panels that are halved towards the steepest place. Each halving sets in
// gradually, since a kink in the mean would cost steps whenever a front passes a node.

#include "space/transport/edge_quadrature.hpp"

#include "core/scalar.hpp"

#include <numeric>

namespace kryphi::detail {
namespace {

/// A halving begins to count where it leaves the first of these shares of an edge's difference in
/// one panel, and counts in full at the second. A straight line leaves a half.
constexpr std::array uneven_shares{0.55, 0.95};

/// Likewise for the difference, as a part of the sum of the magnitudes.
constexpr std::array steep_differences{EdgeQuadrature::gentle_difference, 0.5};

/// Likewise a hump, by the way in u over the species' size.
constexpr std::array long_ways{EdgeQuadrature::short_way, 0.5};

/// What outlasts so many is a jump or a pole, and its last panel is left out. That keeps a pole
/// harmless where the user has capped it at a vast value.
constexpr int most_halvings = 44;

/// An infinite end needs no finding, and so many leave less than 1% of a square root.
constexpr int halvings_to_pole = 12;

/// From 0 to 1 as part / whole passes a range, with two derivatives. It is 1 if both are infinite.
double ramp(double part, double whole, std::array<double, 2> range) {
    const double place = (part / whole - range[0]) / (range[1] - range[0]);
    const double x = part == 0 ? 0 : place < 1 ? std::max(0.0, place) : 1;
    return x * x * x * (10 + x * (6 * x - 15));
}

double way_of(const EdgeQuadrature::Edges& edges, Index i) {
    return std::abs(edges.ends[edges.own][1][i] - edges.ends[edges.own][0][i]);
}

/// An infinite end does not count.
double mean_of(std::array<double, 2> ends) {
    return std::isinf(ends[0]) ? ends[1] : std::isinf(ends[1]) ? ends[0] : (ends[0] + ends[1]) / 2;
}

/// It is not rounded to an end, which may be a pole.
double between(double below, double above, double share) {
    const double value = below + share * (above - below);
    return value == below   ? std::nextafter(below, above)
           : value == above ? std::nextafter(above, below)
                            : value;
}

} // namespace

double EdgeQuadrature::Bracket::estimate() const {
    return outside + (shares[1] - shares[0]) * mean_of(inner);
}

// The sample is kept between the ends, since it may have come upon a pole inside the edge.
void EdgeQuadrature::Bracket::halve(double at_middle) {
    const double before = estimate();
    const double value =
        std::clamp(at_middle, std::min(inner[0], inner[1]), std::max(inner[0], inner[1]));
    hump = shares[1] - shares[0] == 1 ? 2 * (at_middle - value) / 3 : hump; // By Simpson's rule.
    const int moved = std::abs(value - inner[0]) < std::abs(value - inner[1]) ? 0 : 1;
    outside += (shares[1] - shares[0]) * (inner[moved] + value) / 4;
    inner[moved] = value;
    shares[moved] = (shares[0] + shares[1]) / 2;
    const double left =
        ramp(std::abs(inner[1] - inner[0]), std::abs(outer[1] - outer[0]), uneven_shares);
    earlier += (weight - left) * before;
    weight = left;
}

/// A bracket that still has weight has met a pole, which counts in full.
double EdgeQuadrature::Bracket::mean(double trust) const {
    return weight > 0 ? estimate()
                      : std::lerp(mean_of(outer), earlier,
                                  trust * ramp(std::abs(outer[1] - outer[0]),
                                               std::abs(outer[0]) + std::abs(outer[1]),
                                               steep_differences));
}

EdgeQuadrature::EdgeQuadrature(Function function, Index point_arrays, Index species)
    : function_(std::move(function)), point_arrays_(point_arrays),
      species_(species), bisection_{[this](double t, Index count, BulkFunction::Inputs edges,
                                           double* out, Index) { bisect(t, count, edges, out); }} {}

/// Sets the inputs to the points, the ends and further arrays.
void EdgeQuadrature::gather(const Edges& edges, std::span<const double* const> further) {
    const std::span<const Index> numbers = edges.numbers;
    gathered_.resize((point_arrays_ + 2 * species_ + further.size()) * numbers.size());
    inputs_.clear();
    const auto add = [&](const double* all) {
        double* room = &gathered_[inputs_.size() * numbers.size()];
        std::transform(numbers.begin(), numbers.end(), room, [all](Index i) { return all[i]; });
        inputs_.push_back(room);
    };
    for (Index k = 0; k < point_arrays_; ++k) {
        add(edges.points + k * edges.stride);
    }
    for (const auto& [below, above] : edges.ends) {
        add(below);
        add(above);
    }
    std::for_each(further.begin(), further.end(), add);
}

void EdgeQuadrature::improve(double t, const Edges& edges, std::array<const double*, 2> at_ends,
                             double* means) {
    const Index count = std::ssize(edges.numbers);
    gather(edges, std::array{at_ends[0], at_ends[1], edges.trust});
    results_.resize(2 * count);
    std::transform(edges.numbers.begin(), edges.numbers.end(), &results_[count],
                   [&](Index i) { return ramp(way_of(edges, i), edges.size, long_ways); });
    inputs_.push_back(&results_[count]);
    bisection_(t, count, inputs_, results_.data(), count);
    for (Index k = 0; k < count; ++k) {
        means[edges.numbers[k]] = results_[k];
    }
}

std::span<const double> EdgeQuadrature::peaks(double t, const Edges& edges) {
    const auto half_of_panels = [&](Index i) {
        const double way = std::min(way_of(edges, i) / edges.size, 2.0);
        return 1 + static_cast<Index>(way / (2 * way_between_samples));
    };
    gather(edges, {});
    brackets_.clear();
    for (Index k = 0; k < std::ssize(edges.numbers); ++k) {
        for (Index j = 0, panels = 2 * half_of_panels(edges.numbers[k]); j <= panels; ++j) {
            const double share = static_cast<double>(j) / static_cast<double>(panels);
            brackets_.push_back({.edge = k, .shares = {share, share}});
        }
    }
    const double* values = sample_middles(t, inputs_);
    results_.clear();
    for (const Index i : edges.numbers) {
        const Index half = half_of_panels(i);
        const double seen =
            std::max({std::abs(values[0]), std::abs(values[half]), std::abs(values[2 * half])});
        results_.push_back(std::abs(std::accumulate(values + 1, values + 2 * half, 0.0)) /
                           (2 * static_cast<double>(half) * seen));
        values += 2 * half + 1;
    }
    return results_;
}

const double* EdgeQuadrature::sample_middles(double t, BulkFunction::Inputs edges) {
    const Index count = std::ssize(brackets_);
    samples_.resize((point_arrays_ + species_ + 1) * count);
    double* next = samples_.data();
    for (const double* all : edges.first(point_arrays_)) {
        next = std::transform(brackets_.begin(), brackets_.end(), next,
                              [all](const Bracket& bracket) { return all[bracket.edge]; });
    }
    const double* u = next;
    for (Index s = 0; s < species_; ++s) {
        const double* below = edges[point_arrays_ + 2 * s];
        const double* above = edges[point_arrays_ + 2 * s + 1];
        next = std::transform(brackets_.begin(), brackets_.end(), next, [=](const Bracket& part) {
            return between(below[part.edge], above[part.edge],
                           (part.shares[0] + part.shares[1]) / 2);
        });
    }
    function_(t, count, samples_.data(), u, next);
    return next;
}

// All edges are halved together, and those where the function is straight drop out at once.
void EdgeQuadrature::bisect(double t, Index count, BulkFunction::Inputs edges, double* out) {
    const BulkFunction::Inputs further = edges.last(4);
    const double* trust = further[2];
    const double* share_of_hump = further[3];
    brackets_.resize(count);
    for (Index i = 0; i < count; ++i) {
        brackets_[i] = {i, {further[0][i], further[1][i]}};
    }
    for (int halvings = 1; !brackets_.empty(); ++halvings) {
        const double* middles = sample_middles(t, edges);
        auto kept = brackets_.begin();
        for (Bracket& bracket : brackets_) {
            const double at_middle = *middles++;
            if (is_finite(at_middle)) {
                bracket.halve(at_middle);
            }
            const Index i = bracket.edge;
            if (!is_finite(at_middle) || bracket.weight == 0 ||
                (halvings == halvings_to_pole && std::isinf(bracket.inner[1] - bracket.inner[0]))) {
                out[i] = bracket.mean(trust[i]) + share_of_hump[i] * bracket.hump;
            } else if (halvings == most_halvings) {
                out[i] = bracket.outside + share_of_hump[i] * bracket.hump;
            } else {
                *kept++ = bracket;
            }
        }
        brackets_.erase(kept, brackets_.end());
    }
}

} // namespace kryphi::detail
