#pragma once

// What each algorithm costs, in the unit of linalg/cost.hpp. The choice of a method and the choices
// inside one both draw on this.

#include "linalg/cost.hpp"
#include "phi/context.hpp"
#include "phi/krylov/enclosure.hpp"
#include "phi/task.hpp"

#include <optional>

namespace kryphi::detail {

inline constexpr double usual_arnoldi_dimension = 40;

/// Up to this size Arnoldi may fill the whole space, which covers any t in one substep.
inline constexpr Index largest_filled_space = 400;

/// What Lanczos stores of its basis if the options set no budget. It makes the rest again.
inline constexpr double usual_lanczos_bytes = 1 << 28;

/// Of shift-and-invert. Diffusion takes 20 to 40 vectors.
inline constexpr Index largest_resolvent_dimension = 80;

/// One shift of shift-and-invert serves outputs over this range of times.
inline constexpr double range_of_one_shift = 30;

/// The search for the length of a substep takes about this many small exponentials.
inline constexpr double exponentials_per_substep = 4;

/// Per row, of one more Arnoldi vector: a product, two passes for each earlier vector that it is
/// orthogonalised against, its norm, and its part in the result.
inline double arnoldi_vector_cost(double product_cost, double earlier_vectors) {
    return product_cost + 2 * earlier_vectors + 3;
}

/// Of one more vector in a basis of the usual dimension.
template <class S> double usual_arnoldi_product_cost(const Context<S>& context) {
    return static_cast<double>(context.whole_size) *
           arnoldi_vector_cost(context.traits.product_cost, usual_arnoldi_dimension);
}

/// Of a whole task. A cost is infinite where its method does not apply, or does not fit in memory.
template <class S> class CostModel {
public:
    explicit CostModel(Context<S>& context) : context_(context) {}

    /// Whether the spectrum lies in a proven real interval.
    [[nodiscard]] bool has_interval();

    /// Whether the numerical range lies in a proven ellipse.
    [[nodiscard]] bool has_ellipse() { return context_.op->ellipse().is_bounded(); }

    double arnoldi(const Task<S>& task, Index window);
    double lanczos(const Task<S>& task);
    double chebyshev(const Task<S>& task);
    double faber(const Task<S>& task, double most_terms);

    /// A series grows with t even after the solution has come to rest, which Arnoldi would see.
    /// That may well be after this many terms.
    [[nodiscard]] double terms_until_rest() const;

    /// Of so many terms of a recurrence on one vector.
    [[nodiscard]] double products(double terms) const {
        return terms * static_cast<double>(context_.whole_size) *
               (context_.traits.product_cost + 1);
    }
    [[nodiscard]] double transform(const Task<S>& task) const;

    /// Analysing the matrix costs something itself, so it is infinite once `to_beat` is out of
    /// reach.
    double shift_invert(const Task<S>& task, double to_beat);

    /// The same for one substep, with its own factors and the largest basis.
    double resolvent_substep(const Task<S>& task, double to_beat);

    /// Without a look at the matrix.
    double least_shift_invert(const Task<S>& task, double substeps);

private:
    [[nodiscard]] double with_solver(const Task<S>& task, const SolverCost& solver,
                                     double substeps) const;
    [[nodiscard]] double substep_with(const SolverCost& solver, double dimension) const;
    [[nodiscard]] bool can_hold(const SolverCost& solver, double dimension) const;
    std::optional<SolverCost> analysed_solver(const Task<S>& task, double substeps, double to_beat);
    [[nodiscard]] bool fits(double vectors) const;
    [[nodiscard]] double series(const Task<S>& task, double terms) const;
    double degree(const Task<S>& task);
    double shift_invert_substeps(const Task<S>& task);

    Context<S>& context_;
    std::optional<Enclosure> enclosure_;
};

} // namespace kryphi::detail
