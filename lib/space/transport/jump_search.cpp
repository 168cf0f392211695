#include "space/transport/jump_search.hpp"

#include <cmath>

namespace kryphi::detail {
namespace {

/// A jump is at least this share of the difference of D along the edge, and is located to
/// 2^-halvings of it.
constexpr double share_of_jump = 0.75;
constexpr int halvings_to_jump = 44;

} // namespace

JumpSearch::JumpSearch(const Dependence& diffusion, Index species, Index own)
    : diffusion_(diffusion), species_(species),
      own_(own), bisection_{[this](double t, Index count, BulkFunction::Inputs edges, double* out,
                                   Index) { bisect(t, count, edges, out); }} {}

std::span<const double>
JumpSearch::corrections(double t, std::span<const Index> edges, const double* positions,
                        Index stride, std::span<const std::array<const double*, 2>> ends) {
    gathered_.resize((max_axes + 2 * species_) * edges.size());
    inputs_.clear();
    const auto gather = [&](const double* all) {
        double* room = &gathered_[inputs_.size() * edges.size()];
        std::transform(edges.begin(), edges.end(), room, [all](Index i) { return all[i]; });
        inputs_.push_back(room);
    };
    for (int axis = 0; axis < max_axes; ++axis) {
        gather(positions + axis * stride);
    }
    for (const auto& [below, above] : ends) {
        gather(below);
        gather(above);
    }
    corrections_.resize(edges.size());
    bisection_(t, std::ssize(edges), inputs_, corrections_.data(), std::ssize(edges));
    return corrections_;
}

/// D at this part of each bracket.
const double* JumpSearch::sample(double t, BulkFunction::Inputs edges, double part_of_bracket) {
    const Index count = std::ssize(brackets_);
    samples_.resize((max_axes + species_ + 1) * count);
    double* u = &samples_[max_axes * count];
    for (Index k = 0; k < count; ++k) {
        const Index i = brackets_[k].edge;
        const auto [low, high] = brackets_[k].shares;
        for (int axis = 0; axis < max_axes; ++axis) {
            samples_[axis * count + k] = edges[axis][i];
        }
        for (Index s = 0; s < species_; ++s) {
            u[s * count + k] = std::lerp(edges[max_axes + 2 * s][i], edges[max_axes + 2 * s + 1][i],
                                         low + part_of_bracket * (high - low));
        }
    }
    double* d = u + species_ * count;
    diffusion_.call(t, {count, count, samples_.data()}, species_, own_, u, d);
    return d;
}

// All edges are halved together, and those where D is smooth drop out at once.
void JumpSearch::bisect(double t, Index count, BulkFunction::Inputs edges, double* out) {
    brackets_.resize(count);
    for (Index i = 0; i < count; ++i) {
        brackets_[i] = {i};
    }
    for (const int end : {0, 1}) {
        for (const double* d = sample(t, edges, end); Bracket & bracket : brackets_) {
            bracket.inner[end] = bracket.outer[end] = *d++;
        }
    }
    for (int halving = 0; halving < halvings_to_jump && !brackets_.empty(); ++halving) {
        const double* middles = sample(t, edges, 0.5);
        auto kept = brackets_.begin();
        for (Bracket bracket : brackets_) {
            auto& [edge, shares, inner, outer] = bracket;
            const double d = *middles++;
            const int moved_end = std::abs(d - inner[0]) < std::abs(d - inner[1]) ? 0 : 1;
            inner[moved_end] = d;
            shares[moved_end] = 0.5 * (shares[0] + shares[1]);
            if (d >= 0 &&
                std::abs(inner[1] - inner[0]) > share_of_jump * std::abs(outer[1] - outer[0])) {
                *kept++ = bracket;
            }
        }
        brackets_.erase(kept, brackets_.end());
    }
    std::fill_n(out, count, 0.0);
    for (const auto& [edge, shares, inner, outer] : brackets_) {
        out[edge] =
            0.5 * (shares[0] * (inner[0] - outer[1]) + (1 - shares[0]) * (inner[1] - outer[0]));
    }
}

} // namespace kryphi::detail
