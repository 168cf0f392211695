#include "model.hpp"

#include "callbacks.hpp"
#include "compiled.hpp"
#include "operators.hpp"
#include "options.hpp"

#include <kryphi/system.hpp>

#include <nanobind/stl/string.h>

namespace nb = nanobind;

namespace kryphi::python {
namespace {

using detail::Condition;
using detail::Dependence;

Advection advection_from(nb::handle object, const char* name) {
    return member<std::string_view>(object, name) == "upwind" ? Advection::upwind
                                                              : Advection::centred;
}

Dependence dependence_from(nb::handle term) {
    return {batch_function_from(term), takes_values(term) && member<Index>(term, "species") > 1};
}

/// From a `_boundary.Condition`.
Condition condition_from(nb::handle given) {
    const auto kind = member<std::string_view>(given, "kind");
    const nb::object alpha = given.attr("alpha");
    const nb::object beta = given.attr("beta");
    const nb::object g = given.attr("g");
    Condition condition;
    if (kind == "periodic") {
        condition.periodic = true;
    } else if (takes_values(g)) {
        condition = {
            .alpha = 0.0, .beta = 1.0, .g = 0.0, .flux = true, .inflow = dependence_from(g)};
    } else if (takes_time(alpha) || takes_time(beta)) {
        condition =
            detail::moving_robin(time_field_from(alpha), time_field_from(beta), time_field_from(g));
    } else {
        condition = {.alpha = field_from(alpha),
                     .beta = field_from(beta),
                     .g = time_field_from(g),
                     .flux = kind == "inflow"};
    }
    condition.g_t = time_field_from(given.attr("g_t"));
    condition.g_s = time_field_from(given.attr("g_s"));
    condition.g_ss = time_field_from(given.attr("g_ss"));
    return condition;
}

void read_coefficient(nb::handle term, Field& field, Dependence& dependence) {
    if (takes_time(term)) {
        dependence = dependence_from(term);
    }
    field = dependence ? Field(1.0) : field_from(term);
}

// One function for all axes stays one, so that its calls are joined.
void read_diffusion(nb::handle along_axes, detail::SpeciesData& data) {
    for (int axis = 0; axis < detail::max_axes; ++axis) {
        if (const nb::object term = along_axes[axis]; axis > 0 && term.is(along_axes[0])) {
            data.diffusion[axis] = data.diffusion[0];
            data.dependent.diffusion[axis] = data.dependent.diffusion[0];
        } else {
            read_coefficient(term, data.diffusion[axis], data.dependent.diffusion[axis]);
        }
    }
}

void read_initial(nb::handle given, detail::SpeciesData& data) {
    if (nb::isinstance<Solution>(given)) {
        data.initial = nb::cast<Solution>(given);
    } else if (Packed<const double, 1> array;
               nb::try_cast(given, array, false) && array.is_valid()) {
        data.initial = detail::NodeValues{{array.data(), array.data() + array.size()}};
    } else {
        data.initial = field_from(given);
    }
}

/// From a `_species.Terms`.
void read_species(nb::handle terms, detail::SpeciesData& data) {
    data.name = member<std::string>(terms, "name");
    read_diffusion(terms.attr("diffusion"), data);
    read_coefficient(terms.attr("capacity"), data.capacity, data.dependent.capacity);
    if (const nb::object velocity = terms.attr("velocity"); takes_time(velocity)) {
        data.dependent.velocity = batch_function_from(velocity);
    } else {
        data.velocity = vector_field_from(velocity);
    }
    data.advection = advection_from(terms, "advection");
    data.decay = field_from(terms.attr("decay"));
    if (const nb::object others = terms.attr("others"); !others.is_none()) {
        data.every_side = condition_from(others);
    }
    for (const auto [side, condition] : member<nb::dict>(terms, "sides")) {
        data.sides.at(static_cast<std::size_t>(named(side, Side::rim, "a side"))) =
            condition_from(condition);
    }
    const nb::object initial = terms.attr("initial");
    read_initial(nb::getattr(initial, "_compiled", initial), data);
}

detail::Reaction reaction_from(nb::handle model) {
    detail::Reaction reaction;
    const auto read = [&](const char* name) -> detail::BatchFunction {
        const nb::object given = model.attr(name);
        if (given.is_none()) {
            return {};
        }
        if (nb::hasattr(given, "address")) {
            return compiled_function_from(given);
        }
        reaction.in_bulk = true;
        reaction.takes_gradient = reaction.takes_gradient || member<int>(given, "arguments") == 4;
        return batch_function_from(given);
    };
    reaction.f = read("_reaction");
    reaction.jacobian = read("_reaction_jacobian");
    reaction.gradient = read("_reaction_gradient");
    return reaction;
}

detail::ModelData model_from(nb::handle model) {
    const nb::object species = model.attr("_species");
    detail::ModelData data{member<Grid>(model.attr("grid"), "_compiled"),
                           detail::make_species(static_cast<Index>(nb::len(species))),
                           reaction_from(model)};
    for (std::size_t s = 0; s < data.species.size(); ++s) {
        read_species(species[s], detail::Access::data(data.species[s]));
    }
    if (const nb::object flux = model.attr("_flux"); !flux.is_none()) {
        data.flux = batch_function_from(flux);
        data.flux_advection = advection_from(model, "_flux_advection");
    }
    return data;
}

} // namespace

BoundModel::BoundModel(nb::handle model) : Model(model_from(model)) {}

} // namespace kryphi::python
