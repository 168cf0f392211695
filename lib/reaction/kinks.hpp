#pragma once

// A stiff reaction may have a kink, as max(0, u - c) has, or a jump, as a thermostat has. The
// solution then sits right on it, where a derivative says little. One from the steep side holds a
// node that should leave, and makes the corrections look small. One from the mild side lets
// Newton's method leap back and forth.

#include "reaction/batches.hpp"

namespace kryphi::detail {

/// Studies and mends the Jacobian of a batch, in the arrays of one thread.
class alignas(64) Kinks {
public:
    /// Of an implicit step. The spans have an entry for each species.
    struct Step {
        double t = 0;
        double shift = 0;
        std::span<const double> errors; ///< That the iteration may leave.
        std::span<const double> sizes;
        std::span<const double> floors; ///< f is not asked below these.
    };

    Kinks(const Reaction& reaction, Index species, Index stride);

    // These come after `differentiate`, and return whether they found anything.

    /// Looks for a stiff derivative that ends nearby.
    bool find(ReactionBatch& batch, const Step& step);

    /// Within a fraction of the allowed error from a kink, takes the slopes of its milder side.
    bool soften(ReactionBatch& batch, const Step& step);

    /// Where f would turn a correction back, steepens the Jacobian to stop it at that wall.
    /// `transport()` must hold the defect without f.
    bool brake(ReactionBatch& batch, const Step& step);

    [[nodiscard]] BatchArrays transport() const {
        return {stride_, positions_.data(), transport_.data()};
    }

private:
    /// Sets `changes` to what f gains when species r moves by `moves`, which are cut at its floor.
    void probe(ReactionBatch& batch, const Step& step, Index r, double* moves, double* changes);

    void set_milder_slopes(ReactionBatch& batch, const Step& step, Index r);
    void find_walls(ReactionBatch& batch, const Step& step, Index r);
    void place_walls(const Step& step, Index r);

    Index species_;
    Index stride_;
    Buffer<double> positions_, transport_, changes_, other_changes_;
    Buffer<double> kept_, moves_, other_moves_, sums_;

    /// For the nodes that have a wall ahead: their numbers, a batch of their own, their defects,
    /// and the distances that it lies between.
    std::vector<Index> walled_;
    ReactionBatch few_;
    Buffer<double> defects_, near_, far_;
};

} // namespace kryphi::detail
