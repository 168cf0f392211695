#include "time/splitting/boundary_reaction.hpp"

#include "core/fail.hpp"
#include "reaction/diagnosis.hpp"
#include "time/splitting/derivatives.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace kryphi::detail {
namespace {

/// Within beta / alpha of a side, u stays between its value there and g / alpha. The samples keep
/// well inside that layer.
constexpr double increments_per_layer = 64;

/// The samples beside that on the side.
constexpr Index moved_samples = sample_count - 1;

/// Where a rim meets a side of the grid, its normal may lead out of the box.
double kept_in_box(const AxisMetric& axis, double x) {
    const auto cells = static_cast<double>(axis.cells());
    return cells > 0 ? std::clamp(x, axis.coordinate(0), axis.coordinate(cells)) : x;
}

} // namespace

BoundaryReaction::BoundaryReaction(const BoundaryTable& table, const Reaction& reaction,
                                   Index species)
    : table_(table), reaction_(reaction), species_(species), sites_(std::ssize(table.sites)),
      order_(sites_), positions_(reaction.node_components * sites_), u_(table.size()), u_n_(u_),
      f_(u_), f_n_(u_), moved_positions_(positions_), moved_u_(u_),
      samples_(table.size() * std::max({moved_samples, Index{max_axes}, species})) {
    std::iota(order_.begin(), order_.end(), 0);
    std::vector<double> increments(sites_);
    const auto is_sloped = [&](Index site) {
        bool sloped = false;
        increments[site] = table.sites[site].increment;
        for (Index e = site; e < table.size(); e += sites_) {
            const BoundaryEntry& entry = table.entries[e];
            if (entry.beta != 0) {
                sloped = true;
                increments[site] = std::min(increments[site], std::abs(entry.beta / entry.alpha) /
                                                                  increments_per_layer);
            }
        }
        return sloped;
    };
    sloped_ = std::stable_partition(order_.begin(), order_.end(), is_sloped) - order_.begin();
    for (const Index site : order_) {
        store_components(table.sites[site].position, &positions_[increments_.size()], sites_);
        increments_.push_back(increments[site]);
    }
    if (reaction.sample_parameters) {
        reaction.sample_parameters(sites_, sites_, positions_.data());
    }
}

void BoundaryReaction::evaluate(double t, const double* state, const double* g, double* bf) {
    const auto entry_at = [this](Index k) { return k - k % sites_ + order_[k % sites_]; };
    for (Index k = 0; k < table_.size(); ++k) {
        u_[k] = table_.value_at(table_.entries[entry_at(k)], state, g);
    }
    const NodeBatch all{sites_, sites_, positions_.data()};
    reaction_.f(t, all, u_.data(), f_.data());
    require_finite_rates(t, all, species_, u_.data(), f_.data());

    if (sloped_ > 0) {
        find_normal_derivatives(state, g);
        add_exact_parts(t);
        const double space = reaction_.gradient ? 0 : 1;
        const double value = reaction_.jacobian ? 0 : 1;
        // If u continued inward leaves the domain of f, as sqrt(u) does with an influx at u = 0,
        // the derivative in u is taken on its other side.
        if (!add_difference(t, space, value) &&
            !(add_difference(t, space, 0) && add_difference(t, 0, -value))) {
            require_finite_rates(t, {sloped_, sites_, moved_positions_.data()}, species_,
                                 moved_u_.data(), samples_.data());
        }
    }
    for (Index k = 0; k < table_.size(); ++k) {
        const BoundaryEntry& entry = table_.entries[entry_at(k)];
        bf[entry_at(k)] = entry.alpha * f_[k] + (entry.beta != 0 ? entry.beta * f_n_[k] : 0);
        if (!std::isfinite(bf[entry_at(k)])) {
            fail("a derivative of the reaction is not finite (NaN or infinite) ",
                 describe_node(t, all, species_, u_.data(), k % sites_));
        }
    }
}

void BoundaryReaction::find_normal_derivatives(const double* state, const double* g) {
    for (Index s = 0; s < species_; ++s) {
        for (Index i = 0; i < sloped_; ++i) {
            const Index e = s * sites_ + order_[i];
            const BoundaryEntry& entry = table_.entries[e];
            const double u = u_[s * sites_ + i];
            u_n_[s * sites_ + i] = entry.beta != 0 ? (g[e] - entry.alpha * u) / entry.beta
                                                   : table_.slope_at(entry, state, g);
        }
    }
}

/// Sets f_n_ to the parts of the normal derivative that the user gave.
void BoundaryReaction::add_exact_parts(double t) {
    const NodeBatch nodes{sloped_, sites_, positions_.data()};
    std::fill(f_n_.begin(), f_n_.end(), 0.0);
    if (reaction_.jacobian) {
        reaction_.jacobian(t, nodes, u_.data(), samples_.data());
        for (Index c = 0; c < species_ * species_; ++c) {
            for (Index i = 0; i < sloped_; ++i) {
                const double slope = u_n_[c % species_ * sites_ + i];
                f_n_[c / species_ * sites_ + i] +=
                    slope != 0 ? samples_[c * sites_ + i] * slope : 0;
            }
        }
    }
    if (reaction_.gradient) {
        reaction_.gradient(t, nodes, u_.data(), samples_.data());
        for (Index c = 0; c < max_axes * species_; ++c) {
            for (Index i = 0; i < sloped_; ++i) {
                const double normal =
                    component(table_.sites[order_[i]].normal, static_cast<int>(c % max_axes));
                f_n_[c / max_axes * sites_ + i] += samples_[c * sites_ + i] * normal;
            }
        }
    }
}

/// Adds the derivative of s -> f(t, p + s n, u + s du/dn), with either argument held if its factor
/// is 0. Samples lie at s < 0, or for along_u = -1 at s > 0. If one is not finite, nothing is
/// added, and that sample is left first in `samples_`.
bool BoundaryReaction::add_difference(double t, double along_space, double along_u) {
    if (along_space == 0 && along_u == 0) {
        return true;
    }
    const Index size = table_.size();
    for (Index m = moved_samples; m >= 1; --m) {
        for (Index i = 0; i < sloped_; ++i) {
            const double s = -static_cast<double>(m) * increments_[i];
            const Point normal = table_.sites[order_[i]].normal;
            for (int axis = 0; axis < max_axes; ++axis) {
                const Index k = axis * sites_ + i;
                moved_positions_[k] =
                    kept_in_box(table_.metrics[axis],
                                positions_[k] + along_space * s * component(normal, axis));
            }
            for (Index k = i; k < size; k += sites_) {
                moved_u_[k] = u_[k] + along_u * s * u_n_[k];
            }
        }
        if (reaction_.sample_parameters) {
            reaction_.sample_parameters(sloped_, sites_, moved_positions_.data());
        }
        reaction_.f(t, {sloped_, sites_, moved_positions_.data()}, moved_u_.data(),
                    samples_.data());
        for (Index k = 0; k < size; ++k) {
            if (k % sites_ < sloped_ && !std::isfinite(samples_[k])) {
                return false;
            }
            samples_[(m - 1) * size + k] = samples_[k];
        }
    }
    for (Index k = 0; k < size; ++k) {
        if (k % sites_ < sloped_) {
            const Samples y{f_[k], samples_[k], samples_[size + k], samples_[2 * size + k],
                            samples_[3 * size + k]};
            f_n_[k] += one_sided_tangent(y, (along_u < 0 ? 1 : -1) * increments_[k % sites_]).slope;
        }
    }
    return true;
}

} // namespace kryphi::detail
