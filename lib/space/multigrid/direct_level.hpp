#pragma once

#include "linalg/solvers/pattern_solver.hpp"
#include "space/multigrid/hierarchy.hpp"
#include "space/multigrid/level_arrays.hpp"

namespace kryphi::detail {

/// The exact solution on the level where a cycle turns, in double precision.
class DirectLevel {
public:
    explicit DirectLevel(const Hierarchy::Level& level);

    /// `shifts` are in the unit of each species. `jacobian` may be null. False if it is singular.
    template <class Real>
    bool factorize(std::span<const double> shifts, const LevelArrays<Real>* jacobian);

    template <class Real> void solve(LevelState<Real>& state);

private:
    /// Calls visit(unknown, species, i, row) on each unknown, in order.
    template <class Visit> void for_unknowns(const Visit& visit) const;
    [[nodiscard]] CompressedRows<double> assemble() const;

    const Hierarchy::Level& level_;
    Index species_;
    CompressedRows<double> rates_; ///< Couplings and sinks, with room for the Jacobian.
    PatternSolver solver_;
    std::vector<double> values_, vector_;
};

} // namespace kryphi::detail
