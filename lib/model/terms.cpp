#include "model/terms.hpp"

#include "core/bulk.hpp"
#include "core/fail.hpp"
#include "core/loops.hpp"
#include "model/geometry.hpp"

#include <kryphi/system.hpp>

#include <algorithm>

namespace kryphi::detail {
namespace {

/// The Jacobian of one node would take 80 GB beyond this.
constexpr Index most_species = 100'000;

/// Calls visit(term, name) on each one of a species that is set.
template <class Visit> void for_dependences(const SpeciesData& data, const Visit& visit) {
    const auto if_set = [&](const Dependence& term, const char* name) {
        if (term) {
            visit(term, name);
        }
    };
    for (const Dependence& diffusion : data.dependent.diffusion) {
        if_set(diffusion, "a diffusion that depends on t or u");
    }
    if_set(data.dependent.capacity, "a capacity that depends on t or u");
    if_set({data.dependent.velocity}, "a velocity that depends on t");
    const auto visit_side = [&](const std::optional<Condition>& side) {
        if (side && side->is_dependent()) {
            visit(side->inflow, side->inflow ? "an inflow that depends on u"
                                             : "Robin coefficients that depend on t, or whose beta "
                                               "is zero on a part of a side");
        }
    };
    visit_side(data.every_side);
    std::for_each(data.sides.begin(), data.sides.end(), visit_side);
}

template <class Test> bool any_species(const ModelData& model, const Test& test) {
    return std::any_of(model.species.begin(), model.species.end(),
                       [&](const Species& each) { return test(Access::description(each)); });
}

bool is_held_in_part(const Grid& grid, int side, const Condition& condition) {
    const int axis = axis_of(side);
    const AxisMetric metric(grid, axis);
    if (!condition.beta.is_set() || condition.beta.constant() ||
        (side == 0 && metric.area(0) == 0)) {
        return false;
    }
    const Box face = nodes_of(grid).layer(axis, metric.end(is_upper(side)));
    Index held = 0;
    for_samples(face.size(), [&](Index k) {
        held += condition.beta(position_of(grid, face.node(k))) == 0 && !has_stand_ins() ? 1 : 0;
    });
    return held > 0 && held < face.size();
}

/// Multiplies the components of each species by its factor, or if there are none, by its parameter.
BatchFunction scaled(const BatchFunction& function, Index species, Index components,
                     const std::vector<double>& factors, NodeParameters parameters) {
    if (!function) {
        return {};
    }
    return [=](double t, const NodeBatch& nodes, const double* u, double* out) {
        function(t, nodes, u, out);
        vectorized([&] {
            for (Index c = 0; c < species * components; ++c) {
                double* values = out + c * nodes.stride;
                if (factors.empty()) {
                    const Index own = max_axes + parameters.inverse_capacity(c / components);
                    assign(nodes.count, values,
                           [values, factor = nodes.positions + own * nodes.stride](Index i) {
                               return factor[i] * values[i];
                           });
                } else {
                    assign(nodes.count, values,
                           [values, factor = factors[c / components]](Index i) {
                               return factor * values[i];
                           });
                }
            }
        });
    };
}

} // namespace

std::vector<Species> make_species(Index count) {
    if (count < 1 || count > most_species) {
        fail("a system has from 1 to ", most_species, " species, and not ", count);
    }
    return std::vector<Species>(count);
}

Condition moving_robin(TimeField alpha, TimeField beta, TimeField g) {
    if (!alpha.is_set() || !beta.is_set() || !g.is_set()) {
        fail("a Robin condition holds an empty function");
    }
    if (beta.constant() == 0.0) {
        return {.alpha = 1.0, .beta = 0.0, .g = [alpha, g](double t, Point p) {
                    return g(t, p) / alpha(t, p);
                }};
    }
    return {.alpha = 0.0,
            .beta = 1.0,
            .g = 0.0,
            .moving = MovingRobin{std::move(alpha), std::move(beta), std::move(g)}};
}

std::optional<std::string> dependent_term(const ModelData& model) {
    std::optional<std::string> found;
    for (const Species& each : model.species) {
        for_dependences(Access::description(each),
                        [&](const Dependence&, const char* name) { found = found.value_or(name); });
    }
    return found                           ? found
           : model.flux                    ? std::optional<std::string>("a flux")
           : model.reaction.takes_gradient ? std::optional<std::string>("a reaction of grad u")
                                           : std::nullopt;
}

// The cut cells of a curved domain take such a side as it is.
ModelData with_mixed_sides_restated(ModelData model) {
    const bool whole_box = model.grid && !Access::description(*model.grid).level;
    for (int side = 0; whole_box && side < 2 * model.grid->dimension(); ++side) {
        for (Species& species : model.species) {
            SpeciesData& data = Access::data(species);
            const std::optional<Condition>& given =
                data.sides[side] ? data.sides[side] : data.every_side;
            if (given && is_held_in_part(*model.grid, side, *given)) {
                data.sides[side] =
                    moving_robin(as_time_field(given->alpha), as_time_field(given->beta), given->g);
            }
        }
    }
    return model;
}

bool has_dependent_coefficients(const ModelData& model) {
    return any_species(model, [](const SpeciesData& data) {
        const auto& [x, y, z] = data.dependent.diffusion;
        return x || y || z || data.dependent.capacity;
    });
}

bool conducts_by_state(const ModelData& model, const SpeciesData& data) {
    const auto& [x, y, z] = data.dependent.diffusion;
    return x || y || z || model.flux;
}

bool couples_by_transport(const ModelData& model) {
    const auto takes_all = [](const SpeciesData& data) {
        bool found = false;
        for_dependences(data,
                        [&](const Dependence& term, const char*) { found = found || term.of_all; });
        return found;
    };
    return model.species.size() > 1 &&
           (model.flux || model.reaction.takes_gradient || any_species(model, takes_all));
}

NodeParameters::NodeParameters(const ModelData& model) {
    const bool varies = any_species(model, [](const SpeciesData& data) {
        return !data.capacity.constant() || data.dependent.capacity;
    });
    gradients = model.reaction.takes_gradient ? max_axes * std::ssize(model.species) : 0;
    capacities = varies ? std::ssize(model.species) : 0;
}

double capacity_at(const SpeciesData& data, Point p, const std::string& suffix) {
    if (!data.capacity.is_set()) {
        fail("the capacity", suffix, " is an empty function");
    }
    const double c = data.capacity(p);
    if (!(c > 0 && std::isnormal(c))) {
        fail("the capacity", suffix, " is ", c, " at ", p, ", but must be positive and finite");
    }
    return c;
}

std::string species_suffix(const ModelData& model, Index species) {
    const std::string& name = Access::description(model.species[species]).name;
    return model.species.size() > 1
               ? join(" of species ", species, name.empty() ? "" : " (" + name + ")")
               : "";
}

Reaction reaction_over_capacity(const ModelData& model) {
    const Index m = std::ssize(model.species);
    const NodeParameters parameters(model);
    Reaction reaction = model.reaction;
    reaction.node_components += parameters.count();
    if (!any_species(model,
                     [](const SpeciesData& data) { return data.capacity.constant() != 1.0; }) &&
        parameters.capacities == 0) {
        return reaction;
    }
    std::vector<double> factors;
    std::vector<std::pair<SpeciesData, std::string>> owners;
    for (Index s = 0; s < m; ++s) {
        owners.emplace_back().first.capacity = Access::description(model.species[s]).capacity;
        owners.back().second = species_suffix(model, s);
        if (parameters.capacities == 0) {
            factors.push_back(1 / capacity_at(owners[s].first, {}, owners[s].second));
        }
    }
    reaction.f = scaled(reaction.f, m, 1, factors, parameters);
    reaction.jacobian = scaled(reaction.jacobian, m, m, factors, parameters);
    reaction.gradient = factors.empty()
                            ? BatchFunction()
                            : scaled(reaction.gradient, m, max_axes, factors, parameters);
    reaction.sample_parameters = [owners, parameters](Index count, Index stride, double* points) {
        for (Index s = 0; s < parameters.capacities; ++s) {
            double* inverses = points + (max_axes + parameters.inverse_capacity(s)) * stride;
            for_samples(count, [&](Index i) {
                inverses[i] =
                    1 / capacity_at(owners[s].first, load_components<Point>(points + i, stride),
                                    owners[s].second);
            });
        }
    };
    return reaction;
}

} // namespace kryphi::detail
