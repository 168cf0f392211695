#pragma once

// The problems of the work-precision comparison, and the peers that solve them.

#include <kryphi/kryphi.hpp>

#include <functional>
#include <string>
#include <vector>

namespace kryphi::bench {

struct Contest {
    std::string name;
    std::function<Model()>
        model; ///< All species have the same unknowns, and the Jacobian is given.
    /// The same with constant diffusion, for the peer's preconditioner.
    std::function<Model()> simplified;
    double t_end = 0;
    double first_tolerance = 0;
    double tolerance_ratio = 0;
    double last_error = 0; ///< The ladder ends once a run is this accurate.
    /// That of the run of CVODE which errors are against. 0 means the paper's solution, so that
    /// they include space.
    double reference_tolerance = 0;
    double time_limit = 0; ///< Seconds after which a run is abandoned, and its ladder with it.
};

struct Outcome {
    std::vector<double> unknowns; ///< Empty if the run was abandoned.
    double steps = 0;
    double seconds = 0; ///< Set-up included.
    double vectors = 0; ///< Of the grid's size, per species, that kryphi holds at the end.
    bool refused = false;
};

enum class Preconditioner { none, multigrid, transforms };

/// The peers.
Outcome run_cvode(const Contest& contest, Preconditioner kind, double tolerance);
Outcome run_imex(const Contest& contest, Preconditioner kind, int order, double tolerance);
Outcome run_rkc(const Contest& contest, double tolerance);

} // namespace kryphi::bench
