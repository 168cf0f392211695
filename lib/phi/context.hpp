#pragma once

#include "linalg/inner_product.hpp"
#include "linalg/operators/operator.hpp"

#include <kryphi/phi_options.hpp>

namespace kryphi::detail {

/// What the methods of one evaluator share: the operator, its inner product, the options, and the
/// account of the current call's work.
template <class S> class Context {
public:
    Context(std::unique_ptr<Operator<S>> matrix, const PhiOptions& chosen);

    /// y = scale A x, counted against the work limit.
    void apply(S scale, const S* x, S* y);

    /// Counts work that is about to be done, and throws if it would pass the limit.
    void spend(std::int64_t products, std::int64_t solves = 0);

    /// Throws if, after many substeps, the latest shows that the work limit is hopelessly low.
    void check_pace(Index substeps, double step) const;

    /// Throws the error of a call that needs more work than the limit allows.
    [[noreturn]] void fail_on_work_limit() const;

    /// Whether A is self-adjoint, and the size of A. An operator that does not say is probed once.
    bool self_adjoint();
    double norm();

    /// Whether errors that are small in `inner` may be large in the 2-norm.
    /// The weights of a grid are only the volumes of its cells.
    [[nodiscard]] bool in_poor_units() const {
        return !traits.from_grid && distortion > distortion_of_poor_units;
    }

    /// Throws unless this many vectors fit in the memory budget.
    void require_vectors(Index needed) const;

    /// The number of vectors that fit in the memory budget, or `unbudgeted` if none was set.
    /// Throws if that is fewer than `needed`.
    [[nodiscard]] Index vectors_allowed(Index needed, Index unbudgeted) const;

    /// The number of vectors that take `bytes` on the member with the largest part.
    [[nodiscard]] Index vectors_in(double bytes) const;

    std::unique_ptr<Operator<S>> op;
    OperatorTraits traits;
    const Team& team;
    Index size;       ///< Of this member's part of a vector.
    Index whole_size; ///< Choices depend on this, so that all members make the same.
    Index largest_part;
    InnerProduct<S> inner;
    InnerProduct<S> plain; ///< That of the 2-norm.
    double least_weight;   ///< |x|^2 in `inner` is at least this times that in `plain`.
    double distortion;     ///< A bound, as in Weights.
    PhiOptions options;
    PhiStats stats;
    double progress = 0; ///< The fraction of t that the current call has covered.

private:
    void probe();
};

/// A state of greater norm counts as an overflow, which leaves a substep some room.
inline constexpr double largest_state = 1e302;

/// Throws the error for a vector that left the range of double, or an operator that returned NaN.
[[noreturn]] void fail_on_overflow(double progress);

} // namespace kryphi::detail
