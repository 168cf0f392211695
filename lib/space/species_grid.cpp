// Reads and checks the description of one species.

#include "space/species_grid.hpp"

#include "core/bulk.hpp"
#include "core/fail.hpp"

#include <algorithm>
#include <cmath>

namespace kryphi::detail {
namespace {

const Condition* given_condition(const SpeciesData& data, int side) {
    const std::optional<Condition>& given = data.sides[side] ? data.sides[side] : data.every_side;
    return given ? &*given : nullptr;
}

} // namespace

PerAxis<bool> periodic_axes(const ModelData& model) {
    PerAxis<bool> periodic{};
    for (const Species& species : model.species) {
        for (int side = 0; side < 2 * model.grid->dimension(); ++side) {
            const Condition* condition = given_condition(Access::description(species), side);
            periodic[axis_of(side)] =
                periodic[axis_of(side)] || (condition != nullptr && condition->periodic);
        }
    }
    if (periodic[0] && model.grid->symmetry() != Symmetry::none) {
        fail("x is the radius of a ", to_string(model.grid->symmetry()),
             " grid, and cannot be periodic");
    }
    return periodic;
}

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

SpeciesGrid::SpeciesGrid(const ModelData& model, Index species, const Domain* domain)
    : grid_(&*model.grid), data_(&Access::description(model.species[species])), domain_(domain),
      suffix_(species_suffix(model, species)), periodic_(periodic_axes(model)),
      metrics_(metrics_of(*grid_, periodic_)) {
    read_diffusion(model.species.size() == 1, static_cast<bool>(model.flux));
    for (int side = 0; side <= rim_side; ++side) {
        read_side(side, domain);
    }
    const Point corner = position_of(*grid_, {});
    for (int axis = 0; axis < max_axes; ++axis) {
        const Index first = dirichlet_[side_of(axis, false)] ? 1 : 0;
        const Index last =
            metrics_[axis].cells() - (dirichlet_[side_of(axis, true)] || periodic_[axis] ? 1 : 0);
        unknowns_.along[axis] = {first, last - first + 1};
        // Constants are checked here, since a grid without unknowns never samples them.
        if (domain == nullptr) {
            static_cast<void>(diffusion(axis, corner) + velocity(axis, corner));
        }
        if (axis >= grid_->dimension() &&
            component(data_->velocity.constant().value_or(Point{}), axis) != 0) {
            fail("the velocity", suffix_, " has a ", axis_names[axis],
                 " component, but the grid is ", grid_->dimension(), "D");
        }
    }
}

void SpeciesGrid::read_diffusion(bool alone, bool has_flux) {
    const bool any_side =
        data_->every_side || std::any_of(data_->sides.begin(), data_->sides.end(),
                                         [](const auto& side) { return side.has_value(); });
    moves_ = has_any_velocity() || (alone && has_flux);
    for (int axis = 0; axis < grid_->dimension(); ++axis) {
        const Field& d = data_->diffusion[axis];
        if (!d.is_set() && axis > 0 && data_->diffusion[0].is_set()) {
            fail("the diffusion", suffix_, " is not set along ", axis_names[axis], "; on a ",
                 grid_->dimension(), "D grid give one coefficient, or one for each axis");
        }
        if (!d.is_set() && (any_side || alone)) {
            fail("the diffusion", suffix_,
                 " is not set; call diffusion(), with 0 if there is none");
        }
        moves_ = moves_ || (d.is_set() && d.constant() != 0.0) || data_->dependent.diffusion[axis];
    }
}

/// Throws if a condition is set on just this side, and cannot hold there.
bool SpeciesGrid::is_boundary(int side, const Domain* domain) const {
    const std::optional<Condition>& own = data_->sides[side];
    if (side == rim_side ? domain == nullptr : axis_of(side) >= grid_->dimension()) {
        if (own) {
            fail("a boundary condition is set on ", side_names_[side],
                 side == rim_side ? ", but the grid has no curved domain; see Grid::with_domain"
                 : grid_->dimension() == 1
                     ? ", but a 1D grid has only left and right"
                     : ", but a 2D grid has only left, right, bottom and top");
        }
        return false;
    }
    if (side == 0 && metrics_[0].area(0) == 0) {
        if (own && (own->alpha.constant() != 0.0 || own->g.constant().value_or(0) != 0 ||
                    own->is_dependent())) {
            fail("a boundary condition is set on ", side_names_[side],
                 ", but that is r = 0, which has no area and needs none; leave it out, or begin "
                 "the axis at an inner wall");
        }
        return false;
    }
    return domain == nullptr || domain->touches(side);
}

void SpeciesGrid::read_side(int side, const Domain* domain) {
    const std::string name(to_string(static_cast<Side>(side)));
    side_names_[side] = "the " + name + (side == rim_side ? "" : " side") + suffix_;
    if (!is_boundary(side, domain)) {
        return;
    }
    const Condition* condition = given_condition(*data_, side);
    if (condition == nullptr && moves_) {
        fail("no boundary condition is set on ", side_names_[side], "; call boundary()");
    }
    if (condition == nullptr) {
        return;
    }
    if (side == rim_side) {
        if (condition->periodic) {
            fail(side_names_[side],
                 " cannot be periodic; give Side::rim a dirichlet, neumann or robin condition");
        }
        conditions_[side] = condition;
    } else if (!periodic_[axis_of(side)]) {
        conditions_[side] = condition;
        if (domain == nullptr) {
            read_kind(side);
        }
    } else if (!condition->periodic) {
        fail(side_names_[side],
             " is not periodic, but another side on its axis is; make both ends periodic() "
             "for every species, or give each end a dirichlet, neumann or robin condition");
    }
}

void SpeciesGrid::read_kind(int side) {
    const int axis = axis_of(side);
    const Condition& condition = *conditions_[side];
    const Box face = nodes_of(*grid_).layer(axis, AxisMetric(*grid_, axis).end(is_upper(side)));
    const Index samples = condition.alpha.constant() && condition.beta.constant() ? 1 : face.size();
    with_samples([&] {
        for (Index k = 0; k < samples; ++k) {
            const Point p = position_of(*grid_, face.node(k));
            const bool held = robin_at(condition, p, side_names_[side]).beta == 0;
            if (k > 0 && held != dirichlet_[side]) {
                fail("beta is zero on only a part of ", side_names_[side], ", which ends near ", p,
                     "; `solve` and Integrator take such a side, but a Discretization does not");
            }
            dirichlet_[side] = held;
        }
    });
}

Subgrid SpeciesGrid::whole() const {
    Subgrid subgrid;
    for (int axis = 0; axis < max_axes; ++axis) {
        subgrid.nodes.along[axis] = {0, grid_->axis(axis).cells + (periodic_[axis] ? 0 : 1)};
    }
    return subgrid;
}

// Only the Chebyshev kernel reaches further than one node, and it takes no drift.
Box SpeciesGrid::frame(const Subgrid& subgrid) const {
    Box box = unknowns_.within(subgrid.nodes);
    for (int axis = 0; axis < max_axes; ++axis) {
        const Index depth = subgrid.halo[axis];
        const Range wide{box.along[axis].first - depth, box.along[axis].count + 2 * depth};
        box.along[axis] = periodic_[axis] ? wide : wide.within(unknowns_.along[axis]);
    }
    return box;
}

Node SpeciesGrid::wrapped(Node node) const {
    for (int axis = 0; axis < max_axes; ++axis) {
        const Index cells = grid_->axis(axis).cells;
        if (periodic_[axis]) {
            node[axis] = (node[axis] % cells + cells) % cells;
        }
    }
    return node;
}

bool SpeciesGrid::has_velocity() const {
    return data_->velocity.constant() != Point{};
}

bool SpeciesGrid::even() const {
    return std::all_of(metrics_.begin(), metrics_.end(), std::mem_fn(&AxisMetric::even));
}

std::optional<std::string> SpeciesGrid::peclet_warning(double peclet,
                                                       const std::string& where) const {
    if (peclet <= largest_peclet) {
        return {};
    }
    return join("the cell Peclet number |v| h / D", suffix_, " reaches ", peclet, where,
                "; above 2 centred differences oscillate and may blow up, so refine the grid or "
                "use Advection::upwind");
}

bool SpeciesGrid::constant_diffusion() const {
    return std::all_of(data_->diffusion.begin(), data_->diffusion.begin() + grid_->dimension(),
                       [](const Field& d) { return !d.is_set() || d.constant(); });
}

bool SpeciesGrid::constant_interior() const {
    return constant_diffusion() && data_->velocity.constant() && data_->decay.constant() &&
           data_->capacity.constant();
}

bool SpeciesGrid::constant_sides() const {
    return std::all_of(conditions_.begin(), conditions_.end(), [](const Condition* c) {
        return c == nullptr || (c->alpha.constant() && c->beta.constant());
    });
}

double SpeciesGrid::diffusion(int axis, Point p) const {
    const double d = data_->diffusion[axis].is_set() ? data_->diffusion[axis](p) : 0;
    if (!(d >= 0 && std::isfinite(d))) {
        fail("the diffusion", suffix_, " is ", d, " at ", p,
             ", but must be finite and not negative");
    }
    return d;
}

double SpeciesGrid::velocity(int axis, Point p) const {
    if (!data_->velocity.is_set()) {
        fail("the velocity", suffix_, " is an empty function");
    }
    const double v = component(data_->velocity(p), axis);
    if (!std::isfinite(v)) {
        fail("the velocity", suffix_, " is ", v, " at ", p, ", but must be finite");
    }
    return v;
}

double SpeciesGrid::decay(Point p) const {
    if (!data_->decay.is_set()) {
        fail("the decay", suffix_, " is an empty function");
    }
    const double c = data_->decay(p);
    if (!std::isfinite(c)) {
        fail("the decay", suffix_, " is ", c, " at ", p, ", but must be finite");
    }
    return c;
}

} // namespace kryphi::detail
