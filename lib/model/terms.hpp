#pragma once

// Which terms a model has, beyond linear transport and a plain reaction.

#include <kryphi/problem.hpp>

#include <optional>
#include <string>

namespace kryphi::detail {

/// Names the first term that keeps the model from having the form U' = A0 U + C g(t) + f(t, U),
/// with f acting node by node.
std::optional<std::string> dependent_term(const ModelData& model);

/// Where beta is zero on only a part of a side, the nodes there cannot be held. This restates such
/// a condition as one that may change in time, which acts through the flux.
ModelData with_mixed_sides_restated(ModelData model);

/// Whether a diffusion or a capacity is such a term.
bool has_dependent_coefficients(const ModelData& model);

/// Whether what a gradient of a species drives may depend on u.
bool conducts_by_state(const ModelData& model, const SpeciesData& data);

/// Whether such a term may make one species act on another.
bool couples_by_transport(const ModelData& model);

/// The numbers that the reaction gets for each node, after its position.
struct NodeParameters {
    explicit NodeParameters(const ModelData& model);
    NodeParameters() = default;

    [[nodiscard]] Index count() const { return gradients + capacities; }
    [[nodiscard]] Index inverse_capacity(Index species) const { return gradients + species; }

    Index gradients = 0;  ///< The components of grad u, if f takes it.
    Index capacities = 0; ///< 1 / c for each species, unless all are numbers.
};

/// c at a point, checked.
double capacity_at(const SpeciesData& data, Point p, const std::string& suffix);

/// " of species 2" in a system, and otherwise empty.
std::string species_suffix(const ModelData& model, Index species);

/// f / c, and its derivatives.
Reaction reaction_over_capacity(const ModelData& model);

} // namespace kryphi::detail
