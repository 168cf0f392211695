#pragma once

#include "linalg/cost.hpp"
#include "linalg/solvers/anderson.hpp"
#include "linalg/solvers/shifted_solver.hpp"
#include "space/multigrid/multigrid_system.hpp"

namespace kryphi::detail {

/// On a grid with a smaller cross-section, factors that serve many solves are faster than
/// multigrid.
inline constexpr Index least_section_for_cycles = 160;

/// A solve takes five cycles in the mean.
inline constexpr SolverCost multigrid_cost{.factorization = 300, .solve = 300, .bytes = 60};

/// Solves (I - shift A0) x = b for one species by cycles, which are accelerated once they are slow.
class MultigridSolver {
public:
    explicit MultigridSolver(std::unique_ptr<const FinestGrid> grid);

    /// Gives up if even a direct solve does not converge.
    void solve(double shift, const double* b, double* x);

    double accuracy = 0; ///< The error that may be left, over the largest |x|.

private:
    bool converge(double shift, const double* b, double* x);

    Index size_;
    std::unique_ptr<ImplicitSystem> system_;
    double shift_ = 0;
    Index grade_ = 0;
    Anderson anderson_;
    Buffer<double> correction_;
};

Factorization<double> solves_by(const std::shared_ptr<MultigridSolver>& cycles, double shift);

} // namespace kryphi::detail
