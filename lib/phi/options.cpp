#include "phi/options.hpp"

#include "core/fail.hpp"

#include <algorithm>
#include <ostream>

namespace kryphi {

void detail::validate(const PhiOptions& options) {
    constexpr Index least_dimension = 4; // Below it, substeps are too short to be of use.
    if (!(options.tolerance >= least_tolerance && options.tolerance < 1)) {
        fail("PhiOptions::tolerance is ", options.tolerance,
             ", but must be at least 1e-15, the limit of double precision, and below 1");
    }
    if (to_string(options.method).empty()) {
        fail("PhiOptions::method is ", static_cast<int>(options.method), ", which is no PhiMethod");
    }
    if (options.work_limit < 1) {
        fail("PhiOptions::work_limit is ", options.work_limit, ", but must be positive");
    }
    if (options.max_dimension != 0 && options.max_dimension < least_dimension) {
        fail("PhiOptions::max_dimension is ", options.max_dimension, ", but must be 0 or at least ",
             least_dimension);
    }
    if (options.orthogonalization < 0) {
        fail("PhiOptions::orthogonalization is ", options.orthogonalization,
             ", but must not be negative");
    }
}

void detail::accumulate(PhiStats& total, const PhiStats& call) {
    total.method = call.method == PhiMethod::automatic ? total.method : call.method;
    total.matvecs += call.matvecs;
    total.solves += call.solves;
    total.factorizations += call.factorizations;
    total.substeps += call.substeps;
    total.dimension = std::max(total.dimension, call.dimension);
    total.error_estimate = std::max(total.error_estimate, call.error_estimate);
    total.rounding_floor = std::max(total.rounding_floor, call.rounding_floor);
}

std::string_view to_string(PhiMethod method) {
    switch (method) {
    case PhiMethod::automatic:
        return "automatic";
    case PhiMethod::arnoldi:
        return "arnoldi";
    case PhiMethod::lanczos:
        return "lanczos";
    case PhiMethod::chebyshev:
        return "chebyshev";
    case PhiMethod::shift_invert:
        return "shift_invert";
    case PhiMethod::transform:
        return "transform";
    case PhiMethod::dense:
        return "dense";
    case PhiMethod::entrywise:
        return "entrywise";
    case PhiMethod::faber:
        return "faber";
    case PhiMethod::uniformization:
        return "uniformization";
    }
    return {};
}

std::ostream& operator<<(std::ostream& out, const PhiStats& stats) {
    return out << to_string(stats.method) << ": " << stats.matvecs << " products, " << stats.solves
               << " solves, " << stats.substeps << " substeps, dimension " << stats.dimension
               << ", error estimate " << stats.error_estimate << ", rounding floor "
               << stats.rounding_floor;
}

} // namespace kryphi
