// The boundary table and the matrix C of a model on a grid.

#include "space/grid_space.hpp"

#include "core/bulk.hpp"

#include <algorithm>

namespace kryphi::detail {
namespace {

/// Sets the terms of A along an axis in the side. A radius adds m u_r / r, or at r = 0 m u_rr.
void set_terms_along(const SpeciesGrid& species, int axis, Point p, BoundaryEntry& entry) {
    const double c = species.capacity(p);
    const double d = species.diffusion(axis, p) / c;
    const double bending = species.metric(axis).curvatures() * d;
    const bool at_centre = bending > 0 && p.x == 0;
    entry.diffusion[axis] = d + (at_centre ? bending : 0);
    entry.velocity[axis] =
        at_centre ? 0 : species.velocity(axis, p) / c - (bending > 0 ? bending / p.x : 0);
}

} // namespace

Box GridSpace::face(const Box& box, int side) const {
    const int axis = axis_of(side);
    const AxisMetric& metric = species_[0].metric(axis);
    const Index i = metric.end(is_upper(side));
    return metric.on_boundary(i) && subgrid_.nodes.along[axis].contains(i) ? box.layer(axis, i)
                                                                           : Box{};
}

void GridSpace::add_sites() {
    Index count = 0;
    for (int side = 0; side < max_sides; ++side) {
        count += face(reacting_, side).size();
    }
    boundary_.sites.reserve(count);
    boundary_.entries.reserve(count * species_count());
    for (int side = 0; side < max_sides; ++side) {
        const int axis = axis_of(side);
        const AxisMetric& metric = species_[0].metric(axis);
        const double spacing = metric.spacing(metric.end(is_upper(side)), !is_upper(side));
        BoundarySite site{.position = {},
                          .normal = {},
                          .spacing = spacing,
                          .increment = increment_within(spacing, metric.length()),
                          .axis = axis};
        component(site.normal, axis) = static_cast<double>(outward(side));
        boundary_.metrics[axis] = metric;
        first_site_[side] = std::ssize(boundary_.sites);
        face(reacting_, side).for_nodes([&](const Node& node) {
            site.position = position(node);
            boundary_.sites.push_back(site);
        });
    }
    for (Index s = 0; s < species_count(); ++s) {
        for (int side = 0; side < max_sides; ++side) {
            face(reacting_, side).for_nodes([&](const Node& node) {
                boundary_.entries.push_back(make_entry(s, side, node));
            });
        }
    }
}

BoundaryEntry GridSpace::make_entry(Index s, int side, const Node& node) {
    const SpeciesGrid& species = species_[s];
    const int normal = axis_of(side);
    const Point p = position(node);
    BoundaryEntry entry;
    if (species.condition(side) != nullptr) {
        entry = BoundaryEntry::at(*species.condition(side), p, species.side_name(side));
        entry.set_conduction(species.diffusion(normal, p), species.capacity(p));
        for (int axis = 0; axis < model_.grid->dimension(); ++axis) {
            if (axis != normal) {
                set_terms_along(species, axis, p, entry);
            }
        }
        entry.decay = species.decay_share(normal) * species.decay(p) / species.capacity(p);
    }
    entry.u = source(s, node);
    entry.nearby.first = std::ssize(boundary_.nearby);
    for (const double weight : slope_weights(species.metric(normal), side)) {
        // Only the condition of another species can ask for this slope.
        if (weight != 0 && entry.beta == 0 && species_count() > 1) {
            const Node inner = moved(node, normal, -outward(side) * ++entry.nearby.count);
            boundary_.nearby.push_back({.source = source(s, inner), .to_slope = weight});
        }
    }
    return entry;
}

Index GridSpace::entry_index(Index s, int side, Node node) const {
    const int axis = axis_of(side);
    return s * std::ssize(boundary_.sites) + first_site_[side] +
           reacting_.layer(axis, node[axis]).index(node);
}

// A node that a Dirichlet side holds has a site there only if its grid line reacts.
ValueSource GridSpace::source(Index s, const Node& node) const {
    for (int axis = 0; axis < max_axes; ++axis) {
        if (!species_[s].unknowns().along[axis].contains(node[axis]) &&
            reacting_.layer(axis, node[axis]).contains(node)) {
            return {entry_index(s, side_of(axis, node[axis] > 0), node), true};
        }
    }
    return {ranges_[s].first + owned_[s].index(node), false};
}

// Only the outermost unknowns have terms in C.
BoundaryMatrix GridSpace::boundary_matrix_of(Index s, Part part) const {
    const Box& box = owned_[s];
    BoundaryMatrix result;
    const auto add_row = [&](Node node) {
        bool outer_row = false;
        for (int axis = 1; axis < model_.grid->dimension(); ++axis) {
            const Range range = box.along[axis];
            outer_row = outer_row || node[axis] == range.first || node[axis] == range.end() - 1;
        }
        const Index stride = outer_row ? 1 : std::max<Index>(1, box.row_length() - 1);
        for (; node[0] < box.along[0].end(); node[0] += stride) {
            const RowTerms terms = species_[s].row(node, part);
            for (int side = 0; side < max_sides; ++side) {
                result.add(box.index(node), entry_index(s, side, node), terms.gain[side]);
            }
        }
    };
    with_samples([&] {
        result = {};
        box.for_rows(add_row);
    });
    return result;
}

} // namespace kryphi::detail
