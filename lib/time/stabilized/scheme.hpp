#pragma once

// Explicit Runge-Kutta schemes of order 4 whose interval of stability grows as the square of their
// stages, after Abdulle's ROCK4 (SIAM J. Sci. Comput. 23, 2002). A step on u' = z u / k multiplies
// by w(z) P(z). P is orthogonal on the interval with Chebyshev's weight times w^2, so the product
// stays below 1 there, and its three-term recurrence makes the first stages. Four more make the
// quartic w, and give the whole its order.

#include <kryphi/index.hpp>

#include <array>
#include <vector>

namespace kryphi::detail {

struct StabilizedScheme {
    static constexpr Index least_stages = 6;
    /// The last stages magnify rounding by about the eighth power of this, over 1e4.
    static constexpr Index most_stages = 32;

    /// next = own Y + weight k U'(Y) + the sum of factors[i] (the value i + 1 before Y, less Y)
    ///        + of_start (the value at the start, less Y)
    struct Row {
        double time = 0; ///< Of Y, as a part of the step.
        double own = 1;
        double weight = 0;
        Index count = 0; ///< Of the factors.
        std::array<double, 4> factors{};
        double of_start = 0;
    };

    explicit StabilizedScheme(Index stages);

    /// It is stable for z from minus this to 0.
    static double interval(Index stages);

    /// The fewest with such an interval. They may be more than `most_stages`.
    static double stages_for(double interval);

    /// One for each stage. A last one gives the difference from a result of order 3.
    std::vector<Row> rows;
};

} // namespace kryphi::detail
