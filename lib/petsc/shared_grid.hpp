#pragma once

#include "petsc/mpi_team.hpp"
#include "space/block.hpp"

#include <kryphi/problem.hpp>

#include <memory>

namespace kryphi::detail {

/// A model's nodes as a DMDA, with a field for each species. PETSc decides who holds which.
class SharedGrid {
public:
    /// Throws if the grid is too small for so many ranks.
    SharedGrid(std::shared_ptr<const MpiTeam> team, const ModelData& model);

    [[nodiscard]] const MpiTeam& team() const { return *team_; }
    [[nodiscard]] DM dm() const { return dm_.get(); }
    [[nodiscard]] const Grid& grid() const { return grid_; }
    [[nodiscard]] std::array<bool, 2> periodic() const { return periodic_; }
    [[nodiscard]] Index fields() const { return fields_; }

    /// The nodes of all blocks together.
    [[nodiscard]] Box nodes() const { return {{{{0, starts_[0].back()}, {0, starts_[1].back()}}}}; }
    [[nodiscard]] Block block(int rank) const;
    [[nodiscard]] Block own_block() const { return block(team_->rank()); }
    [[nodiscard]] int owner(Node node) const;

    [[nodiscard]] Owned<Vec> make_vector() const;

    /// Throws unless the Vec is laid out as those are.
    void require_vector(Vec vector) const;

    /// Coordinates take more memory than a solution, so they are set only for a viewer.
    void set_coordinates() const;

private:
    void read_partition();

    std::shared_ptr<const MpiTeam> team_;
    Grid grid_;
    Index fields_;
    std::array<bool, 2> periodic_{};
    Owned<DM> dm_;
    std::array<std::vector<Index>, 2> starts_; ///< Of the blocks along each axis, and then the end.
    std::array<Index, 2> halo_{};
};

} // namespace kryphi::detail
