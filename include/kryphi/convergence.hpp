#pragma once

#include <kryphi/integrator.hpp>

#include <iosfwd>
#include <vector>

namespace kryphi {

struct Convergence {
    struct Level {
        double step = 0; ///< The mean step.
        double tolerance = 0;
        double error = 0; ///< At t_end, the largest over all nodes and species.
        /// Against the level before: the exponent of the step, or of the tolerance if there is one.
        /// NaN at first.
        double order = 0;
    };
    std::vector<Level> levels;
};

/// Prints a table.
std::ostream& operator<<(std::ostream& out, const Convergence& study);

/// Solves `levels` times, halving the step or else dividing the tolerance by 10. Errors are against
/// a finer run on the same grid, so they are errors in time.
Convergence convergence_study(const Model& problem, const SolveOptions& options, int levels = 4);

/// The same against an exact solution, so that the errors include those in space.
Convergence convergence_study(const Model& problem, const SolveOptions& options, int levels,
                              const TimeField& exact);

/// The same with an exact solution for each species.
Convergence convergence_study(const Model& problem, const SolveOptions& options, int levels,
                              const std::vector<TimeField>& exact);

} // namespace kryphi
