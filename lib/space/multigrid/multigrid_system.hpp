#pragma once

#include "space/implicit/implicit_system.hpp"
#include "space/multigrid/spacing.hpp"

#include <memory>

namespace kryphi::detail {

/// Unknowns of one species that follow each other in a row of the finest level.
struct NodeRun {
    Index row = 0;
    Range nodes;
    Index unknown = 0; ///< The first, in the state.
    Index offset = 0;  ///< Of the first, in the reacting nodes that were asked for.
};

/// The equations that a multigrid solves, and where they lie on its finest level.
class FinestGrid {
public:
    using RunVisit = std::function<void(const NodeRun&)>;

    FinestGrid() = default;
    FinestGrid(const FinestGrid&) = delete;
    FinestGrid& operator=(const FinestGrid&) = delete;
    virtual ~FinestGrid() = default;

    /// In the state, for each species.
    [[nodiscard]] virtual std::vector<Range> unknowns() const = 0;
    [[nodiscard]] virtual LevelSpacing spacing() const = 0;

    /// Sets the unit of its rates too.
    [[nodiscard]] virtual LevelOperator level(Index species, double& unit) const = 0;

    /// The nodes whose whole Jacobian is to reach the coarse levels.
    [[nodiscard]] virtual Box complete() const = 0;

    /// Whether the coarse levels may fail for a reason that their couplings do not show.
    [[nodiscard]] virtual bool needs_trial() const = 0;

    /// As in ImplicitSystem.
    [[nodiscard]] virtual Index run_length() const = 0;
    [[nodiscard]] virtual Range reacting_nodes_in(Index row) const = 0;
    virtual void for_runs(Index species, Range reacting, const RunVisit& visit) const = 0;

    /// Replaces f on a run by the defect.
    virtual void form_defect(const Iterate& at, Index species, const NodeRun& run,
                             double* rates) const = 0;
};

/// Whether these nodes are more than a band, which is solved directly.
bool has_levels(const Box& nodes);

/// Of a step of BDF, for each unknown, as in linalg/cost.hpp.
double multigrid_step_cost(Index species, Index unknowns, int dimension);

/// Each iteration is one cycle.
std::unique_ptr<ImplicitSystem> make_multigrid_system(std::unique_ptr<const FinestGrid> grid);

} // namespace kryphi::detail
