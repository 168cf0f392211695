#pragma once

#include "space/space.hpp"
#include "space/stencil/stencil_species.hpp"
#include "space/sweep/directions.hpp"

namespace kryphi::detail {

/// A model on the whole box of a grid. It keeps its own copy of the description.
class GridSpace : public Space, public Directions {
public:
    /// Throws if the demand cannot fit in memory. Without a subgrid it has the whole grid.
    explicit GridSpace(ModelData model, MemoryDemand demand = {},
                       const std::optional<Subgrid>& subgrid = {});

    [[nodiscard]] const SpeciesGrid& species(Index s) const { return species_[s]; }
    [[nodiscard]] const std::shared_ptr<const Stencil>& stencil(Index s) const {
        return stencils_[s];
    }

    void initial_state(double* state) const override;
    [[nodiscard]] std::unique_ptr<Operator<double>> make_operator(Index s) const override;
    [[nodiscard]] BoundaryMatrix boundary_matrix(Index s) const override;
    [[nodiscard]] bool is_monotone(Index s) const override { return monotone_[s]; }
    [[nodiscard]] std::unique_ptr<ImplicitSystem> make_implicit_system() const override;
    [[nodiscard]] double implicit_step_cost() const override;
    [[nodiscard]] std::unique_ptr<RowStages> make_row_stages() const override;
    [[nodiscard]] const Directions* directions() const override { return this; }

    // In transport/box_volumes.cpp
    [[nodiscard]] FiniteVolumes finite_volumes() const override;

    [[nodiscard]] Index reacting_nodes() const override { return reacting_.size(); }
    [[nodiscard]] Point position_of_node(Index node) const override {
        return position(reacting_.node(node));
    }
    void load(Range nodes, const double* state, const double* boundary,
              const BatchArrays& batch) const override;
    void store(Range nodes, const double* u, Index stride, double* state) const override;

    void held_values(double t, std::vector<double>& held) const override;
    void expand(const double* state, const std::vector<double>& held,
                double* values) const override;

    /// To and from an array with a value for each node of the subgrid, and at each node for every
    /// species in turn. Without `held`, the values on Dirichlet sides are zero, or not read.
    void interleave(const double* state, const std::vector<double>* held, double* values) const;
    void separate(const double* values, double* state, std::vector<double>* held) const;

private:
    void require_room(const Box& nodes, MemoryDemand demand) const;
    void find_reacting_nodes();
    [[nodiscard]] bool suits_multigrid() const;
    [[nodiscard]] std::vector<StencilSpecies> stencil_species() const;
    [[nodiscard]] std::unique_ptr<Operator<double>>
    operator_of(Index s, std::shared_ptr<const Stencil> stencil) const;

    // In sweep/grid_directions.cpp
    [[nodiscard]] int count() const override { return model_.grid->dimension(); }
    void require_commuting() const override;
    [[nodiscard]] std::unique_ptr<Operator<double>> operator_along(Index s,
                                                                   int axis) const override;
    [[nodiscard]] BoundaryMatrix boundary_matrix_along(Index s, int axis) const override;
    [[nodiscard]] std::unique_ptr<Sweep> make_sweep(Index s, int axis,
                                                    double tolerance) const override;

    // In boundary/grid_boundary.cpp
    void add_sites();
    [[nodiscard]] BoundaryEntry make_entry(Index s, int side, const Node& node);
    [[nodiscard]] BoundaryMatrix boundary_matrix_of(Index s, Part part) const;

    /// The nodes on a side that lie in line with a box. None unless the side is one of the
    /// subgrid's, and not periodic.
    [[nodiscard]] Box face(const Box& box, int side) const;

    /// The place in the boundary data of species s on a side, on the grid line through `node`.
    [[nodiscard]] Index entry_index(Index s, int side, Node node) const;
    [[nodiscard]] ValueSource source(Index s, const Node& node) const;

    // In grid_transfer.cpp
    /// Calls visit(offset in the batch, first node, count) for each run of `nodes` within a row.
    template <class Visit> void for_runs(Range nodes, const Visit& visit) const;

    /// Calls visit(species, side, node) on every node of the subgrid that a Dirichlet side holds.
    void for_held_nodes(const std::function<void(Index, int, const Node&)>& visit) const;

    /// Calls visit(species, node, k) on each unknown k of the state.
    template <class Visit> void for_unknowns(const Visit& visit) const;
    [[nodiscard]] Point position(const Node& node) const;

    ModelData model_;
    Subgrid subgrid_;
    std::vector<SpeciesGrid> species_;
    std::vector<std::shared_ptr<const Stencil>> stencils_;
    std::vector<Box> owned_; ///< The unknowns of each species in the subgrid.
    std::vector<bool> monotone_;
    Box reacting_;
    PerSide<Index> first_site_{};
    PerAxis<std::vector<double>> coordinates_; ///< Of the subgrid.
};

/// Completes one species' values at all nodes of a grid: the last node of a periodic axis repeats
/// the first.
void repeat_periodic_ends(const Grid& grid, const PerAxis<bool>& periodic, double* values);

} // namespace kryphi::detail
