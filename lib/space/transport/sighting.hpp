#pragma once

#include <kryphi/grid.hpp>

#include <tuple>

namespace kryphi::detail {

/// The largest of some numbers, and where it was seen.
struct Sighting {
    double value = 0;
    Point place{};

    /// Equal values go by their places, so that neither threads nor ranks change a message.
    bool operator<(const Sighting& other) const {
        return std::tie(value, place.x, place.y, place.z) <
               std::tie(other.value, other.place.x, other.place.y, other.place.z);
    }
};

} // namespace kryphi::detail
