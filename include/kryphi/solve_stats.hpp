#pragma once

#include <kryphi/solve_options.hpp>

#include <cstdint>
#include <iosfwd>
#include <string>
#include <vector>

namespace kryphi {

/// What a run has done so far.
struct SolveStats {
    Method method = Method::automatic; ///< The scheme that took the last step.
    /// The evaluator that ran last; `automatic` if none did, as in sweeps by direction.
    PhiMethod phi_method = PhiMethod::automatic;
    std::int64_t steps = 0;
    std::int64_t rejected_steps = 0;
    std::int64_t reaction_evaluations =
        0; ///< Calls of f at single nodes, apart from the boundary terms.
    std::int64_t linear_substeps = 0;
    std::int64_t matvecs = 0;
    std::int64_t solves = 0;
    std::int64_t factorizations = 0;

    /// Wall time of each phase.
    struct Seconds {
        double setup = 0;
        double boundary = 0;
        double reaction = 0;
        double linear = 0;

        [[nodiscard]] double total() const { return setup + boundary + reaction + linear; }
    } seconds;

    bool stopped = false;        ///< Whether an observer stopped the last advance.
    int ranks = 1;               ///< The MPI processes that share the run.
    int threads = 1;             ///< Of each rank.
    std::string instruction_set; ///< Of the kernels: "AVX-512", "AVX2" or "baseline".

    /// Reasons to doubt the result, each with its remedy. The library never prints them itself.
    std::vector<std::string> warnings;

    std::int64_t bdf_steps = 0;        ///< Those of `steps` that Method::bdf took.
    std::int64_t method_changes = 0;   ///< Those that Method::automatic made.
    std::int64_t stabilized_steps = 0; ///< Those of `steps` that Method::stabilized took.
};

/// Prints a report of a few lines, warnings included.
std::ostream& operator<<(std::ostream& out, const SolveStats& stats);

} // namespace kryphi
