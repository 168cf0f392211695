// The finite volumes of a curved domain. Each aperture of the linear discretisation becomes a
// patch, and keeps its du/dn. All else there comes from planes that fit the values around a node.

#include "space/curved/curved_space.hpp"
#include "space/curved/local_fit.hpp"

namespace kryphi::detail {
namespace {

/// The areas of a cell close to within this part of the largest, or else by rounding.
constexpr double gap_of_cell = 1e-9;

/// In cells. From this beta / alpha on, no datum comes near a node.
constexpr double thickest_film = 3;

Node wrapped_around(const Domain& domain, const PerAxis<bool>& periodic, Node node) {
    for (int axis = 0; axis < max_axes; ++axis) {
        const Index cells = domain.metrics()[axis].cells();
        node[axis] = periodic[axis] ? (node[axis] + cells) % cells : node[axis];
    }
    return node;
}

class CutPatches {
public:
    CutPatches(FiniteVolumes& volumes, const CutStencils& stencils, const Domain& domain,
               const BoundaryTable& table)
        : volumes_(volumes), stencils_(stencils), domain_(domain), table_(table),
          forms_(stencils.size()) {}

    void add_apertures() {
        // Species share a patch where their apertures coincide, so each sees the others' du/dn.
        std::map<std::tuple<Node, int, std::array<double, 4>>, std::vector<Member>> shared;
        for (Index s = 0; s < std::ssize(stencils_); ++s) {
            for (const Aperture& aperture : stencils_[s]->apertures) {
                const auto [x, y] = aperture.position;
                shared[{aperture.node, aperture.side, {x, y, aperture.position.z, aperture.length}}]
                    .push_back({s, &aperture});
            }
        }
        for (const auto& [key, members] : shared) {
            add_patch(members);
        }
        for (Index s = 0; s < std::ssize(stencils_) && volumes_.model->flux; ++s) {
            close_cells(s);
        }
    }

    /// For the gradient that the reaction takes.
    void add_node(const Node& node, Index number) {
        const Point p = volumes_.species[0].position(node);
        fit_all(node, p);
        volumes_.at_nodes.add(p, {}, forms_, {});
        volumes_.numbers_of_nodes.push_back(number);
    }

private:
    struct Member {
        Index species;
        const Aperture* aperture;
    };

    /// The sum of a cell's areas times their normals, and the largest of those areas.
    struct Closure {
        Point sum;
        double area = 0;
        bool ends_at_datum = false;
    };

    [[nodiscard]] Node wrapped(const Node& node) const { return volumes_.species[0].wrapped(node); }
    [[nodiscard]] double volume(Index s, const Node& node) const {
        return volumes_.volumes[volumes_.runs.at(s, wrapped(node)).unknown];
    }
    [[nodiscard]] static bool is_face(const Aperture& aperture) {
        return aperture.sources[0].site < 0;
    }

    [[nodiscard]] const BoundaryEntry& entry_at(Index s, Index site) const {
        return table_.entries[s * std::ssize(table_.sites) + site];
    }

    /// The slot of g at a site, or of the value of u that it stands for.
    Index datum(Index s, Index site, bool as_value) {
        const auto [known, is_new] = slots_.try_emplace({s, site, as_value});
        if (is_new) {
            const BoundaryEntry& entry = entry_at(s, site);
            known->second =
                volumes_.add_datum(entry.condition->g, *entry.where, table_.sites[site].position,
                                   as_value ? entry.data_scale / entry.alpha : 1);
        }
        return known->second;
    }

    /// Of a species at a node that lies `offset` from another, or at the datum that stands for it.
    std::optional<NearValue> value_at(Index s, const Node& node, Point offset) {
        const Node own = wrapped(node);
        if (!domain_.nodes().contains(own)) {
            return {};
        }
        const CutStencil& a = *stencils_[s];
        const Index index = domain_.nodes().index(own);
        if (a.numbers[index] != CutStencil::none) {
            return NearValue{volumes_.slot(s, own), offset};
        }
        const auto held = a.held.find(index);
        if (held == a.held.end()) {
            return {};
        }
        const BoundarySite& site = table_.sites[held->second];
        const double beyond = entry_at(s, held->second).beta;
        Point way = difference(moved(site.position, site.normal, beyond),
                               position_of(domain_.metrics(), own));
        for (int axis = 0; axis < volumes_.axes(); ++axis) {
            const AxisMetric& metric = volumes_.metric(axis);
            double& part = component(way, axis);
            part = metric.periodic() ? std::remainder(part, metric.length()) : part;
        }
        return NearValue{datum(s, held->second, true), moved(offset, way, 1)};
    }

    /// Those within some steps of a node along each axis, its own first.
    std::vector<NearValue> values_around(Index s, const Node& node, Index reach) {
        std::vector<NearValue> values{*value_at(s, node, {})};
        Box around = Box{}.layer(2, 0);
        for (int axis = 0; axis < volumes_.axes(); ++axis) {
            around.along[axis] = {node[axis] - reach, 2 * reach + 1};
        }
        around.for_nodes([&](const Node& other) {
            Point offset;
            for (int axis = 0; axis < volumes_.axes(); ++axis) {
                component(offset, axis) =
                    coordinate(axis, other[axis]) - coordinate(axis, node[axis]);
            }
            if (const auto value = other != node ? value_at(s, other, offset) : std::nullopt) {
                values.push_back(*value);
            }
        });
        return values;
    }

    /// It goes on beyond the ends, as along a periodic axis.
    [[nodiscard]] double coordinate(int axis, Index i) const {
        const AxisMetric& metric = volumes_.metric(axis);
        const double turns =
            std::floor(static_cast<double>(i) / static_cast<double>(metric.cells()));
        return turns * metric.length() +
               metric.coordinate(static_cast<double>(i) -
                                 turns * static_cast<double>(metric.cells()));
    }

    /// What passes through a wall needs the gradient to second order.
    Form fit(Index s, const Node& node, Point p, bool second_order = false) {
        Point widths;
        for (int axis = 0; axis < volumes_.axes(); ++axis) {
            component(widths, axis) = volumes_.metric(axis).spacing(node[axis], node[axis] == 0);
        }
        const Point offset = difference(p, position_of(domain_.metrics(), node));
        Form form = fit_plane(values_around(s, node, 1), widths, volumes_.axes(), offset);
        if (second_order) {
            refine_gradient(values_around(s, node, 2), widths, volumes_.axes(), offset, form);
        }
        return form;
    }

    void fit_all(const Node& node, Point p, bool second_order = false) {
        for (Index s = 0; s < std::ssize(forms_); ++s) {
            forms_[s] = fit(s, node, p, second_order);
        }
    }

    /// On a face, u is the mean of its two nodes, carried along the face by the mean of their fits.
    Form between(Index s, const Aperture& face) {
        const Node next = moved(face.node, axis_of(face.side), 1);
        const std::array ends{*value_at(s, face.node, {}), *value_at(s, next, {})};
        const Point middle =
            moved(position_of(domain_.metrics(), face.node), face.normal, face.length / 2);
        const bool at_nodes = ends[0].offset == Point{} && ends[1].offset == Point{};
        Form mean;
        if (at_nodes && !volumes_.model->flux && face.position == middle) {
            mean.terms = {{ends[0].slot, 0.5}, {ends[1].slot, 0.5}};
        }
        for (const Node& node :
             mean.terms.empty() ? std::vector{face.node, next} : std::vector<Node>()) {
            const Form own = fit(s, node, face.position);
            for (FormTerm term : own.terms) {
                term.gradient = moved({}, term.gradient, 0.5);
                term.value =
                    !at_nodes ? term.value / 2
                              : scalar_product(term.gradient, difference(face.position, middle)) +
                                    (term.slot == own.terms[0].slot ? 0.5 : 0);
                mean.terms.push_back(term);
            }
        }
        if (at_nodes) {
            mean.set_slope(face.normal, std::array{FormTerm{ends[0].slot, -1 / face.length},
                                                   FormTerm{ends[1].slot, 1 / face.length}});
        }
        return mean;
    }

    void take_slope_from_data(Index s, const Aperture& aperture) {
        Form& form = forms_[s];
        std::vector<FormTerm> slope{{form.terms[0].slot, -aperture.alpha / aperture.denominator}};
        for (const auto& [site, factor] : aperture.sources) {
            if (site >= 0) {
                slope.push_back({datum(s, site, false), factor / aperture.denominator, {}, true});
            }
        }
        form.set_slope(aperture.normal, slope);
    }

    /// Whether a node lies beyond a rim that has no datum to hold it at.
    [[nodiscard]] bool may_pass_any_value(Index s, const Node& node) const {
        const Condition* rim = volumes_.species[s].condition(rim_side);
        return rim != nullptr && (rim->flux || rim->moving || rim->alpha.constant() == 0.0) &&
               !domain_.inside(domain_.nodes().index(wrapped(node)));
    }

    Outlet make_outlet(Index s, const Aperture& aperture) {
        Outlet outlet =
            volumes_.outlet(s, wrapped(aperture.node), aperture.position, aperture.normal,
                            aperture.area / volume(s, aperture.node), aperture.diffusion);
        outlet.length = aperture.length;
        outlet.depth = depth_of(domain_.metrics(), aperture.node, aperture.normal);
        if (is_face(aperture)) {
            const Node next = moved(aperture.node, axis_of(aperture.side), 1);
            const NodeRun place = volumes_.runs.at(s, wrapped(next));
            outlet.beyond.fill(volumes_.slot(s, wrapped(next)));
            outlet.from_outside =
                may_pass_any_value(s, aperture.node) || may_pass_any_value(s, next);
            outlet.to = {place.unknown, place.offset, aperture.area / volume(s, next)};
        } else if (aperture.length > 0 ||
                   !volumes_.add_wall_data(outlet, aperture.side, aperture.position)) {
            take_slope_from_data(s, aperture);
            outlet.reach = std::abs(aperture.denominator / aperture.alpha);
            const BoundaryEntry& entry = entry_at(s, aperture.sources[0].site);
            const double film = entry.beta / entry.alpha;
            if (const auto [own, mirror] = aperture.sources; aperture.length > 0) {
                outlet.beyond = {datum(s, own.site, true),
                                 datum(s, mirror.site >= 0 ? mirror.site : own.site, true)};
            }
            outlet.film = film > 0 && film < thickest_film * outlet.depth ? film : 0;
        }
        return outlet;
    }

    void add_patch(std::span<const Member> members) {
        const Aperture& first = *members[0].aperture;
        if (is_face(first)) {
            for (Index s = 0; s < std::ssize(forms_); ++s) {
                forms_[s] = between(s, first);
            }
        } else {
            const bool passes_flux =
                std::any_of(members.begin(), members.end(), [&](const Member& m) {
                    return volumes_.model->flux && first.length == 0 &&
                           !volumes_.species[m.species].condition(first.side)->flux;
                });
            fit_all(first.node, first.position, passes_flux);
        }
        std::vector<Outlet> outlets;
        for (const auto& [s, aperture] : members) {
            outlets.push_back(make_outlet(s, *aperture));
        }
        volumes_.patches[first.length > 0 ? no_side : first.side].add(first.position, first.normal,
                                                                      forms_, outlets);
    }

    // Where a Dirichlet rim meets another kind, a cell has whole faces and cut ones, which leave a
    // gap. A constant F would then act as a source.
    void close_cells(Index s) {
        std::map<Node, Closure> cells;
        const auto add = [&](const Node& node, Point normal, double area, bool ends) {
            Closure& cell = cells[wrapped(node)];
            cell = {moved(cell.sum, normal, area), std::max(cell.area, area),
                    cell.ends_at_datum || ends};
        };
        for (const Aperture& aperture : stencils_[s]->apertures) {
            add(aperture.node, aperture.normal, aperture.area,
                !is_face(aperture) && aperture.length > 0);
            if (is_face(aperture)) {
                add(moved(aperture.node, axis_of(aperture.side), 1), aperture.normal,
                    -aperture.area, false);
            }
        }
        for (const auto& [node, cell] : cells) {
            const double gap = length_of(cell.sum);
            if (!cell.ends_at_datum || volumes_.metric(0).curvatures() > 0 ||
                gap <= gap_of_cell * cell.area) {
                continue;
            }
            const Point p = volumes_.species[s].position(node);
            const Point normal = moved({}, cell.sum, -1 / gap);
            Outlet outlet = volumes_.outlet(s, node, p, normal, gap / volume(s, node), 0);
            outlet.conducts = false;
            fit_all(node, p);
            volumes_.patches[no_side].add(p, normal, forms_, std::span(&outlet, 1));
        }
    }

    FiniteVolumes& volumes_;
    const CutStencils& stencils_;
    const Domain& domain_;
    const BoundaryTable& table_;
    std::vector<Form> forms_;
    std::map<std::tuple<Index, Index, bool>, Index> slots_;
};

} // namespace

std::vector<bool> regular_nodes(const Domain& domain, const PerAxis<bool>& periodic) {
    const Box& nodes = domain.nodes();
    const Metrics metrics = metrics_of(domain.grid(), periodic);
    const auto index_of = [&](const Node& node) {
        return nodes.index(wrapped_around(domain, periodic, node));
    };
    std::vector<bool> regular(nodes.size(), true);
    nodes.for_nodes([&](const Node& node) {
        const Index index = nodes.index(node);
        bool whole = domain.inside(index) && domain.cut_cell(index) == nullptr;
        for (int axis = 0; axis < max_axes; ++axis) {
            whole = whole && !metrics[axis].on_boundary(node[axis]);
        }
        regular[index_of(node)] = regular[index_of(node)] && whole;
    });
    for (int axis = 0; axis < domain.grid().dimension(); ++axis) {
        const std::vector<bool> before = regular;
        nodes.for_nodes([&](const Node& node) {
            regular[nodes.index(node)] = before[index_of(node)] &&
                                         before[index_of(moved(node, axis, -1))] &&
                                         before[index_of(moved(node, axis, 1))];
        });
    }
    return regular;
}

FiniteVolumes CurvedSpace::finite_volumes() const {
    FiniteVolumes volumes(model_, species_, runs_of(stencils_, *domain_, box_), box_);
    volumes.frame.for_nodes([&](const Node& node) {
        const Node own = species_[0].wrapped(node);
        const bool regular =
            domain_->nodes().contains(own) && regular_[domain_->nodes().index(own)];
        volumes.regular.push_back(regular ? 1 : 0);
    });
    for (const auto& a : stencils_) {
        volumes.volumes.insert(volumes.volumes.end(), a->volumes.begin(), a->volumes.end());
    }
    CutPatches patches(volumes, stencils_, *domain_, boundary_);
    patches.add_apertures();
    for (const NodeRun& run : volumes.runs.of(volumes.runs.any_species())) {
        for (Index i = 0; i < run.nodes.count; ++i) {
            const Node node = moved(volumes.runs.first_node(run), 0, i);
            if (volumes.regular[volumes.frame.index(node)] == 1) {
                continue;
            }
            if (model_.reaction.takes_gradient) {
                patches.add_node(node, run.offset + i);
            }
            // The capacity of one species may take the value of another that is held there.
            for (Index s = 0; s < species_count(); ++s) {
                if (const ValueSource from = source(s, domain_->nodes().index(node)); from.held) {
                    const BoundaryEntry& entry = boundary_.entries[from.index];
                    volumes.add_datum(entry.condition->g, *entry.where,
                                      boundary_.site_of(from.index).position, entry.data_scale,
                                      volumes.slot(s, node));
                }
            }
        }
    }
    return volumes;
}

} // namespace kryphi::detail
