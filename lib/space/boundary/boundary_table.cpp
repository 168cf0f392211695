#include "space/boundary/boundary_table.hpp"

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

BoundaryEntry BoundaryEntry::at(const Condition& condition, Point p, const std::string& where) {
    const auto [alpha, beta] = robin_at(condition, p, where);
    return {&condition, &where, beta == 0 ? 1 : alpha, beta, beta == 0 ? 1 / alpha : 1};
}

double BoundaryEntry::sample(const TimeField& function, double t, Point p) const {
    const double value = function(t, p);
    if (!std::isfinite(value)) {
        fail(&function == &condition->g ? "the boundary data"
                                        : "the derivatives of the boundary data",
             " on ", *where, " are not finite: ", std::isnan(value) ? "NaN" : "infinite",
             " at t = ", t, " and ", p);
    }
    return data_scale * value;
}

void BoundaryTable::evaluate(double t, double* g) const {
    for (Index e = 0; e < size();) {
        for (const BoundarySite& site : sites) {
            const BoundaryEntry& entry = entries[e];
            g[e++] =
                entry.condition != nullptr ? entry.sample(entry.condition->g, t, site.position) : 0;
        }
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
