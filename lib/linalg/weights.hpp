#pragma once

#include "core/team.hpp"

#include <kryphi/index.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

namespace kryphi::detail {

/// The positive weights of an inner product, for a vector that is cut into rows of equal length.
/// Entry i of row j has the weight in_row[i] of_row[j]. If `in_row` is empty, all weights are 1.
struct Weights {
    std::vector<double> in_row;
    std::vector<double> of_row{1.0};

    [[nodiscard]] bool uniform() const { return in_row.empty(); }

    [[nodiscard]] double operator[](Index i) const {
        return uniform() ? 1.0 : in_row[i % std::ssize(in_row)] * of_row[i / std::ssize(in_row)];
    }

    /// The least weight and the largest.
    [[nodiscard]] std::array<double, 2> range(const Team& team = Team::alone()) const {
        std::array extremes{1.0, -1.0};
        if (!uniform()) {
            const auto [least_in, most_in] = std::minmax_element(in_row.begin(), in_row.end());
            const auto [least_of, most_of] = std::minmax_element(of_row.begin(), of_row.end());
            extremes = {*most_in * *most_of, -*least_in * *least_of};
        }
        team.reduce({}, extremes);
        return {-extremes[1], extremes[0]};
    }

    /// The factor by which a relative error may be larger in the 2-norm than in the weighted one.
    [[nodiscard]] double distortion() const {
        const auto [least, largest] = range();
        return std::sqrt(largest / least);
    }
};

/// The weights of an even plane grid are 1, 1/2 and 1/4, and distort no more than this.
inline constexpr double grid_distortion = 2;

/// Weights that distort more than this show the unknowns to be in unlike units.
inline constexpr double distortion_of_poor_units = 4;

} // namespace kryphi::detail
