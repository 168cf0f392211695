#pragma once

#include "model/geometry.hpp"
#include "model/terms.hpp"

#include <vector>

namespace kryphi::detail {

/// A node takes at least as long as this many entries of a vector operation.
inline constexpr Index work_per_node = 8;

/// Room for the positions and values of some nodes, laid out as in NodeBatch.
struct BatchArrays {
    Index stride = 0;
    double* positions = nullptr;
    double* u = nullptr;
};

/// The nodes where the reaction acts: those where any species is unknown.
class ReactingNodes {
public:
    ReactingNodes() = default;
    ReactingNodes(const ReactingNodes&) = delete;
    ReactingNodes& operator=(const ReactingNodes&) = delete;
    virtual ~ReactingNodes() = default;

    [[nodiscard]] virtual Index species_count() const = 0;
    [[nodiscard]] virtual Index reacting_nodes() const = 0;

    [[nodiscard]] virtual Point position_of_node(Index node) const = 0;

    /// The largest |u| among the unknowns of a species.
    [[nodiscard]] virtual double largest(Index species, const double* state) const = 0;

    /// Takes some nodes from the state, or from `boundary` for a species that is held there.
    virtual void load(Range nodes, const double* state, const double* boundary,
                      const BatchArrays& batch) const = 0;

    /// Puts their unknowns back.
    virtual void store(Range nodes, const double* u, Index stride, double* state) const = 0;

    /// As `load`, with the parameters after the positions.
    void load_for_reaction(Range nodes, const double* state, const double* boundary,
                           const BatchArrays& batch) const {
        load(nodes, state, boundary, batch);
        for (Index c = 0; c < parameters_.count(); ++c) {
            std::copy_n(parameter(c) + nodes.first, nodes.count,
                        batch.positions + (max_axes + c) * batch.stride);
        }
    }

    [[nodiscard]] const NodeParameters& parameters() const { return parameters_; }

    /// At all reacting nodes. A Transport keeps those that depend on the state.
    [[nodiscard]] double* parameter(Index number) const {
        return parameter_values_.data() + number * reacting_nodes();
    }

protected:
    void allocate_parameters(const ModelData& model) {
        parameters_ = NodeParameters(model);
        parameter_values_.assign(parameters_.count() * reacting_nodes(), 0.0);
    }

private:
    NodeParameters parameters_;
    mutable std::vector<double> parameter_values_;
};

} // namespace kryphi::detail
