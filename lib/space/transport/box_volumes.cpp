// The finite volumes of a whole box. Only its walls are patches.

#include "space/grid_space.hpp"
#include "space/transport/finite_volumes.hpp"

namespace kryphi::detail {
namespace {

Point outward_normal(int side) {
    Point normal;
    component(normal, axis_of(side)) = static_cast<double>(outward(side));
    return normal;
}

class BoxWalls {
public:
    explicit BoxWalls(FiniteVolumes& volumes)
        : volumes_(volumes),
          metrics_(metrics_of(*volumes.model->grid, volumes.species[0].periodic())),
          forms_(volumes.species_count()) {}

    void add_wall(int side, const Node& node) {
        const int axis = axis_of(side);
        const Point p = position_of(metrics_, node);
        const AxisMetric& metric = metrics_[axis];
        outlets_.clear();
        bool in_pieces = false;
        for (Index s = 0; s < volumes_.species_count(); ++s) {
            const SpeciesGrid& species = volumes_.species[s];
            forms_[s] = central_form(s, node, static_cast<bool>(volumes_.model->flux));
            apply_condition(s, side, node, forms_[s], 0);
            if (!species.unknowns().contains(node) || !lets_anything_pass(species, side)) {
                continue;
            }
            Outlet& outlet = outlets_.emplace_back(volumes_.outlet(
                s, node, p, outward_normal(side),
                metric.area(static_cast<double>(node[axis])) / metric.volume(node[axis]),
                species.face_diffusion(metrics_, axis, node, 0)));
            outlet.depth = depth_at(side, node);
            outlet.inner = volumes_.slot(s, moved(node, axis, -outward(side)));
            if (!volumes_.add_wall_data(outlet, side, p)) {
                const auto [alpha, beta] =
                    robin_at(*species.condition(side), p, species.side_name(side));
                outlet.reach = std::abs(beta / alpha);
            }
            in_pieces =
                in_pieces || (!species.condition(side)->flux &&
                              (species.data().dependent.diffusion[axis] || volumes_.model->flux));
        }
        const auto add = [&](Point middle, double share) {
            std::vector<Outlet> parts = outlets_;
            for (Outlet& part : parts) {
                part.from.factor *= share;
            }
            volumes_.patches[side].add(middle, outward_normal(side), forms_, parts);
        };
        if (in_pieces) {
            for_pieces(metrics_, node, axis, 0, add);
        } else if (!outlets_.empty()) {
            add(p, 1);
        }
    }

    /// For the gradient that the reaction takes. That stands for a half cell, so it does not come
    /// from a Robin condition whose layer is thinner, and whose slope may be steeper by far.
    void add_node(const Node& node) {
        for (Index s = 0; s < volumes_.species_count(); ++s) {
            forms_[s] = central_form(s, node, true);
            for (int side = 0; side < 2 * volumes_.axes(); ++side) {
                if (node[axis_of(side)] == metrics_[axis_of(side)].end(is_upper(side))) {
                    apply_condition(s, side, node, forms_[s], depth_at(side, node));
                }
            }
        }
        volumes_.at_nodes.add(position_of(metrics_, node), {}, forms_, {});
        volumes_.numbers_of_nodes.push_back(
            volumes_.runs.at(volumes_.runs.any_species(), node).offset);
    }

private:
    [[nodiscard]] double depth_at(int side, const Node& node) const {
        return metrics_[axis_of(side)].spacing(node[axis_of(side)], !is_upper(side));
    }

    [[nodiscard]] bool lets_anything_pass(const SpeciesGrid& species, int side) const {
        const Condition* condition = species.condition(side);
        return condition != nullptr &&
               (condition->is_dependent() || condition->g.constant() != 0.0 ||
                (!condition->flux && (condition->alpha.constant() != 0.0 || volumes_.model->flux ||
                                      species.has_any_velocity())));
    }

    [[nodiscard]] Form central_form(Index s, const Node& node, bool with_gradient) const {
        Form form{{{volumes_.slot(s, node), 1}}};
        for (int side = 0; side < 2 * volumes_.axes() && with_gradient; ++side) {
            const AxisMetric& metric = metrics_[axis_of(side)];
            const Index i = node[axis_of(side)];
            const double span = metric.on_boundary(i)
                                    ? 2 * metric.spacing(i, i == 0)
                                    : metric.spacing(i, false) + metric.spacing(i, true);
            form.terms.push_back({volumes_.slot(s, moved(node, axis_of(side), outward(side))), 0,
                                  moved({}, outward_normal(side), 1 / span)});
        }
        return form;
    }

    /// Takes du/dn from a Neumann or Robin condition whose coefficients rest, unless |beta / alpha|
    /// is below `least_reach`, and from symmetry at r = 0.
    void apply_condition(Index s, int side, const Node& node, Form& form, double least_reach) {
        const SpeciesGrid& species = volumes_.species[s];
        const Condition* condition = species.condition(side);
        if (side == 0 && metrics_[0].area(0) == 0) {
            form.set_slope(outward_normal(side), {});
        }
        if (condition == nullptr || species.dirichlet(side) || condition->flux ||
            condition->moving) {
            return;
        }
        const Point p = position_of(metrics_, node);
        const auto [alpha, beta] = robin_at(*condition, p, species.side_name(side));
        if (std::abs(beta) < least_reach * std::abs(alpha)) {
            return;
        }
        std::vector<FormTerm> slope{{volumes_.slot(s, node), -alpha / beta}};
        if (condition->g.constant() != 0.0) {
            slope.push_back(
                {volumes_.add_datum(condition->g, species.side_name(side), p), 1 / beta, {}, true});
        }
        form.set_slope(outward_normal(side), slope);
    }

    FiniteVolumes& volumes_;
    Metrics metrics_;
    std::vector<Form> forms_;
    std::vector<Outlet> outlets_;
};

} // namespace

FiniteVolumes GridSpace::finite_volumes() const {
    FiniteVolumes volumes(model_, species_,
                          {reacting_, species_count(),
                           [this](Index s, const Node& node) {
                               return owned_[s].contains(node)
                                          ? ranges_[s].first + owned_[s].index(node)
                                          : -1;
                           }},
                          subgrid_.nodes);
    for_held_nodes([&](Index s, int side, const Node& node) {
        const std::string& where = species_[s].side_name(side);
        const Condition& condition = *species_[s].condition(side);
        volumes.add_datum(condition.g, where, position(node),
                          BoundaryEntry::at(condition, position(node), where).data_scale,
                          volumes.slot(s, node));
    });
    BoxWalls walls(volumes);
    Box unlisted = reacting_;
    for (int side = 0; side < 2 * volumes.axes(); ++side) {
        const int axis = axis_of(side);
        if (const Box wall = face(reacting_, side).within(reacting_); wall.size() > 0) {
            wall.for_nodes([&](const Node& node) { walls.add_wall(side, node); });
            (model_.reaction.takes_gradient ? wall.within(unlisted) : Box{})
                .for_nodes([&](const Node& node) { walls.add_node(node); });
            unlisted.along[axis] = {unlisted.along[axis].first + (is_upper(side) ? 0 : 1),
                                    unlisted.along[axis].count - 1};
        }
    }
    return volumes;
}

} // namespace kryphi::detail
