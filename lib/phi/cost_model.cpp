// Counts of passes and vectors follow from the algorithms. The fixed costs and the usual dimensions
// are empirical, and the benchmarks `by_` show where the methods cross.

#include "phi/cost_model.hpp"

#include "core/memory.hpp"
#include "phi/algorithms.hpp"
#include "phi/polynomial/chebyshev_series.hpp"
#include "phi/polynomial/series_domain.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

/// A shorter interval needs the same few terms, and would only trouble the estimate.
constexpr double least_half_interval = 1e-3;

/// A basis that fills the space takes this many small exponentials on its way.
constexpr double exponentials_to_fill = 10;

/// Without reorthogonalisation Lanczos is done after about this many times n steps.
constexpr double lanczos_steps_per_row = 3;

/// Per step: the passes of the recurrence and its moments, and the share of the error tests.
constexpr double lanczos_passes = 5;
constexpr double lanczos_step_overhead = 2000;
constexpr double lanczos_start_cost = 1e5;

/// Beside the folded columns.
constexpr Index lanczos_vectors = 6;

/// Per term, for its coefficients.
constexpr double chebyshev_term_overhead = 1000;

/// Of the work of a series, what is left if it runs on one colour of a checkerboard.
constexpr double checkered_share = 0.6;

/// The passes of a substep of a series, in terms.
constexpr double terms_beside_substep = 5;

/// The solution may well be at rest once the terms have crossed a square of the unknowns this many
/// times.
constexpr double crossings_to_rest = 10;

/// Per mode, of the phi-functions of its eigenvalue.
constexpr double mode_cost = 10;

/// Each substep of shift-and-invert tests about eight dimensions, and holds its working vectors and
/// the least basis beside the expected one.
constexpr double shift_invert_exponentials = 8;
constexpr double shift_invert_vectors = 12;

/// Without a budget, `automatic` makes no larger factors.
constexpr double usual_factor_bytes = 4e9;

/// The first estimate of a solver's cost is too low by about this factor. That of sparse factors
/// is more so beyond the second number of rows, since their fill grows with its root.
constexpr double usual_optimism = 1.5;
constexpr double rows_of_little_fill = 3e5;

/// The radians that one substep of shift-and-invert can follow, and what the search for shorter
/// substeps costs with its factorisations.
constexpr double radians_per_substep = 40;
constexpr double search_overhead = 8;

template <class S> double dense_columns(const Task<S>& task) {
    return static_cast<double>(std::count_if(task.columns.begin(), task.columns.end(),
                                             [](const Column<S>& c) { return !c.sparse; }));
}

/// The same, with multiples of one vector counted once.
template <class S> double dense_vectors(const Task<S>& task) {
    double count = 0;
    const S* last = nullptr;
    for (const Column<S>& column : task.columns) {
        count += !column.sparse && std::exchange(last, column.values) != column.values ? 1 : 0;
    }
    return count;
}

template <class S> double digits(const Task<S>& task) {
    return -std::log(task.tolerance);
}

} // namespace

template <class S> bool CostModel<S>::has_interval() {
    return context_.self_adjoint() &&
           is_finite(context_.op->abscissa(1) + context_.op->abscissa(-1));
}

template <class S> bool CostModel<S>::fits(double vectors) const {
    const auto budget = static_cast<double>(context_.options.memory_budget);
    return budget == 0 ||
           vectors * static_cast<double>(context_.largest_part * sizeof(S)) <= budget;
}

/// The degree of a polynomial that meets the tolerance on an interval of the length of the
/// spectrum.
template <class S> double CostModel<S>::degree(const Task<S>& task) {
    double half = task.stiffness / 2;
    if (has_interval()) {
        half =
            std::abs(task.t) *
            (std::max(0.0, context_.op->abscissa(1)) + std::max(0.0, context_.op->abscissa(-1))) /
            2;
    }
    const Complex direction =
        Complex(std::abs(std::real(task.t)), std::imag(task.t)) / std::abs(task.t);
    return chebyshev_degree(std::max(half, least_half_interval) * direction, digits(task));
}

// A restarted basis covers the square of its share of the degree, but never less than m / 2 of |M|.
template <class S> double CostModel<S>::arnoldi(const Task<S>& task, Index window) {
    const auto n = static_cast<double>(context_.whole_size);
    const double unrestarted = degree(task);
    const double m = std::min({n, unrestarted, usual_arnoldi_dimension});
    const double products =
        std::max(unrestarted, std::min(unrestarted * unrestarted / m, 2 * task.stiffness));
    const double vector = arnoldi_vector_cost(context_.traits.product_cost,
                                              window > 0 ? static_cast<double>(window) : m);
    const double restarted =
        products * n * vector + exponentials_per_substep * products / m * small_exponential_cost(m);
    const bool may_fill = window == 0 && context_.whole_size <= largest_filled_space;
    return may_fill ? std::min(restarted, exponentials_to_fill * small_exponential_cost(n))
                    : restarted;
}

template <class S> double CostModel<S>::lanczos(const Task<S>& task) {
    if (std::imag(task.t) != 0) {
        return arnoldi(task, three_term_window);
    }
    const auto n = static_cast<double>(context_.whole_size);
    const double steps = std::min(degree(task), lanczos_steps_per_row * n);
    const bool stored = steps <= static_cast<double>(context_.vectors_in(usual_lanczos_bytes));
    const double step = (stored ? 1 : 2) * n * (context_.traits.product_cost + lanczos_passes) +
                        lanczos_step_overhead;
    return fits(static_cast<double>(task.order() + lanczos_vectors))
               ? steps * step + lanczos_start_cost
               : infinity;
}

template <class S> double CostModel<S>::chebyshev(const Task<S>& task) {
    if (!has_interval() || !task.growth_is_bounded()) {
        return infinity;
    }
    const bool checkered =
        context_.op->checkered_diagonal() && SeriesDomain(context_, task).checkered;
    return series(task, (checkered ? checkered_share : 1) * degree(task));
}

template <class S> double CostModel<S>::terms_until_rest() const {
    return crossings_to_rest * std::sqrt(static_cast<double>(context_.whole_size));
}

template <class S> double CostModel<S>::faber(const Task<S>& task, double most_terms) {
    if (std::imag(task.t) != 0 || !has_ellipse()) {
        return infinity;
    }
    const SeriesDomain domain(context_, task);
    const double step = 1 / domain.substeps;
    const double terms =
        domain.substeps *
        domain.degree(step, digits(task) + step * domain.exponent - std::log(step));
    return terms > most_terms ? infinity
                              : series(task, (domain.checkered ? checkered_share : 1) * terms +
                                                 domain.substeps * terms_beside_substep);
}

template <class S> double CostModel<S>::series(const Task<S>& task, double terms) const {
    const double runs = static_cast<double>(std::min(task.outputs.size(), task.columns.size()));
    // Later columns stop at lower degrees.
    const double term =
        context_.traits.product_cost +
        (runs > 1 ? 1 : std::min(dense_vectors(task), (dense_vectors(task) + 1) / 2));
    return runs * terms *
           (static_cast<double>(context_.whole_size) * term + chebyshev_term_overhead);
}

template <class S> double CostModel<S>::transform(const Task<S>& task) const {
    if (!context_.traits.transform_cost || !transform_is_safe(task.abscissa)) {
        return infinity;
    }
    const auto outputs = static_cast<double>(task.outputs.size());
    return static_cast<double>(context_.whole_size) *
           ((dense_columns(task) + outputs) * *context_.traits.transform_cost +
            mode_cost * outputs);
}

/// A substep must be so short that whatever oscillates does so only a few times before it dies.
template <class S> double CostModel<S>::shift_invert_substeps(const Task<S>& task) {
    if (!enclosure_ || enclosure_->t() != Complex(task.t)) {
        enclosure_.emplace(context_, task.t);
    }
    double substeps = 1;
    while (enclosure_->height_at(digits(task) * substeps) > radians_per_substep * substeps) {
        substeps *= 2;
    }
    return substeps > 1 ? search_overhead * substeps : 1;
}

template <class S>
double CostModel<S>::substep_with(const SolverCost& solver, double dimension) const {
    return static_cast<double>(context_.whole_size) * dimension *
               arnoldi_vector_cost(solver.solve, dimension) +
           shift_invert_exponentials * small_exponential_cost(dimension);
}

template <class S> bool CostModel<S>::can_hold(const SolverCost& solver, double dimension) const {
    return fits(solver.bytes / sizeof(S) + dimension + shift_invert_vectors) &&
           (context_.options.memory_budget > 0 ||
            solver.bytes * static_cast<double>(context_.whole_size) < usual_factor_bytes);
}

template <class S>
double CostModel<S>::with_solver(const Task<S>& task, const SolverCost& solver,
                                 double substeps) const {
    const auto n = static_cast<double>(context_.whole_size);
    const double m = std::min(n, digits(task)) + static_cast<double>(task.order());
    const double shifts = 1 - std::log(task.fractions.front()) / std::log(range_of_one_shift);
    return can_hold(solver, m) ? shifts * (n * solver.factorization / task.repeats +
                                           substeps * substep_with(solver, m))
                               : infinity;
}

template <class S> double CostModel<S>::least_shift_invert(const Task<S>& task, double substeps) {
    const std::optional<SolverCost> least = context_.op->solver_cost(false);
    if (!least || (std::imag(task.t) != 0 && !context_.traits.complex_shifts)) {
        return infinity;
    }
    const double fill =
        least->fill_is_unknown
            ? std::sqrt(static_cast<double>(context_.whole_size) / rows_of_little_fill)
            : 1;
    return usual_optimism * std::max(1.0, fill) * with_solver(task, *least, substeps);
}

/// Empty if so many substeps cannot cost less than `to_beat`, or if the factors do not fit.
template <class S>
std::optional<SolverCost> CostModel<S>::analysed_solver(const Task<S>& task, double substeps,
                                                        double to_beat) {
    const double least = least_shift_invert(task, substeps);
    if (least > to_beat || least == infinity ||
        context_.op->analysis_cost() > task.repeats * to_beat) {
        return {};
    }
    const std::optional<SolverCost> solver = context_.op->solver_cost(true);
    return fits_in_memory(solver->bytes * static_cast<double>(context_.whole_size)) ? solver
                                                                                    : std::nullopt;
}

template <class S> double CostModel<S>::shift_invert(const Task<S>& task, double to_beat) {
    const double least = least_shift_invert(task, 1);
    if (least > to_beat || least == infinity) {
        return infinity;
    }
    const double substeps = shift_invert_substeps(task);
    const std::optional<SolverCost> solver = analysed_solver(task, substeps, to_beat);
    return solver ? with_solver(task, *solver, substeps) : infinity;
}

template <class S> double CostModel<S>::resolvent_substep(const Task<S>& task, double to_beat) {
    const std::optional<SolverCost> solver = analysed_solver(task, 1, to_beat);
    return solver && can_hold(*solver, largest_resolvent_dimension)
               ? static_cast<double>(context_.whole_size) * solver->factorization +
                     substep_with(*solver, largest_resolvent_dimension)
               : infinity;
}

template class CostModel<double>;
template class CostModel<Complex>;

} // namespace kryphi::detail
