#pragma once

#include "core/scalar.hpp"

#include <kryphi/detail/block_stepper.hpp>

#include <algorithm>

namespace kryphi::detail {

/// Below this small part of its species' size a value is judged absolutely, since f may be all
/// rounding there.
inline double error_floor(const BlockSystem& system, Index species, double tolerance) {
    const double overall = *std::max_element(system.sizes, system.sizes + system.species);
    return std::max(1e-6, 100 * epsilon / tolerance) * system.sizes[species] + epsilon * overall +
           1e-280;
}

} // namespace kryphi::detail
