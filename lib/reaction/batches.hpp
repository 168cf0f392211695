#pragma once

#include "core/buffer.hpp"
#include "core/parallel.hpp"
#include "reaction/amplification.hpp"
#include "space/reacting_nodes.hpp"

#include <kryphi/detail/reaction.hpp>

#include <span>
#include <vector>

namespace kryphi::detail {

/// What a Jacobian says of the reaction, each the largest over the nodes.
struct JacobianSizes {
    /// About the spectral radius: |J_ss| plus the sum of sqrt|J_sr J_rs|, which is free of units.
    double stiffness = 0;
    double growth = 0;        ///< J_ss, if that is positive.
    double amplification = 0; ///< A bound on how fast it can make a disturbance grow.
    /// For each species, the sum of |J_sr u_r| over 1 / shift + |J_ss|: how far it moves in an
    /// implicit step if the others change by their own size.
    std::vector<double> sensitivity{};
    bool kinked = false; ///< Whether f showed a kink or a jump, if those were sought.
};

/// The nodes in a batch of a reaction that is called in bulk.
Index nodes_in_bulk(Index species);

/// As `parallel_for_throwing`, but on one thread if the reaction is called in bulk.
template <class Body>
void for_reaction(const Reaction& reaction, Index count, Index nodes, const Body& body) {
    parallel_for_throwing(count, reaction.in_bulk ? 0 : work_per_node * nodes, body);
}

/// Some reacting nodes with their values, in the arrays of one thread.
class alignas(64) ReactionBatch {
public:
    ReactionBatch(const Reaction& reaction, Index species, Index stride);

    /// That of the fewest equal batches which cover a run of nodes and fit in the first-level
    /// cache.
    static Index stride_for(Index run_length, Index species);

    void load(const ReactingNodes& space, Range nodes, const double* state, const double* boundary);

    /// Takes some nodes of another batch, with their rates. They are numbered from zero.
    void select(const ReactionBatch& from, std::span<const Index> nodes);

    [[nodiscard]] Range nodes() const { return range_; }
    [[nodiscard]] Index stride() const { return stride_; }
    [[nodiscard]] NodeBatch batch() const { return {range_.count, stride_, positions_.data()}; }
    [[nodiscard]] double* u(Index s = 0) const { return &u_[s * stride_]; }
    [[nodiscard]] double* rates(Index s = 0) const { return &rates_[s * stride_]; }
    [[nodiscard]] const double* jacobian() const { return jacobian_.data(); }
    [[nodiscard]] double* entry(Index s, Index r) const {
        return &jacobian_[(s * species_ + r) * stride_];
    }

    /// Sets the rates to f. Throws if that is not finite.
    void evaluate(double t);

    /// Writes f elsewhere, finite or not.
    void sample(double t, double* rates);

    /// After `evaluate`, sets the Jacobian. Below least[s], the value of a species is of no
    /// account.
    void differentiate(double t, std::span<const double> least);

    /// Raises `sizes` to those of the Jacobian.
    void measure(double shift, JacobianSizes& sizes);

    /// After `evaluate`, whether f drives a species down at a node where it is zero.
    [[nodiscard]] bool falls_through_zero(Index s) const;

    std::int64_t evaluations = 0;

private:
    void take_differences(double t, std::span<const double> least);

    const Reaction* reaction_;
    Index species_;
    Index stride_;
    Range range_;
    Buffer<double> positions_, u_, rates_, spare_, jacobian_;
    AmplificationBound amplification_;
};

/// Takes the nodes of a state through a function, batch by batch, on all threads.
class ReactionBatches {
public:
    using Visit = std::function<void(ReactionBatch&, int thread)>;

    /// No batch crosses a multiple of `run_length`, unless that is 0 or the reaction is called in
    /// bulk. The arguments must outlive this.
    ReactionBatches(const ReactingNodes& space, const Reaction& reaction, Index run_length = 0);

    /// With `sample`, only a few batches, spread over the grid. Of several failures, that of the
    /// first batch is thrown. Returns the evaluations of f.
    std::int64_t for_each(const double* state, const double* boundary, const Visit& visit,
                          bool sample = false);

    [[nodiscard]] Index stride() const { return stride_; }

private:
    const ReactingNodes& space_;
    const Reaction& reaction_;
    Index run_length_;
    Index stride_;
    Index batches_per_run_;
    std::vector<ReactionBatch> batches_;
};

} // namespace kryphi::detail
