#pragma once

#include "petsc/block_halo.hpp"
#include "space/grid_space.hpp"

#include <deque>

namespace kryphi::detail {

/// This rank's block of a model on a shared grid.
class BlockSpace final : public GridSpace {
public:
    /// `tolerance` is that of PhiOptions, and `vectors` as in GridSpace.
    BlockSpace(std::shared_ptr<const SharedGrid> grid, const ModelData& model, double tolerance,
               Index vectors);

    [[nodiscard]] const std::shared_ptr<const SharedGrid>& shared_grid() const { return grid_; }

    /// Only of the whole operator, since sweeps by direction do not distribute.
    [[nodiscard]] std::unique_ptr<Operator<double>> make_operator(Index s,
                                                                  Part part) const override;

private:
    std::shared_ptr<const SharedGrid> grid_;
    double tolerance_;
    mutable std::deque<BlockHalo> halos_; ///< The operators of a species take turns with its halo.
};

} // namespace kryphi::detail
