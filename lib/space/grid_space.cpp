// Sets up the unknowns and the operators of a model on a grid.

#include "space/grid_space.hpp"
#include "core/memory.hpp"
#include "model/sampled_nodes.hpp"

#include "core/fail.hpp"
#include "space/implicit/assembled_system.hpp"
#include "space/stencil/stencil_multigrid.hpp"
#include "space/stencil/stencil_operator.hpp"
#include "space/stencil/stencil_stages.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

/// The doubles that one node on the boundary takes in the boundary table and the stencil's edges.
constexpr double doubles_per_site = 60;

/// The vectors of an evaluator without transforms: those of the Chebyshev kernel.
constexpr double vectors_per_evaluator = 2;

} // namespace

GridSpace::GridSpace(ModelData model, MemoryDemand demand, const std::optional<Subgrid>& subgrid)
    : model_(std::move(model)) {
    const Box nodes = subgrid ? subgrid->nodes : nodes_of(*model_.grid);
    require_room(nodes, demand); // Before anything samples a side.
    layout_ = std::make_shared<Layout>(Layout{*model_.grid, {}, species_names(model_)});
    species_.reserve(model_.species.size());
    for (Index s = 0; s < std::ssize(model_.species); ++s) {
        species_.emplace_back(model_, s);
    }
    require_room(nodes, demand);
    subgrid_ = subgrid.value_or(species_[0].whole());
    team_ = subgrid_.team;
    for (const SpeciesGrid& species : species_) {
        owned_.push_back(species.unknowns().within(subgrid_.nodes));
        ranges_.push_back({ranges_.empty() ? 0 : ranges_.back().end(), owned_.back().size()});
        stencils_.push_back(std::make_shared<Stencil>(species, all_axes, subgrid_));
        const auto warning = species.peclet_warning(team_->max(stencils_.back()->peclet()));
        monotone_.push_back(!warning);
        if (warning && !dependent_term(model_)) {
            warnings_.push_back(*warning);
        }
    }
    find_reacting_nodes();
    with_samples([this] {
        boundary_ = {};
        add_sites();
    });
    allocate_parameters(model_);
    for (Index s = 0; s < parameters().capacities; ++s) {
        double* inverses = parameter(parameters().inverse_capacity(s));
        for_sampled_nodes(reacting_, [&](const Node& node) {
            inverses[reacting_.index(node)] = 1 / species_[s].cell_capacity(node);
        });
    }
}

/// Counts the stencils and evaluators of the species that have been read so far.
void GridSpace::require_room(const Box& nodes, MemoryDemand demand) const {
    double sites = 0;
    for (int axis = 0; axis < model_.grid->dimension(); ++axis) {
        sites += 2 * static_cast<double>(nodes.layer(axis, 0).size());
    }
    const auto count = static_cast<double>(model_.species.size());
    double vectors = count * static_cast<double>(demand.states);
    double numbers = count * doubles_per_site * sites + static_cast<double>(nodes.row_length());
    for (const SpeciesGrid& species : species_) {
        numbers += Stencil::stored_numbers(species, nodes);
        const std::optional<GridModes> modes = find_modes(species, all_axes);
        if (!modes || !modes->cost()) {
            vectors += vectors_per_evaluator * static_cast<double>(demand.evaluators);
        }
    }
    require_memory(sizeof(double) * (vectors * static_cast<double>(nodes.size()) + numbers),
                   "the grid");
}

void GridSpace::find_reacting_nodes() {
    for (int axis = 0; axis < max_axes; ++axis) {
        Index first = 1;
        Index end = 0;
        for (const SpeciesGrid& each : species_) {
            first = std::min(first, each.unknowns().along[axis].first);
            end = std::max(end, each.unknowns().along[axis].end());
        }
        const Range range = subgrid_.nodes.along[axis];
        reacting_.along[axis] = Range{first, end - first}.within(range);
        coordinates_[axis].reserve(range.count);
        for (Index i = range.first; i < range.end(); ++i) {
            coordinates_[axis].push_back(
                species_[0].metric(axis).coordinate(static_cast<double>(i)));
        }
    }
}

std::unique_ptr<Operator<double>>
GridSpace::operator_of(Index s, std::shared_ptr<const Stencil> stencil) const {
    return std::make_unique<StencilOperator>(std::move(stencil), has_front(s));
}

std::unique_ptr<Operator<double>> GridSpace::make_operator(Index s) const {
    return operator_of(s, stencils_[s]);
}

bool GridSpace::suits_multigrid() const {
    return std::all_of(owned_.begin(), owned_.end(), has_levels);
}

std::vector<StencilSpecies> GridSpace::stencil_species() const {
    std::vector<StencilSpecies> species;
    for (Index s = 0; s < species_count(); ++s) {
        species.push_back({stencils_[s], owned_[s], ranges_[s].first});
    }
    return species;
}

std::unique_ptr<ImplicitSystem> GridSpace::make_implicit_system() const {
    return suits_multigrid() ? make_multigrid_system(finest_grid_of(stencil_species(), reacting_))
                             : make_direct_system(*this);
}

std::unique_ptr<RowStages> GridSpace::make_row_stages() const {
    return team_ == &Team::alone() && suits_multigrid() && transport() == nullptr &&
                   !model_.reaction.in_bulk
               ? make_stencil_stages(stencil_species(), reacting_)
               : nullptr;
}

double GridSpace::implicit_step_cost() const {
    return suits_multigrid()
               ? multigrid_step_cost(species_count(), state_size(), model_.grid->dimension())
               : banded_step_cost(species_count());
}

BoundaryMatrix GridSpace::boundary_matrix(Index s) const {
    return boundary_matrix_of(s, all_axes);
}

} // namespace kryphi::detail
