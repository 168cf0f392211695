#pragma once

#include "petsc/subgrid_halo.hpp"
#include "space/grid_space.hpp"

#include <deque>

namespace kryphi::detail {

/// This rank's subgrid of a model on a shared grid.
class SubgridSpace final : public GridSpace {
public:
    /// `tolerance` is that of PhiOptions.
    SubgridSpace(std::shared_ptr<const SharedGrid> grid, const ModelData& model, double tolerance,
                 MemoryDemand demand);

    [[nodiscard]] const std::shared_ptr<const SharedGrid>& shared_grid() const { return grid_; }

    [[nodiscard]] std::unique_ptr<Operator<double>> make_operator(Index s) const override;

    [[nodiscard]] std::unique_ptr<ImplicitSystem> make_implicit_system() const override;
    [[nodiscard]] std::unique_ptr<ImplicitSystem>
    make_assembled_system(std::span<const CompressedRows<double>> rows,
                          Index first_row) const override;
    [[nodiscard]] double implicit_step_cost() const override { return last_resort_cost; }

    /// A sweep needs whole grid lines.
    [[nodiscard]] const Directions* directions() const override { return nullptr; }

private:
    [[nodiscard]] FiniteVolumes finite_volumes() const override;

    std::shared_ptr<const SharedGrid> grid_;
    double tolerance_;
    mutable std::deque<SubgridHalo>
        halos_; ///< The operators of a species take turns with its halo.
};

} // namespace kryphi::detail
