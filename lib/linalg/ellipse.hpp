#pragma once

#include "core/scalar.hpp"
#include "core/team.hpp"

#include <algorithm>
#include <array>

namespace kryphi::detail {

/// An ellipse around the numerical range of a real matrix, which is symmetric about the real axis.
///
/// Each pair of entries a_ij and a_ji spans an ellipse whose half-axes s and k are its symmetric
/// and skew parts. The range lies in the hull, over the rows, of a_ii plus the sum of the row's
/// ellipses. By Cauchy and Schwarz that sum lies in the one with the half-axis sum(s) and the
/// radius sum(k^2 / s) at its tips.
struct Ellipse {
    double left = infinity;
    double right = -infinity;
    double tip_radius = 0; ///< Of curvature. Infinite if a pair has no symmetric part.

    /// The pairs of one row.
    struct Row {
        double half_axis = 0;
        double tip_radius = 0;

        /// A pair may count r times in one of its rows if it counts 1 / r times in the other, since
        /// 2 |u_i u_j| <= r |u_i|^2 + |u_j|^2 / r. With r = sqrt(a_ij / a_ji) the half-axis exceeds
        /// the row's own entries only by the square of their skew parts.
        void add_leaning(double across, double down) {
            const double r = across / down > 0 && down != 0 ? std::sqrt(across / down) : 1;
            add(r * across, r * down);
        }

        /// With a_ji as the adjoint has it.
        void add(double across, double down) {
            const double symmetric = std::abs(across + down) / 2;
            const double skew = std::abs(across - down) / 2;
            half_axis += symmetric;
            tip_radius += skew > 0 ? skew * (skew / symmetric) : 0;
        }
    };

    void enclose(double diagonal, const Row& row) {
        left = std::min(left, diagonal - row.half_axis);
        right = std::max(right, diagonal + row.half_axis);
        tip_radius = std::max(tip_radius, row.tip_radius);
    }

    void widen_over(const Team& team) {
        std::array bounds{-left, right, tip_radius};
        team.reduce({}, bounds);
        *this = {-bounds[0], bounds[1], bounds[2]};
    }

    [[nodiscard]] bool is_bounded() const { return is_finite(right - left + tip_radius); }
};

} // namespace kryphi::detail
