#pragma once

#include "space/space.hpp"
#include "space/transport/finite_volumes.hpp"

namespace kryphi::detail {

/// A function of a model's transport that depends on t or u, inside the domain.
struct Callback {
    enum class Term { diffusion, capacity, velocity, flux };

    /// It takes the values of all species, and their gradients after the positions.
    BatchFunction function;
    Index outputs = 1;
    Term term = Term::flux;
    Index species = 0;
    int axis = 0;

    /// Null for a velocity, which is taken at one point of a face.
    [[nodiscard]] bool Layers::*layered() const {
        return std::array<bool Layers::*, 4>{&Layers::diffusion, &Layers::capacity, nullptr,
                                             &Layers::flux}[static_cast<std::size_t>(term)];
    }
};

std::vector<Callback> callbacks_of(const ModelData& model);

/// Sets the gradients of a batch to about those that species of these sizes have.
void set_typical_gradients(const Grid& grid, std::span<const double> sizes, Index stride,
                           double* positions);

struct Survey {
    bool flux_of_gradient = false; ///< Whether F depends on grad u, and so holds diffusion.
    std::vector<std::string> warnings;
};

/// Samples the callbacks at all nodes, for the mean of the state. Where a coefficient depends on t
/// or u, the number that stands in for it becomes the middle of its range. `span` is the length of
/// the run, as far as it is known.
Survey survey_callbacks(const Space& space, double t, double span, const double* state,
                        ModelData& model);

} // namespace kryphi::detail
