#include "space/boundary/boundary_table.hpp"

#include "core/bulk.hpp"
#include "core/fail.hpp"

#include <algorithm>
#include <cmath>

namespace kryphi::detail {

RobinCoefficients robin_at(const Condition& condition, Point p, const std::string& where) {
    if (!condition.alpha.is_set() || !condition.beta.is_set() || !condition.g.is_set()) {
        fail("the boundary condition on ", where, " holds an empty function");
    }
    const RobinCoefficients c{condition.alpha(p), condition.beta(p)};
    if (!std::isfinite(c.alpha) || !std::isfinite(c.beta) || (c.alpha == 0 && c.beta == 0)) {
        fail("the boundary condition on ", where, " has alpha = ", c.alpha, " and beta = ", c.beta,
             " at ", p, "; both must be finite, and one must not be zero");
    }
    return c;
}

double sample_boundary_data(const TimeField& function, double t, Point p, const std::string& where,
                            const char* what) {
    const double value = function(t, p);
    if (!std::isfinite(value)) {
        fail(what, " on ", where, " are not finite: ", std::isnan(value) ? "NaN" : "infinite",
             " at t = ", t, " and ", p);
    }
    return value;
}

double robin_slope(RobinCoefficients robin, double g, double u, double depth) {
    constexpr double least_layer = 1e-7; // In cells.
    const double least = least_layer * depth * robin.alpha;
    return (g - robin.alpha * u) / (std::abs(robin.beta) < std::abs(least) ? least : robin.beta);
}

std::array<double, 2> slope_weights(const AxisMetric& metric, int side) {
    const Index end = metric.end(is_upper(side));
    const double near = metric.spacing(end, !is_upper(side));
    if (metric.cells() == 1) {
        return {-1 / near, 0};
    }
    const double gap = metric.spacing(end - outward(side), !is_upper(side));
    return {-(near + gap) / (near * gap), near / ((near + gap) * gap)};
}

BoundaryEntry BoundaryEntry::at(const Condition& condition, Point p, const std::string& where) {
    const auto [alpha, beta] = robin_at(condition, p, where);
    return {&condition, &where, beta == 0 ? 1 : alpha, beta, beta == 0 ? 1 / alpha : 1};
}

// A beta of zero would make the side Dirichlet.
void BoundaryEntry::set_conduction(double d, double capacity) {
    constexpr double least_beta = 1e-100;
    normal_diffusion = d / capacity;
    beta = condition->flux ? std::max(d, least_beta) : beta;
}

double BoundaryEntry::sample(const TimeField& function, double t, Point p) const {
    return data_scale * sample_boundary_data(function, t, p, *where,
                                             &function == &condition->g
                                                 ? "the boundary data"
                                                 : "the derivatives of the boundary data");
}

void BoundaryTable::evaluate(double t, double* g) const {
    for (Index first = 0; first < size(); first += std::ssize(sites)) {
        for_samples(std::ssize(sites), [&](Index k) {
            const BoundaryEntry& entry = entries[first + k];
            g[first + k] = entry.condition != nullptr
                               ? entry.sample(entry.condition->g, t, sites[k].position)
                               : 0;
        });
    }
}

bool BoundaryTable::is_steady() const {
    return std::all_of(entries.begin(), entries.end(), [](const BoundaryEntry& entry) {
        return entry.condition == nullptr || entry.condition->g.constant();
    });
}

// f may be undefined beyond zero, so the way from the node does not cross it.
double BoundaryTable::value_at(const BoundaryEntry& entry, const double* state,
                               const double* g) const {
    const double at_node = entry.u.in(state, g);
    double value = at_node;
    for (Index k = entry.nearby.first; k < entry.nearby.end(); ++k) {
        value += nearby[k].to_value * (nearby[k].source.in(state, g) - at_node);
    }
    return (value < 0) != (at_node < 0) ? 0 : value;
}

double BoundaryTable::slope_at(const BoundaryEntry& entry, const double* state,
                               const double* g) const {
    double slope = 0;
    for (Index k = entry.nearby.first; k < entry.nearby.end(); ++k) {
        slope += nearby[k].to_slope * (nearby[k].source.in(state, g) - entry.u.in(state, g));
    }
    return slope;
}

DependentDatum::DependentDatum(const BoundaryTable& table, Index entry, const double* state,
                               const double* g)
    : condition_(*table.entries[entry].condition), site_(table.site_of(entry)),
      species_(entry / std::ssize(table.sites)) {
    for (Index e = entry % std::ssize(table.sites); e < table.size();
         e += std::ssize(table.sites)) {
        u_.push_back(table.entries[e].u.in(state, g));
    }
}

double DependentDatum::operator()(double t) const {
    const Point p = site_.position;
    if (const std::optional<MovingRobin>& robin = condition_.moving) {
        return robin_slope({robin->alpha(t, p), robin->beta(t, p)}, robin->g(t, p), u_[species_],
                           site_.spacing);
    }
    const std::array position{p.x, p.y, p.z};
    double q = 0;
    condition_.inflow.call(t, {.count = 1, .stride = 1, .positions = position.data()},
                           std::ssize(u_), species_, u_.data(), &q);
    return q;
}

void BoundaryMatrix::add(Index row, Index entry, double gain) {
    if (gain == 0) {
        return;
    }
    assert(rows.empty() || rows.back() <= row);
    if (rows.empty() || rows.back() != row) {
        rows.push_back(row);
    }
    terms.push_back({std::ssize(rows) - 1, entry, gain});
}

void BoundaryMatrix::apply(const double* g, double* values) const {
    std::fill_n(values, rows.size(), 0.0);
    for (const Term& term : terms) {
        values[term.place] += term.gain * g[term.entry];
    }
}

} // namespace kryphi::detail
