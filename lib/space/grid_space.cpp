// Sets up the operators and the boundary table of a model on a grid.

#include "space/grid_space.hpp"

#include "core/fail.hpp"
#include "space/stencil_operator.hpp"
#include "space/sweep.hpp"

#include <utility>

namespace kryphi::detail {

namespace {

std::vector<std::string> species_names(const ModelData& model) {
    std::vector<std::string> names;
    for (const Species& species : model.species) {
        const std::string fallback = model.species.size() > 1 ? join("u", names.size()) : "u";
        const std::string& name = Access::description(species).name.empty()
                                      ? fallback
                                      : Access::description(species).name;
        if (std::find(names.begin(), names.end(), name) != names.end()) {
            fail("two species have the name ", name);
        }
        names.push_back(name);
    }
    return names;
}

} // namespace

GridSpace::GridSpace(ModelData model, Index vectors, const std::optional<Block>& block)
    : model_(std::move(model)) {
    const Grid& grid = *model_.grid;
    const Box nodes =
        block ? block->nodes : Box{{{{0, grid.axis(0).cells + 1}, {0, grid.axis(1).cells + 1}}}};
    // A line of the boundary table and of the stencil's edges costs as much as some 100 nodes.
    const auto rim = static_cast<double>(nodes.along[0].count + nodes.along[1].count) *
                     (grid.dimension() == 2 ? 100 : 16);
    require_memory((static_cast<double>(nodes.size()) * static_cast<double>(vectors) + rim) *
                       static_cast<double>(model_.species.size() * sizeof(double)),
                   "the grid");
    layout_ = std::make_shared<Layout>(Layout{grid, {}, species_names(model_)});
    species_.reserve(model_.species.size());
    for (Index s = 0; s < std::ssize(model_.species); ++s) {
        species_.emplace_back(model_, s);
    }
    block_ = block.value_or(species_[0].whole());
    team_ = block_.team;
    for (const SpeciesGrid& species : species_) {
        owned_.push_back(species.unknowns().within(block_.nodes));
        ranges_.push_back({ranges_.empty() ? 0 : ranges_.back().end(), owned_.back().size()});
        stencils_.push_back(std::make_shared<Stencil>(species, Part::whole, block_));
        if (const double peclet = team_->max(stencils_.back()->peclet()); peclet > 2 * (1 + 1e-9)) {
            warnings_.push_back(join("the cell Peclet number |v| h / D", species.suffix(),
                                     " reaches ", peclet,
                                     "; above 2 centred differences oscillate, so refine the grid "
                                     "or use Advection::upwind"));
        }
    }
    for (int axis = 0; axis < 2; ++axis) {
        Index first = 1;
        Index end = 0;
        for (const SpeciesGrid& each : species_) {
            first = std::min(first, each.unknowns().along[axis].first);
            end = std::max(end, each.unknowns().along[axis].end());
        }
        const Range range = block_.nodes.along[axis];
        reacting_.along[axis] = Range{first, end - first}.within(range);
        for (Index i = range.first; i < range.end(); ++i) {
            coordinates_[axis].push_back(coordinate(grid.axis(axis), static_cast<double>(i)));
        }
    }
    add_sites();
}

/// Whether the side is one of the block's, and not periodic.
bool GridSpace::touches(int side) const {
    const int axis = side / 2;
    return !species_[0].periodic(axis) &&
           block_.nodes.along[axis].contains(side % 2 == 0 ? 0 : model_.grid->axis(axis).cells);
}

void GridSpace::add_sites() {
    const Grid& grid = *model_.grid;
    std::vector<std::pair<int, Node>> places;
    for (int side = 0; side < 2 * grid.dimension(); ++side) {
        const int axis = side / 2;
        const Axis& across = grid.axis(axis);
        const Range lines = reacting_.along[1 - axis];
        const double outward = side % 2 == 0 ? -1 : 1;
        first_site_[side] = std::ssize(places);
        for (Index line = lines.first; line < lines.end() && touches(side); ++line) {
            Node node{line, line};
            node[axis] = side % 2 == 0 ? 0 : across.cells;
            places.emplace_back(side, node);
            boundary_.sites.push_back(
                {.position = grid.node(node[0], node[1]),
                 .normal = axis == 0 ? Point{outward, 0} : Point{0, outward},
                 .spacing = grid.spacing(axis),
                 .increment = std::min(grid.spacing(axis) / 4, (across.upper - across.lower) / 512),
                 .along = grid.dimension() == 2 ? 1 - axis : -1,
                 .side = grid.axis(1 - axis)});
        }
    }
    for (Index s = 0; s < species_count(); ++s) {
        for (const auto& [side, node] : places) {
            boundary_.entries.push_back(make_entry(s, side, node));
        }
    }
}

BoundaryEntry GridSpace::make_entry(Index s, int side, Node node) const {
    const SpeciesGrid& species = species_[s];
    const int axis = side / 2;
    const Point p = model_.grid->node(node[0], node[1]);
    BoundaryEntry entry;
    if (species.condition(side) != nullptr) {
        entry = BoundaryEntry::at(*species.condition(side), p, species.side_name(side));
        entry.normal_diffusion = species.diffusion(axis, p);
        entry.diffusion = species.diffusion(1 - axis, p);
        entry.velocity = species.velocity(1 - axis, p);
        entry.decay = species.decay(p) / 2;
    }
    entry.inward_nodes = static_cast<int>(std::min<Index>(2, model_.grid->axis(axis).cells));
    for (int depth = 0; depth <= entry.inward_nodes; ++depth) {
        entry.u[depth] = source(s, node);
        node[axis] += side % 2 == 0 ? 1 : -1;
    }
    return entry;
}

Index GridSpace::entry_index(Index s, int side, Node node) const {
    const int along = 1 - side / 2;
    return s * std::ssize(boundary_.sites) + first_site_[side] + node[along] -
           reacting_.along[along].first;
}

ValueSource GridSpace::source(Index s, Node node) const {
    const SpeciesGrid& species = species_[s];
    for (int axis = 0; axis < 2; ++axis) {
        if (!species.unknowns().along[axis].contains(node[axis]) &&
            reacting_.along[1 - axis].contains(node[1 - axis])) {
            return {entry_index(s, side_of(axis, node[axis] > 0), node), true};
        }
    }
    return {ranges_[s].first + owned_[s].index(node), false};
}

std::unique_ptr<Operator<double>> GridSpace::make_operator(Index s, Part part) const {
    const bool transforms =
        std::count(without_transforms_.begin(), without_transforms_.end(), s) == 0;
    return std::make_unique<StencilOperator>(
        part == Part::whole ? stencils_[s] : std::make_shared<Stencil>(species_[s], part, block_),
        transforms);
}

Coupling GridSpace::coupling(Index s, Part part) const {
    const Box& box = owned_[s];
    const Index nx = box.along[0].count;
    const Index ny = box.along[1].count;
    Coupling result;
    for (Index j = 0; j < ny; ++j) {
        const bool edge_row = model_.grid->dimension() == 2 && (j == 0 || j == ny - 1);
        for (Index i = 0; i < nx; i += edge_row ? 1 : std::max<Index>(1, nx - 1)) {
            const Node node = box.node(j * nx + i);
            const RowTerms terms = species_[s].row(node, part);
            for (int side = 0; side < 4; ++side) {
                result.add(j * nx + i, entry_index(s, side, node), terms.gain[side]);
            }
        }
    }
    return result;
}

bool GridSpace::splits_by_direction() const {
    if (model_.grid->dimension() == 1) {
        return false;
    }
    for (const SpeciesGrid& each : species_) {
        if (!each.constant_interior() || !each.constant_sides()) {
            fail("splitting by direction keeps its order only if diffusion, velocity, decay, alpha "
                 "and beta are "
                 "numbers, and here one",
                 each.suffix(), " is a function; use Method::strang or Method::lie");
        }
    }
    return true;
}

std::unique_ptr<Sweep> GridSpace::make_sweep(Index s, int axis, double tolerance) const {
    const SpeciesGrid& species = species_[s];
    const Box& box = species.unknowns();
    SweepLines lines{
        .axis = axis, .count = box.along[1 - axis].count, .periodic = species.periodic(axis)};
    Node node = box.node(0);
    for (int end = 0; end < 2; ++end) {
        lines.first_entry[end] = entry_index(s, 2 * axis + end, node);
    }
    for (; node[axis] < box.along[axis].end(); ++node[axis]) {
        const auto [a, gain, peclet] = species.row(node, static_cast<Part>(axis));
        lines.matrix.add_row(axis == 0 ? a.west : a.south, a.centre, axis == 0 ? a.east : a.north);
        lines.gain[0] += gain[side_of(axis, false)];
        lines.gain[1] += gain[side_of(axis, true)];
    }
    const Index middle = lines.matrix.size() / 2;
    if (lines.periodic || lines.matrix.size() > 2) {
        lines.inner_lower = lines.matrix.lower[middle];
        lines.inner_upper = lines.matrix.upper[middle];
    }
    return std::make_unique<Sweep>(std::move(lines), tolerance);
}

} // namespace kryphi::detail
