#pragma once

#include "phi/context.hpp"
#include "phi/task.hpp"

namespace kryphi::detail {

/// The proven interval or ellipse that the series of a task must cover. A = radius (x - origin)
/// maps it to the curve x = (w + flatness / w) / 2 with |w| = 1, and Re(t radius) >= 0.
struct SeriesDomain {
    /// The operator must be self-adjoint with a finite abscissa, or else have an ellipse, and t
    /// must then be real.
    template <class S> SeriesDomain(Context<S>& context, const Task<S>& task);

    /// The largest exponent of one substep that leaves its rounding well within the tolerance.
    template <class S> static double room_for_growth(const Task<S>& task);

    /// About the degree at which the series of a substep reaches exp(-digits).
    [[nodiscard]] double degree(double step, double digits) const;

    Complex t;
    double radius = 0;
    double origin = 0;
    double flatness = 1;    ///< 1 for an interval, and 0 for a disc.
    bool at_tip = false;    ///< Whether the origin is there, but for rounding.
    bool checkered = false; ///< Whether x = 0 is on the operator's checkered diagonal.
    double exponent = 0;    ///< The series of the whole task would grow by exp of this.
    double substeps = 1;    ///< The fewest that keep its terms in range.
};

} // namespace kryphi::detail
