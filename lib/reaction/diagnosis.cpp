#include "reaction/diagnosis.hpp"

#include "core/fail.hpp"

#include <cmath>

namespace kryphi::detail {
namespace {

/// If f fails at a larger u, the cause is a blow-up rather than f. Number densities stay below it.
constexpr double blown_up = 1e30;

} // namespace

std::string describe_node(double t, const NodeBatch& nodes, Index species, const double* u,
                          Index node) {
    std::string text = join("at t = ", t, " and ", nodes.position(node), ", where u = ");
    for (Index s = 0; s < species; ++s) {
        text += join(s > 0 ? ", " : "", u[s * nodes.stride + node]);
    }
    return text;
}

void require_finite_rates(double t, const NodeBatch& nodes, Index species, const double* u,
                          const double* rate) {
    for (Index node = 0; node < nodes.count; ++node) {
        double bad_rate = 0;
        Index culprit = 0;
        bool huge = false;
        for (Index k = node; k < species * nodes.stride; k += nodes.stride) {
            bad_rate = std::isfinite(rate[k]) ? bad_rate : rate[k];
            culprit = std::isfinite(rate[k]) ? culprit : k / nodes.stride;
            huge = huge || !(std::abs(u[k]) < blown_up);
        }
        if (bad_rate == 0) {
            continue;
        }
        const std::string place = describe_node(t, nodes, species, u, node);
        if (huge) {
            fail_on_blow_up(place);
        }
        fail("the reaction is not finite: it returned ",
             std::isnan(bad_rate) ? "NaN " : "infinity (a blow-up or a pole) ",
             species > 1 ? join("for species ", culprit, " ") : "", place,
             "; check f there, and the initial data; a step can also take u a little outside the "
             "range of the true solution, so f must accept that, as through std::max(u, 0.0); if "
             "fixed steps have taken it far outside, give a tolerance instead");
    }
}

void fail_on_blow_up(const std::string& place) {
    fail("blow-up: the solution is no longer finite ", place,
         "; if the steps are fixed and the true solution stays bounded, they are too long for the "
         "reaction, so give a tolerance alone or use Method::bdf");
}

} // namespace kryphi::detail
