#pragma once

#include "core/scalar.hpp"
#include "core/team.hpp"
#include "linalg/ellipse.hpp"
#include "linalg/operators/clenshaw.hpp"
#include "linalg/operators/lanczos_kernel.hpp"
#include "linalg/rows.hpp"
#include "linalg/solvers/shifted_solver.hpp"
#include "linalg/weights.hpp"

#include <memory>
#include <optional>

namespace kryphi::detail {

class Eigenbasis;
class JumpChain;

inline constexpr Index panel_width = 8;

/// What an operator knows of itself. The evaluator probes for whatever is left unset.
struct OperatorTraits {
    std::optional<bool> self_adjoint{}; ///< In the inner product of `weights`.
    std::optional<double> norm{};       ///< An upper bound, sharp to a small factor.
    Weights weights{};
    /// If positive, the inner product is x* mass y, which is at least this times that of `weights`.
    double mass_over_weights = 0;
    double product_cost = usual_product_cost; ///< Of one product, per row; see cost.hpp.
    bool complex_shifts = true; ///< Whether `factorize` takes a shift that is not real.
    /// Like `product_cost`; set if there is an `eigenbasis`.
    std::optional<double> transform_cost{};
    /// Who shares the rows. Each member has its own size and weights, and all else is the same.
    const Team* team = &Team::alone();
    double least_diagonal = 0; ///< A lower bound on all |a_ii|.
    bool has_entries = false;  ///< Whether `pencil` needs no products.
    bool has_mass = false;     ///< Whether A stands for mass^-1 a.
    bool is_panel = false;     ///< Whether it came from `panel`.
    bool from_grid = false; ///< Whether A is kryphi's own approximation of a differential operator.
    double mass_error = 0;  ///< The relative error of a solve with the mass matrix.
    /// Per row, of factorising a mass matrix that the products do without.
    double mass_factors_cost = 0;
    /// Whether values far below the tolerance matter, as ahead of a front. Lanczos' polynomials may
    /// magnify those, since they fit only the modes that have weight.
    bool has_front = false;
};

/// A square matrix A that acts on vectors of S. Only the size and the product are required.
template <class S> class Operator {
public:
    Operator() = default;
    Operator(const Operator&) = delete;
    Operator& operator=(const Operator&) = delete;
    virtual ~Operator() = default;

    [[nodiscard]] virtual Index size() const = 0;

    /// y = scale A x. The two vectors do not overlap.
    virtual void apply(S scale, const S* x, S* y) = 0;

    [[nodiscard]] virtual OperatorTraits traits() const { return {}; }

    /// A proven upper bound on Re <x, t A x> over unit vectors, so that |exp(tA)| <= exp(bound).
    /// As a function of t it is the support function of a convex set around the spectrum.
    virtual double abscissa(Complex /*t*/) { return infinity; }

    /// A proven upper bound on the real parts of the eigenvalues of t A. It may be below the
    /// abscissa.
    virtual double spectral_edge(Complex t) { return abscissa(t); }

    /// Proven to hold the numerical range, if it is bounded.
    virtual Ellipse ellipse() { return {}; }

    /// A Lanczos step that is faster than a product and separate passes, if there is one.
    virtual std::unique_ptr<LanczosKernel<S>> fused_lanczos() { return nullptr; }

    /// Does the step in one pass and returns true, or returns false. Unlike `apply` it does not
    /// check on the team, so nothing may fail between one step and the next.
    virtual bool fused_step(const ClenshawStep<S>& /*step*/, const S* /*x*/, S* /*y*/) {
        return false;
    }

    /// Sets `out`, which is zero, to the sum, with several terms per pass over memory, and returns
    /// true; or returns false.
    virtual bool fused_sum(const ClenshawSum<S>& /*sum*/, S* /*out*/) { return false; }

    /// The entry that the whole diagonal has, if the unknowns are red and black, and all other
    /// entries link two colours.
    virtual std::optional<double> checkered_diagonal() { return {}; }

    /// If there is such a diagonal, and the shift cancels it: sets the red part of `out`, which is
    /// zero, to that of the first sum, for half of its work. Then it sets the black part to that of
    /// the second, whose columns are those of the first and then `out`.
    virtual void checkered_sum(const ClenshawSum<S>& /*red*/, const ClenshawSum<S>& /*black*/,
                               S* /*out*/) {}

    /// These are owned by the operator, if it has them.
    virtual Eigenbasis* eigenbasis() { return nullptr; }
    virtual JumpChain* jump_chain() { return nullptr; }

    /// Empty if the operator cannot solve. Without `analyze` the answer is quick and may be too
    /// low.
    virtual std::optional<SolverCost> solver_cost(bool /*analyze*/) { return {}; }

    /// About what that analysis costs beyond the quick answer, for all rows together.
    virtual double analysis_cost() { return 0; }

    /// `norm` is about that of A, for a solver that must know what rounding leaves.
    virtual Factorization<S> factorize(S /*shift*/, double /*norm*/) { return {}; }

    /// This member's rows, with the columns numbered through the team in the order of its ranks.
    /// By default they are read off the products with all unit vectors.
    virtual Pencil<S> pencil();

    /// The diagonal, if the products use all entries just as the user gave them; or else empty.
    virtual std::vector<S> exact_diagonal() { return {}; }

    /// y = mass x and y = mass^-1 x, if there is a mass matrix.
    virtual void times_mass(const S* /*x*/, S* /*y*/) {}
    virtual void over_mass(const S* /*x*/, S* /*y*/) {}

    /// Another of the same that shares its workspace, if that spares memory. They take turns.
    virtual std::unique_ptr<Operator> twin() { return nullptr; }

    /// A on `panel_width` interleaved vectors at once, if that can be faster than one by one.
    virtual std::unique_ptr<Operator> panel() { return nullptr; }
};

} // namespace kryphi::detail
