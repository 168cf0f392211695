#pragma once

#include "space/implicit/implicit_system.hpp"
#include "space/multigrid/spacing.hpp"
#include "space/node_runs.hpp"

#include <memory>
#include <optional>

namespace kryphi::detail {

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

/// What a trial of the cycles has found, for like grids to come.
struct CycleTrial {
    double longest_shift = infinity; ///< That it is for.
    /// Of the levels above the coarsest that are solved directly. Empty if no grid called for one.
    std::optional<Index> least_height{};
    double needed_shift = infinity; ///< The trial may lower `longest_shift` to this.
};

/// The same for one of a series of like grids.
std::unique_ptr<ImplicitSystem> make_multigrid_system(std::unique_ptr<const FinestGrid> grid,
                                                      CycleTrial& trial);

} // namespace kryphi::detail
