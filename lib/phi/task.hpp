#pragma once

#include "core/scalar.hpp"
#include "linalg/column.hpp"
#include "phi/growth.hpp"

#include <algorithm>
#include <span>

namespace kryphi::detail {

/// Up to this abscissa errors grow by at most e, which needs no measuring.
inline constexpr double harmless_abscissa = 1;

/// Beyond this factor, growth counts in the estimates of rounding. Below it their margins cover it.
inline constexpr double notable_growth = 2;

/// Estimated absolute errors of one result.
struct Accuracy {
    double truncation = 0;
    double rounding = 0;

    /// Adds errors that were made earlier, and have since been amplified by `growth`.
    void add(Accuracy earlier, double growth = 1) {
        truncation += earlier.truncation > 0 ? growth * earlier.truncation : 0;
        rounding += earlier.rounding > 0 ? growth * earlier.rounding : 0;
    }
};

/// One evaluation with time scaled to [0, 1]. With M = t A and b_j = t^j B.col(j), it asks for
///
///     u(s) = the sum of s^j phi_j(s M) b_j,
///
/// which solves u' = M u + the sum over j >= 1 of s^(j-1) / (j-1)! b_j from u(0) = b_0.
template <class S> struct Task {
    S t = 1;
    std::span<const Column<S>> columns;  ///< b_0 to b_p; the last is not zero.
    std::span<const double> norms;       ///< Of the columns.
    std::span<const double> fractions{}; ///< The wanted s, ascending in (0, 1]; the last is 1.
    std::span<S* const> outputs{};       ///< Zero on entry; u(fractions[i]) is added to each.
    std::span<Accuracy> accuracy{};      ///< Zero on entry; each output's errors are added.
    double tolerance = 0;                ///< Relative to max(|u|, least_size), over all of [0, 1].
    double stiffness = 0;                ///< |M|
    double abscissa = infinity;          ///< Proven: |exp(s M)| <= exp(s abscissa).
    /// If positive, an EdgeProbe has found no growth beyond the abscissa, and rules out an
    /// eigenvalue of M above this.
    double probed_edge = 0;
    Growth growth{}; ///< What |exp(s M)| is taken to be.
    /// Whether the problem itself is as sensitive as epsilon |M|, wherever the solution lies.
    bool evenly_scaled = false;
    double repeats = 1; ///< The tasks like this one that will share a factorisation.
    /// 0 at first. A later attempt checks an earlier one, so it must not round in the same way.
    int attempt = 0;

    [[nodiscard]] Index order() const { return std::ssize(columns) - 1; }

    /// A task on the same M that shares nothing else with this one, not even measured growth.
    [[nodiscard]] Task on_same_matrix(Task other) const {
        other.t = t;
        other.stiffness = stiffness;
        other.abscissa = abscissa;
        other.probed_edge = probed_edge;
        other.evenly_scaled = evenly_scaled;
        return other;
    }

    /// Whether `abscissa` is small enough to bound the growth of errors usefully.
    [[nodiscard]] bool growth_is_bounded() const { return abscissa <= harmless_abscissa; }
    [[nodiscard]] double growth_bound(double step) const {
        return std::exp(step * std::max(0.0, abscissa));
    }

    /// What column j >= 1 adds to |u(s)| at least: phi_j(-x) is no less than 1 / ((j-1)! (j + x)).
    [[nodiscard]] double damped_size(Index j, double s) const {
        const auto power = static_cast<double>(j);
        return norms[j] * taylor_weight(s, j) * power / (power + s * stiffness);
    }

    /// What max(|u(s)|, |b_0|) is at least, unless the terms cancel.
    [[nodiscard]] double least_size(double s) const {
        double size = norms[0];
        for (Index j = 1; j <= order(); ++j) {
            size = std::max(size, damped_size(j, s));
        }
        return size;
    }

    /// The sum of s^j |b_j| / j!.
    [[nodiscard]] double input_size(double s) const {
        double size = 0;
        for (Index j = 0; j <= order(); ++j) {
            size += norms[j] * taylor_weight(s, j);
        }
        return size;
    }

    /// The error allowed to a substep of length `step` that ends at s with |u| about `size`.
    [[nodiscard]] double allowance(double s, double step, double size) const {
        // Less would only shrink the first substeps of a stiff task, whose rounding is larger.
        constexpr double least_share = epsilon / 256;
        return std::max(tolerance * step, least_share) * std::max(size, least_size(s));
    }

    /// The rounding error of a substep that takes data of size `before` to a result of size
    /// `after`.
    [[nodiscard]] double rounding(double step, double before, double after) const {
        return epsilon * (before + step * stiffness * after);
    }

    /// The longest first substep.
    [[nodiscard]] double first_reach() const {
        constexpr double stagger = 0.73; // Any number for which no two attempts share a substep.
        return 1 / (1 + stagger * attempt);
    }
};

/// A way to carry out tasks. It keeps its workspace from one to the next.
template <class S> class Algorithm {
public:
    Algorithm() = default;
    Algorithm(const Algorithm&) = delete;
    Algorithm& operator=(const Algorithm&) = delete;
    virtual ~Algorithm() = default;

    virtual void run(const Task<S>& task) = 0;
};

} // namespace kryphi::detail
