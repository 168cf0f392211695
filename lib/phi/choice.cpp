#include "phi/choice.hpp"

#include "core/fail.hpp"
#include "phi/algorithms.hpp"
#include "phi/entrywise/entrywise.hpp"
#include "phi/growth.hpp"
#include "phi/polynomial/series_domain.hpp"
#include "phi/polynomial/uniformization.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

/// Of the estimated cost of a polynomial method, which errs high.
constexpr double share_for_trial = 0.5;

/// A short recurrence takes more products. From this cost on, as with a solve for a mass matrix,
/// those outweigh the inner products that it saves.
constexpr double dear_product = 4 * usual_arnoldi_dimension;

/// Where a mass matrix may lie below this part of its diagonal, the proven interval is several
/// times too wide. A series for an oscillation pays for all of that, and Lanczos for none.
constexpr double loosely_lumped = 0.3;

} // namespace

template <class S> void Chooser<S>::require_applicable() {
    const PhiMethod method = context_.options.method;
    if (context_.whole_size == 0) {
        return;
    }
    if ((method == PhiMethod::lanczos || method == PhiMethod::chebyshev) &&
        !context_.self_adjoint()) {
        fail("PhiMethod::", to_string(method),
             " needs a symmetric (Hermitian, self-adjoint) operator, and this one is not; use "
             "arnoldi, or declare the weights of its inner product, if they span at most 1e8");
    }
    if (method == PhiMethod::chebyshev && !costs_.has_interval()) {
        fail("PhiMethod::chebyshev needs a proven spectral interval, which a matrix-free operator "
             "does not give; use lanczos");
    }
    if (method == PhiMethod::faber &&
        !(context_.self_adjoint() ? costs_.has_interval() : costs_.has_ellipse())) {
        fail("PhiMethod::faber needs a proven ellipse around the numerical range, from a real "
             "matrix or a stencil in which no a_ij is -a_ji; use automatic");
    }
    if (method == PhiMethod::uniformization && context_.op->jump_chain() == nullptr) {
        fail("PhiMethod::uniformization needs real arguments, and a matrix with no negative entry "
             "off its diagonal and no column, or else no row, with a positive sum; use automatic");
    }
    if (method == PhiMethod::transform && !context_.traits.transform_cost) {
        fail("PhiMethod::transform needs a build with KRYPHI_WITH_FFTW, real arguments, and a "
             "stencil with constant diffusion and decay, no velocity, and Dirichlet, Neumann or "
             "periodic sides; use automatic");
    }
    if (method == PhiMethod::entrywise && !Entrywise<S>::applies(context_)) {
        fail("PhiMethod::entrywise needs the entries of A, and this operator is too large, with ",
             context_.whole_size,
             " rows, to read them off its products or gather them from all ranks; use automatic");
    }
    if (method == PhiMethod::shift_invert && !context_.op->solver_cost(false)) {
        fail("PhiMethod::shift_invert needs a matrix to factorise or a shifted solver, and this "
             "matrix-free operator has neither; see LinearOperator::shifted_solver");
    }
}

template <class S> Index Chooser<S>::arnoldi_window() const {
    const PhiOptions& options = context_.options;
    const bool cheap = options.method == PhiMethod::automatic &&
                       context_.whole_size > long_vectors &&
                       context_.traits.product_cost < dear_product;
    return options.orthogonalization == 0 && cheap ? three_term_window : options.orthogonalization;
}

template <class S> Task<S> Chooser<S>::with_probed_edge(const Task<S>& task) {
    const PhiOptions& options = context_.options;
    const bool named = options.method == PhiMethod::chebyshev;
    const bool may_choose = options.method == PhiMethod::automatic && !context_.in_poor_units();
    if (!(named || may_choose) || task.growth_is_bounded() || std::imag(task.t) != 0 ||
        context_.whole_size <= long_vectors || options.memory_budget > 0 ||
        context_.traits.from_grid || !costs_.has_interval() || !growth_is_unknown(context_, task)) {
        return task;
    }
    Task<S> probed = task;
    probed.abscissa = harmless_abscissa;
    probed.probed_edge = SeriesDomain::room_for_growth(task);
    const double terms = edge_.degree(probed);
    const double cost = costs_.chebyshev(probed) + costs_.products(terms) / task.repeats;
    // Any other method would take a further run to measure the growth.
    const double per_run = cost / (1 + 1 / task.repeats);
    const bool affordable =
        2 * terms < static_cast<double>(options.work_limit) &&
        (named || (per_run < costs_.lanczos(task) && per_run < costs_.shift_invert(task, per_run)));
    return affordable && edge_.passes(probed) ? probed : task;
}

// Factors are analysed only once the trial has passed the least that they could cost.
template <class S> std::function<bool(double)> Chooser<S>::budget_for_trial(const Task<S>& task) {
    const double polynomial = std::min(costs_.arnoldi(task, arnoldi_window()),
                                       costs_.faber(task, costs_.terms_until_rest()));
    const double until_rest = costs_.terms_until_rest() * static_cast<double>(context_.whole_size) *
                              arnoldi_vector_cost(context_.traits.product_cost, three_term_window);
    const double most = std::min(share_for_trial * polynomial, until_rest);
    return [this, &task, most, factors = costs_.least_shift_invert(task, 1),
            analysed = false](double cost) mutable {
        if (cost <= most && cost > factors && !std::exchange(analysed, true)) {
            factors = costs_.shift_invert(task, most);
        }
        return cost <= std::min(most, factors);
    };
}

// Arnoldi can span a short vector's whole space, and needs no bound on the growth.
template <class S> bool Chooser<S>::suits_faber(const Task<S>& task) {
    return !context_.self_adjoint() && context_.whole_size > long_vectors &&
           !context_.in_poor_units() && !growth_is_unknown(context_, task);
}

template <class S> bool Chooser<S>::switch_to_long_series(const Task<S>& task) {
    const double most_terms = static_cast<double>(context_.options.work_limit) / 2 /
                              static_cast<double>(task.columns.size());
    const double cost = suits_faber(task) ? costs_.faber(task, most_terms) : infinity;
    return cost < std::exchange(cost_, std::min(cost_, cost));
}

template <class S> Choice Chooser<S>::choose(const Task<S>& task) {
    PhiMethod method = context_.options.method;
    cost_ = infinity;
    if (method == PhiMethod::automatic) {
        method = PhiMethod::arnoldi;
        const auto consider = [&](PhiMethod candidate, double cost) {
            if (cost < cost_) {
                cost_ = cost;
                method = candidate;
            }
        };
        if (context_.self_adjoint()) {
            consider(PhiMethod::lanczos,
                     context_.traits.has_front ? infinity : costs_.lanczos(task));
            const bool too_wide = std::imag(task.t) != 0 && context_.traits.has_mass &&
                                  context_.traits.mass_over_weights < loosely_lumped;
            consider(PhiMethod::chebyshev, too_wide ? infinity : costs_.chebyshev(task));
        }
        if (!context_.self_adjoint() || std::imag(task.t) != 0) {
            consider(PhiMethod::arnoldi, costs_.arnoldi(task, arnoldi_window()));
        }
        if (suits_faber(task)) {
            consider(PhiMethod::faber, costs_.faber(task, costs_.terms_until_rest()));
        }
        consider(PhiMethod::transform, costs_.transform(task));
        consider(PhiMethod::shift_invert, costs_.shift_invert(task, cost_));
    }
    if (method == PhiMethod::faber && std::imag(task.t) != 0 && !context_.self_adjoint()) {
        fail("PhiMethod::faber needs a real t; use automatic");
    }
    if (method == PhiMethod::uniformization && std::real(task.t) < 0) {
        fail("PhiMethod::uniformization needs a t that is not negative; use automatic");
    }
    // Off the real axis Lanczos runs the same three-term recurrence with a dense projected
    // exponential.
    if (method == PhiMethod::lanczos && std::imag(task.t) != 0) {
        return {method, three_term_window};
    }
    return {method, method == PhiMethod::arnoldi ? arnoldi_window() : 0};
}

template <class S>
std::unique_ptr<Algorithm<S>> make_algorithm(Context<S>& context, Choice choice) {
    if constexpr (!is_complex<S>) {
        if (choice.method == PhiMethod::transform) {
            return make_transform(context);
        }
        if (choice.method == PhiMethod::uniformization) {
            return std::make_unique<Uniformization>(context);
        }
    }
    switch (choice.method) {
    case PhiMethod::dense:
        return make_dense(context);
    case PhiMethod::chebyshev:
    case PhiMethod::faber:
        return make_chebyshev(context);
    case PhiMethod::shift_invert:
        return make_shift_invert(context);
    default:
        return choice.method == PhiMethod::lanczos && choice.window == 0
                   ? make_lanczos(context)
                   : make_arnoldi(context, choice.window);
    }
}

template class Chooser<double>;
template class Chooser<Complex>;
template std::unique_ptr<Algorithm<double>> make_algorithm(Context<double>&, Choice);
template std::unique_ptr<Algorithm<Complex>> make_algorithm(Context<Complex>&, Choice);

} // namespace kryphi::detail
