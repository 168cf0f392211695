#include "time/splitting/boundary_terms.hpp"

#include "core/bulk.hpp"
#include "core/scalar.hpp"
#include "space/space.hpp"
#include "time/splitting/derivatives.hpp"

#include <algorithm>
#include <cmath>

namespace kryphi::detail {
namespace {

/// Differences of g along a side take two samples per cell, and at least this many on the side.
constexpr double least_samples_per_side = 512;

Tangent data_in_time(const BoundaryEntry& entry, Point p, double t, double step) {
    const Condition& condition = *entry.condition;
    const double value = entry.sample(condition.g, t, p);
    if (condition.g_t.is_set()) {
        return {value, entry.sample(condition.g_t, t, p)};
    }
    if (condition.g.constant()) {
        return {value, 0};
    }
    // Wide samples keep a sudden rise from being extrapolated far, and they stop short of the end.
    const double spacing = (t + step / sample_count) - t;
    Samples y{value};
    for (int i = 1; i < sample_count; ++i) {
        y[i] = entry.sample(condition.g, t + i * spacing, p);
    }
    return one_sided_tangent(y, spacing);
}

Curvature data_along_side(const BoundaryEntry& entry, const BoundarySite& site, int axis,
                          const Metrics& metrics, double t) {
    const Condition& condition = *entry.condition;
    if (metrics[2].cells() == 0 && condition.g_s.is_set() && condition.g_ss.is_set()) {
        return {entry.sample(condition.g_s, t, site.position),
                entry.sample(condition.g_ss, t, site.position)};
    }
    if (condition.g.constant()) {
        return {};
    }
    const AxisMetric& metric = metrics[axis];
    const double lower = metric.coordinate(0);
    const double upper = metric.coordinate(static_cast<double>(metric.cells()));
    const double here = component(site.position, axis);
    const Index node = metric.locate(here).first;
    const double spacing = std::min(metric.spacing(node, node < metric.cells()) / 2,
                                    metric.length() / least_samples_per_side);
    const double middle = std::clamp(here, lower + 2 * spacing, upper - 2 * spacing);
    Samples y{};
    for (int i = 0; i < sample_count; ++i) {
        Point p = site.position;
        component(p, axis) = std::clamp(middle + (i - 2) * spacing, lower, upper);
        y[i] = entry.sample(condition.g, t, p);
    }
    return derivatives_at(y, spacing, (here - middle) / spacing);
}

} // namespace

BoundaryTerms::BoundaryTerms(const BoundaryTable& table, const Reaction& reaction, Index species,
                             const Team& team)
    : table_(table), team_(team), reacts_(reaction.f && table.size() > 0),
      reaction_(table, reaction, species), g_(table.size()), bf_(g_), ba_(g_) {}

void BoundaryTerms::take_corrected(double t, double step, const double* state) {
    for_samples(table_.size(), [&](Index e) {
        if (table_.entries[e].condition != nullptr) {
            const Tangent data =
                data_in_time(table_.entries[e], table_.site_of(e).position, t, step);
            g_[e] = data.value;
            ba_[e] = data.slope;
        }
    });
    if (reacts_) {
        reaction_.evaluate(t, state, g_.data(), bf_.data());
        for (Index e = 0; e < table_.size(); ++e) {
            ba_[e] -= bf_[e];
        }
    }
}

// The parts of A along a side commute with B there, so they can be applied to g. The part along
// the normal is the rest.
void BoundaryTerms::split_by_direction(double t, int axes) {
    across_.resize(table_.size());
    for_samples(table_.size(), [&](Index e) {
        const BoundaryEntry& entry = table_.entries[e];
        const BoundarySite& site = table_.site_of(e);
        PerAxis<double> parts{};
        parts[site.axis] = ba_[e];
        for (int axis = 0; axis < axes && entry.condition != nullptr; ++axis) {
            if (axis != site.axis) {
                const Curvature data = data_along_side(entry, site, axis, table_.metrics, t);
                parts[axis] = entry.diffusion[axis] * data.second -
                              entry.velocity[axis] * data.first - entry.decay * g_[e];
                parts[site.axis] -= parts[axis];
            }
        }
        across_[e] = {parts[1], parts[2]};
    });
}

void BoundaryTerms::take_uncorrected(double t, double step, double end) {
    table_.evaluate(t, g_.data());
    table_.evaluate(end, ba_.data());
    for (Index e = 0; e < table_.size(); ++e) {
        ba_[e] = (ba_[e] - g_[e]) / step;
    }
}

BoundaryTerms::Excursion BoundaryTerms::largest_excursion(Index species, double step,
                                                          const double* state) const {
    const Index sites = std::ssize(table_.sites);
    Excursion largest;
    for (Index e = species * sites; e < (species + 1) * sites; ++e) {
        const BoundaryEntry& entry = table_.entries[e];
        largest.nearby = std::max(largest.nearby, std::abs(entry.u.in(state, g_.data())));
        // A flux acts on u through the depth that diffusion reaches.
        const double depth = std::sqrt(entry.normal_diffusion * step);
        const auto [ba2, ba3] = across_.empty() ? std::array<double, 2>{} : across_[e];
        const double data = step * std::max({std::abs(bf_[e]) / 2, std::abs(ba2), std::abs(ba3)});
        const double size = data * depth / (std::abs(entry.alpha) * depth + std::abs(entry.beta));
        if (size > largest.size) {
            largest.size = size;
            largest.where = table_.site_of(e).position;
        }
    }
    std::array overall{largest.size, largest.nearby};
    team_.reduce({}, overall);
    return {overall[0], overall[1], overall[0] == largest.size ? largest.where : std::nullopt};
}

Point BoundaryTerms::place_of(const Excursion& excursion) const {
    return agreed_place(team_, excursion.where);
}

double BoundaryTerms::largest_defect(Index species, double start, double step, double end) const {
    const Index sites = std::ssize(table_.sites);
    double largest = 0;
    for_samples(sites, [&](Index k) {
        const Index e = species * sites + k;
        const BoundaryEntry& entry = table_.entries[e];
        const BoundarySite& site = table_.sites[k];
        if (entry.normal_diffusion > 0) {
            const auto off_line = [&](double t, double elapsed) {
                return std::abs(entry.sample(entry.condition->g, t, site.position) - g_[e] -
                                elapsed * (ba_[e] + bf_[e]));
            };
            const double defect = std::max(off_line(start, 0), off_line(end, step));
            // A step too short to diffuse across a cell passes on only a part of it.
            const double square = entry.normal_diffusion * step;
            const double depth = std::max(std::sqrt(square), site.spacing);
            const double passed =
                defect * square / depth / (std::abs(entry.alpha) * depth + std::abs(entry.beta));
            largest = has_stand_ins() ? largest : std::max(largest, passed);
        }
    });
    return team_.max(largest);
}

void BoundaryTerms::combine(Mix mix, std::vector<double>& result) const {
    const auto [w_g, w_bf, w_ba, w_ba2, w_ba3] = mix.weights;
    result.resize(g_.size());
    for (std::size_t e = 0; e < g_.size(); ++e) {
        result[e] = w_g * g_[e] + w_bf * bf_[e] + w_ba * ba_[e];
    }
    for (std::size_t e = 0; e < across_.size(); ++e) {
        result[e] += w_ba2 * across_[e][0] + w_ba3 * across_[e][1];
    }
}

} // namespace kryphi::detail
