// The trapezoidal rule on panels that are halved towards the steepest place. Each halving sets in
// gradually, since a kink in the mean would cost steps whenever a front passes a node.

#include "space/transport/edge_quadrature.hpp"

#include "core/scalar.hpp"

namespace kryphi::detail {
namespace {

/// A halving begins to count where it leaves the first of these shares of an edge's difference in
/// one panel, and counts in full at the second. A straight line leaves a half.
constexpr std::array uneven_shares{0.55, 0.95};

/// Likewise for the difference, as a part of the sum of the magnitudes.
constexpr std::array steep_differences{EdgeQuadrature::gentle_difference, 0.5};

/// What outlasts so many is a jump or a pole, and its last panel is left out. That keeps a pole
/// harmless where the user has capped it at a vast value.
constexpr int most_halvings = 44;

/// From 0 to 1 as part / whole passes a range, with two derivatives. It is 1 if both are infinite.
double ramp(double part, double whole, std::array<double, 2> range) {
    const double place = (part / whole - range[0]) / (range[1] - range[0]);
    const double x = place < 1 ? std::max(0.0, place) : 1;
    return x * x * x * (10 + x * (6 * x - 15));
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

// The sample is kept between the ends, so that a pole inside the edge does no harm.
void EdgeQuadrature::Bracket::halve(double at_middle) {
    const double before = estimate();
    const double value =
        std::clamp(at_middle, std::min(inner[0], inner[1]), std::max(inner[0], inner[1]));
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
double EdgeQuadrature::Bracket::mean() const {
    return weight > 0 ? estimate()
                      : std::lerp(mean_of(outer), earlier,
                                  ramp(std::abs(outer[1] - outer[0]),
                                       std::abs(outer[0]) + std::abs(outer[1]), steep_differences));
}

EdgeQuadrature::EdgeQuadrature(Function function, Index point_arrays, Index species)
    : function_(std::move(function)), point_arrays_(point_arrays),
      species_(species), bisection_{[this](double t, Index count, BulkFunction::Inputs edges,
                                           double* out, Index) { bisect(t, count, edges, out); }} {}

void EdgeQuadrature::improve(double t, std::span<const Index> edges, const double* points,
                             Index stride, Ends ends, std::array<const double*, 2> at_ends,
                             double* means) {
    gathered_.resize((point_arrays_ + 2 * species_ + 2) * edges.size());
    inputs_.clear();
    const auto gather = [&](const double* all) {
        double* room = &gathered_[inputs_.size() * edges.size()];
        std::transform(edges.begin(), edges.end(), room, [all](Index i) { return all[i]; });
        inputs_.push_back(room);
    };
    for (Index k = 0; k < point_arrays_; ++k) {
        gather(points + k * stride);
    }
    for (const auto& [below, above] : ends) {
        gather(below);
        gather(above);
    }
    gather(at_ends[0]);
    gather(at_ends[1]);
    means_.resize(edges.size());
    bisection_(t, std::ssize(edges), inputs_, means_.data(), std::ssize(edges));
    for (std::size_t k = 0; k < edges.size(); ++k) {
        means[edges[k]] = means_[k];
    }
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
    const BulkFunction::Inputs at_ends = edges.last(2);
    brackets_.resize(count);
    for (Index i = 0; i < count; ++i) {
        brackets_[i] = {i, {at_ends[0][i], at_ends[1][i]}};
    }
    for (int halvings = 1; !brackets_.empty(); ++halvings) {
        const double* middles = sample_middles(t, edges);
        auto kept = brackets_.begin();
        for (Bracket& bracket : brackets_) {
            const double at_middle = *middles++;
            if (is_finite(at_middle)) {
                bracket.halve(at_middle);
            }
            if (!is_finite(at_middle) || bracket.weight == 0) {
                out[bracket.edge] = bracket.mean();
            } else if (halvings == most_halvings) {
                out[bracket.edge] = bracket.outside;
            } else {
                *kept++ = bracket;
            }
        }
        brackets_.erase(kept, brackets_.end());
    }
}

} // namespace kryphi::detail
