#pragma once

#include "space/space.hpp"
#include "space/stencil.hpp"

namespace kryphi::detail {

/// A model on a uniform grid. It keeps its own copy of the description.
class GridSpace : public Space {
public:
    /// `vectors` is how many states the caller is going to allocate; if they cannot fit, it throws.
    /// Without a block it has the whole grid.
    GridSpace(ModelData model, Index vectors, const std::optional<Block>& block = {});

    [[nodiscard]] const SpeciesGrid& species(Index s) const { return species_[s]; }
    [[nodiscard]] const std::shared_ptr<const Stencil>& stencil(Index s) const {
        return stencils_[s];
    }

    void initial_state(double* state) const override;
    [[nodiscard]] std::unique_ptr<Operator<double>> make_operator(Index s,
                                                                  Part part) const override;
    [[nodiscard]] Coupling coupling(Index s, Part part) const override;
    [[nodiscard]] bool splits_by_direction() const override;
    [[nodiscard]] std::unique_ptr<Sweep> make_sweep(Index s, int axis,
                                                    double tolerance) const override;

    [[nodiscard]] Index reacting_nodes() const override { return reacting_.size(); }
    void load(Range nodes, const double* state, const double* boundary,
              const BlockArrays& block) const override;
    void store(Range nodes, const double* u, Index stride, double* state) const override;

    void held_values(double t, std::vector<double>& held) const override;
    void expand(const double* state, const std::vector<double>& held,
                double* values) const override;

    /// To and from an array with a value for each node of the block, x running fastest, and at each
    /// node for every species in turn. Without `held`, the values on Dirichlet sides are zero, or
    /// not read.
    void interleave(const double* state, const std::vector<double>* held, double* values) const;
    void separate(const double* values, double* state, std::vector<double>* held) const;

private:
    void add_sites();
    [[nodiscard]] BoundaryEntry make_entry(Index s, int side, Node node) const;

    /// The place in the boundary data of species s on a side, on the grid line through `node`.
    [[nodiscard]] Index entry_index(Index s, int side, Node node) const;
    [[nodiscard]] ValueSource source(Index s, Node node) const;

    /// Calls visit(offset in the block, first node, count) for each run of `nodes` along x.
    template <class Visit> void for_runs(Range nodes, const Visit& visit) const;

    /// Calls visit(species, side, node) on every node of the block that a Dirichlet side holds.
    template <class Visit> void for_held_nodes(const Visit& visit) const;

    /// Calls visit(species, node, k) on each unknown k of the state.
    template <class Visit> void for_unknowns(const Visit& visit) const;
    [[nodiscard]] bool touches(int side) const;
    [[nodiscard]] Point position(Node node) const;

    ModelData model_;
    Block block_;
    std::vector<SpeciesGrid> species_;
    std::vector<std::shared_ptr<const Stencil>> stencils_;
    std::vector<Box> owned_; ///< The unknowns of each species in the block.
    Box reacting_;
    std::array<Index, 4> first_site_{};
    std::array<std::vector<double>, 2> coordinates_; ///< Of the block.
};

/// Completes one species' values at all nodes of a grid: the last node of a periodic axis repeats
/// the first.
void repeat_periodic_ends(const Grid& grid, std::array<bool, 2> periodic, double* values);

} // namespace kryphi::detail
