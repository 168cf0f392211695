#pragma once

#include "linalg/sparse_matrix.hpp"
#include "space/curved/cut_multigrid.hpp"
#include "space/initial_data.hpp"
#include "space/space.hpp"

namespace kryphi::detail {

/// A model on a curved domain. It keeps its own copy of the description.
class CurvedSpace final : public Space {
public:
    /// Throws if the demand cannot fit in memory.
    explicit CurvedSpace(ModelData model, MemoryDemand demand = {});

    [[nodiscard]] std::unique_ptr<Operator<double>> make_operator(Index s) const override;
    [[nodiscard]] BoundaryMatrix boundary_matrix(Index s) const override;
    [[nodiscard]] bool is_monotone(Index s) const override;
    [[nodiscard]] std::unique_ptr<ImplicitSystem> make_implicit_system() const override;
    [[nodiscard]] double implicit_step_cost() const override;

    // In curved_transfer.cpp
    void initial_state(double* state) const override;
    [[nodiscard]] Index reacting_nodes() const override { return std::ssize(positions_[0]); }
    [[nodiscard]] Point position_of_node(Index node) const override;
    void load(Range nodes, const double* state, const double* boundary,
              const BatchArrays& batch) const override;
    void store(Range nodes, const double* u, Index stride, double* state) const override;
    void held_values(double t, std::vector<double>& held) const override;
    void expand(const double* state, const std::vector<double>& held,
                double* values) const override;

private:
    /// A value of a solution that comes from the boundary data.
    struct Shown {
        Index place;
        Index entry;
        Index continued = -1; ///< The node of a Robin datum that u near the rim need not approach.
    };

    void require_room(double unknowns, MemoryDemand demand) const;
    void add_sites(const RimSites& sites);
    [[nodiscard]] BoundaryEntry make_entry(Index s, const RimSites& sites, Index number);
    [[nodiscard]] ValueSource source(Index s, Index node) const;

    // In cut_volumes.cpp
    [[nodiscard]] FiniteVolumes finite_volumes() const override;

    // In curved_transfer.cpp
    void find_reacting_nodes();
    void lay_out_solution();
    [[nodiscard]] double within_reach(double datum, Index s, Index node, const double* state) const;
    [[nodiscard]] double initial_outside(const InitialData& initial, const CutCell& cell) const;

    ModelData model_;
    PerAxis<bool> periodic_{};
    std::shared_ptr<const Domain> domain_;
    std::vector<SpeciesGrid> species_;
    CutStencils stencils_;
    std::vector<bool> regular_; ///< Empty unless the model needs a Transport.
    Box box_;                   ///< Around the reacting nodes.
    mutable std::vector<std::shared_ptr<const SparseMatrix<double>>>
        matrices_;                           ///< Once they are needed.
    PerAxis<std::vector<double>> positions_; ///< Of the reacting nodes, along the grid's axes.
    /// For each species at each reacting node, its place in the state, or -1 less that in the
    /// boundary data. Empty if it is unknown at all of them.
    std::vector<std::vector<Index>> sources_;
    std::vector<Shown> shown_;
};

/// The space of a model on a grid, in one process.
std::unique_ptr<Space> make_grid_space(const ModelData& model, MemoryDemand demand = {});

} // namespace kryphi::detail
