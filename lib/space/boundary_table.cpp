#include "space/boundary_table.hpp"

#include "core/fail.hpp"

#include <algorithm>
#include <cmath>

namespace kryphi::detail {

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
    for (Index e = 0; e < size(); ++e) {
        const BoundaryEntry& entry = entries[e];
        g[e] = entry.condition != nullptr ? entry.sample(entry.condition->g, t, site_of(e).position)
                                          : 0;
    }
}

void Coupling::add(Index row, Index entry, double gain) {
    if (gain == 0) {
        return;
    }
    if (rows.empty() || rows.back() != row) {
        rows.push_back(row);
    }
    terms.push_back({std::ssize(rows) - 1, entry, gain});
}

void Coupling::apply(const double* g, double* values) const {
    std::fill_n(values, rows.size(), 0.0);
    for (const Term& term : terms) {
        values[term.place] += term.gain * g[term.entry];
    }
}

} // namespace kryphi::detail
