// Sets up the unknowns, the boundary table and the operators of a model on a curved domain.

#include "space/curved/curved_space.hpp"

#include "core/bulk.hpp"
#include "core/fail.hpp"
#include "core/memory.hpp"
#include "space/curved/cut_operator.hpp"
#include "space/grid_space.hpp"
#include "space/implicit/assembled_system.hpp"
#include "space/multigrid/multigrid_solver.hpp"

namespace kryphi::detail {
namespace {

/// For each unknown and side in a CutStencil, and for each unknown beside those.
constexpr double bytes_per_link = 12;
constexpr double bytes_per_unknown = 40;

/// An evaluator's matrix in its two forms, and its vectors.
constexpr double bytes_per_evaluator = 170;

/// Differences of f stay within this part of a cell, since the domain may be thin.
constexpr double share_for_differences = 0.25;

/// Conditions on all the flat sides are taken to be for whichever of them the domain touches.
void warn_of_idle_conditions(const SpeciesGrid& species, const Domain& domain,
                             std::vector<std::string>& warnings) {
    const auto& given = species.data().sides;
    const bool on_all = std::all_of(given.begin() + (domain.metrics()[0].area(0) == 0 ? 1 : 0),
                                    given.begin() + 2 * species.grid().dimension(),
                                    [](const auto& side) { return side.has_value(); });
    for (int side = on_all ? rim_side : 0; side <= rim_side; ++side) {
        if (given[side] && !domain.touches(side) &&
            !(given[side]->alpha.constant() == 0.0 && given[side]->g.constant() == 0.0 &&
              !given[side]->is_dependent())) {
            warnings.push_back(join("the condition on ", species.side_name(side),
                                    " has no effect, since no boundary of the domain lies there; "
                                    "check the level function and its units"));
        }
    }
}

} // namespace

CurvedSpace::CurvedSpace(ModelData model, MemoryDemand demand) : model_(std::move(model)) {
    const Grid& grid = *model_.grid;
    if (grid.node_count() > std::numeric_limits<std::int32_t>::max()) {
        fail("the grid is too large to index with a curved domain: it has ", grid.node_count(),
             " nodes, and the limit is 2^31");
    }
    require_room(0, demand);
    periodic_ = periodic_axes(model_);
    domain_ = std::make_shared<Domain>(grid, periodic_);
    require_room(static_cast<double>(domain_->size()), demand);
    if (const std::optional<Point>& place = domain_->unresolved()) {
        warnings_.push_back(
            join("the grid does not resolve the domain near ", *place,
                 ": a hole, a wall or a part of it is thinner than a cell there; refine the grid"));
    }
    RimSites sites;
    if (dependent_term(model_)) {
        regular_ = regular_nodes(*domain_, periodic_);
    }
    species_.reserve(model_.species.size());
    for (Index s = 0; s < std::ssize(model_.species); ++s) {
        const SpeciesGrid& species = species_.emplace_back(model_, s, domain_.get());
        stencils_.push_back(
            std::make_shared<CutStencil>(discretize(species, *domain_, sites, regular_)));
        ranges_.push_back({ranges_.empty() ? 0 : ranges_.back().end(), stencils_.back()->size()});
        if (const auto warning = species.peclet_warning(stencils_.back()->peclet);
            warning && regular_.empty()) {
            warnings_.push_back(*warning);
        }
        warn_of_idle_conditions(species, *domain_, warnings_);
    }
    matrices_.resize(species_.size());
    box_ = bounding_box(stencils_, *domain_, periodic_);
    with_samples([&] {
        boundary_ = {};
        add_sites(sites);
    });
    find_reacting_nodes();
    lay_out_solution();
}

void CurvedSpace::require_room(double unknowns, MemoryDemand demand) const {
    const double per_node = sizeof(double) + sizeof(std::int32_t);
    const double per_unknown = 2 * model_.grid->dimension() * bytes_per_link + bytes_per_unknown +
                               static_cast<double>(demand.states * sizeof(double)) +
                               static_cast<double>(demand.evaluators) * bytes_per_evaluator;
    require_memory(
        static_cast<double>(model_.species.size()) *
            (static_cast<double>(model_.grid->node_count()) * per_node + unknowns * per_unknown),
        "the grid");
}

ValueSource CurvedSpace::source(Index s, Index node) const {
    const CutStencil& a = *stencils_[s];
    return a.numbers[node] != CutStencil::none
               ? ValueSource{ranges_[s].first + a.numbers[node], false}
               : ValueSource{s * std::ssize(boundary_.sites) + a.held.at(node), true};
}

void CurvedSpace::add_sites(const RimSites& sites) {
    const Metrics& metrics = domain_->metrics();
    const double extent = std::max({metrics[0].length(), metrics[1].length(), metrics[2].length()});
    boundary_.metrics = metrics;
    for (Index number = 0; number < sites.size(); ++number) {
        const RimSites::Site& site = sites[number];
        const double size = length_of(site.normal);
        const double depth = depth_of(metrics, site.node, moved({}, site.normal, 1 / size));
        boundary_.sites.push_back({site.position, site.normal, depth,
                                   increment_within(share_for_differences * depth, extent) / size});
    }
    for (Index s = 0; s < species_count(); ++s) {
        const Index first = boundary_.size();
        for (Index number = 0; number < sites.size(); ++number) {
            boundary_.entries.push_back(make_entry(s, sites, number));
        }
        // A datum that stands for a node is scaled as a value of u.
        for (const auto& [node, number] : stencils_[s]->held) {
            BoundaryEntry& entry = boundary_.entries[first + number];
            entry.data_scale /= entry.alpha;
            entry.beta /= std::exchange(entry.alpha, 1);
        }
    }
}

// The gradient at the site's node comes from its neighbours along each axis.
BoundaryEntry CurvedSpace::make_entry(Index s, const RimSites& sites, Index number) {
    const SpeciesGrid& species = species_[s];
    const CutStencil& a = *stencils_[s];
    const RimSites::Site& site = sites[number];
    BoundaryEntry entry;
    if (const Condition* condition = species.condition(site.side)) {
        entry = BoundaryEntry::at(*condition, site.position, species.side_name(site.side));
        const CutCell* cell = domain_->cut_cell(domain_->nodes().index(site.node));
        const Point p = cell != nullptr ? cell->position : site.position;
        double diffusion = 0;
        for (int axis = 0; axis < a.sides / 2; ++axis) {
            const double n = component(site.normal, axis) / length_of(site.normal);
            diffusion += n * n * species.diffusion(axis, p);
        }
        entry.set_conduction(diffusion, species.capacity(p));
    }
    const bool given = entry.condition != nullptr && entry.beta == 0;
    const Index k = a.numbers[domain_->nodes().index(site.node)];
    entry.u = given ? ValueSource{s * sites.size() + number, true}
                    : source(s, domain_->nodes().index(site.node));
    entry.nearby.first = std::ssize(boundary_.nearby);
    const Point offset = difference(site.position, position_of(domain_->metrics(), site.node));
    for (int axis = 0;
         axis < a.sides / 2 && k != CutStencil::none && (!given || species_count() > 1); ++axis) {
        const std::array ends{a.neighbours[side_of(axis, false)][k],
                              a.neighbours[side_of(axis, true)][k]};
        double span = 0;
        for (const int end : {0, 1}) {
            span += ends[end] != k ? species.metric(axis).spacing(site.node[axis], end == 1) : 0;
        }
        for (int end = 0; end < 2 && span > 0; ++end) {
            const double weight = (2 * end - 1) / span;
            boundary_.nearby.push_back({{ranges_[s].first + ends[end], false},
                                        given ? 0 : weight * component(offset, axis),
                                        weight * component(site.normal, axis)});
            ++entry.nearby.count;
        }
    }
    return entry;
}

BoundaryMatrix CurvedSpace::boundary_matrix(Index s) const {
    BoundaryMatrix result;
    for (const auto& [row, site, factor] : stencils_[s]->gains) {
        const Index entry = s * std::ssize(boundary_.sites) + site;
        result.add(row, entry, factor / boundary_.entries[entry].data_scale);
    }
    return result;
}

bool CurvedSpace::is_monotone(Index s) const {
    return !species_[s].peclet_warning(stencils_[s]->peclet);
}

std::unique_ptr<Operator<double>> CurvedSpace::make_operator(Index s) const {
    if (!matrices_[s]) {
        OperatorSource<double> source;
        source.size = stencils_[s]->size();
        source.matrix = std::make_shared<CompressedRows<double>>(stencils_[s]->matrix());
        source.weights = stencils_[s]->weights.in_row;
        matrices_[s] = std::make_shared<SparseMatrix<double>>(source);
    }
    std::function<std::unique_ptr<const FinestGrid>()> make_grid;
    if (cross_section(box_) >= least_section_for_cycles) {
        make_grid = [a = stencils_[s], domain = domain_, periodic = periodic_] {
            return finest_grid_of({a}, domain, periodic);
        };
    }
    return make_cut_operator(matrices_[s], has_front(s), std::move(make_grid));
}

std::unique_ptr<ImplicitSystem> CurvedSpace::make_implicit_system() const {
    return has_levels(box_) && state_size() > 0
               ? make_multigrid_system(finest_grid_of(stencils_, domain_, periodic_))
               : make_direct_system(*this);
}

double CurvedSpace::implicit_step_cost() const {
    if (!has_levels(box_) || state_size() == 0) {
        return banded_step_cost(species_count());
    }
    // The cycles, about half of a step, cover the whole box.
    const double excess = static_cast<double>(box_.size()) / static_cast<double>(reacting_nodes());
    return (1 + excess) / 2 *
           multigrid_step_cost(species_count(), state_size(), model_.grid->dimension());
}

std::unique_ptr<Space> make_grid_space(const ModelData& model, MemoryDemand demand) {
    if (is_curved(*model.grid)) {
        return std::make_unique<CurvedSpace>(model, demand);
    }
    return std::make_unique<GridSpace>(model, demand);
}

} // namespace kryphi::detail
