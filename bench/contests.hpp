#pragma once

// The problems of the work-precision comparison, and the ladder of tolerances that each solver
// climbs.

#include <kryphi/kryphi.hpp>

#include <functional>
#include <string>
#include <vector>

namespace kryphi::bench {

struct Contest {
    std::string name;
    std::function<Model()> model; ///< All sides are Dirichlet, and the Jacobian is given.
    /// The same with constant diffusion, for the peer's preconditioner.
    std::function<Model()> simplified;
    double t_end = 0;
    double first_tolerance = 0;
    double tolerance_ratio = 0;
    double last_error = 0; ///< The ladder ends once a run is this accurate.
    bool exact = false; ///< Whether errors are against the paper's solution, and so include space.
    bool stiff = false;
    PhiMethod phi = PhiMethod::automatic;
    double time_limit = 0; ///< Seconds after which a run is abandoned, and its ladder with it.
};

struct Outcome {
    std::vector<double> unknowns; ///< Empty if the run was abandoned.
    double steps = 0;
    double seconds = 0; ///< Set-up included.
};

std::vector<Contest> contests();

/// Registers runs of one solver at falling tolerances.
void add_ladder(const Contest& contest, const std::string& solver,
                const std::function<Outcome(double tolerance)>& run);

} // namespace kryphi::bench
