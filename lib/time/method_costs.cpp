#include "time/method_costs.hpp"

#include "phi/algorithms.hpp"
#include "space/stage.hpp"
#include "time/stabilized/scheme.hpp"

namespace kryphi::detail {
namespace {

// From the contests of the benchmarks.

/// For each unknown, the passes of a step of Adams over its history, and its evaluations of f. They
/// cost the second more with as many unknowns as the third, whose history is out of cache.
constexpr double adams_passes_cost = 200;
constexpr double uncached_passes_cost = 100;
constexpr Index uncached_unknowns = 200'000;

/// What the two calls of an evaluator cost on the smallest grid.
constexpr double calls_cost = 1e5;

/// A step of Adams transforms three times, if it can. Or else it sums two polynomials, which
/// together have this times sqrt(|k A|) terms and the third, each for the fourth times a product.
constexpr double transforms_per_step = 1.5;
constexpr double terms_per_root = 5;
constexpr double least_terms = 12;
constexpr double products_per_term = 5;

/// With drift a term of Arnoldi's method costs this many. Faber's series is longer by the second,
/// and by the root of its substeps, in each of which its ellipse may reach the third.
constexpr double cost_of_drift = 5;
constexpr double longer_on_ellipse = 1.4;
constexpr double reach_of_substep = 6;

/// Where they are cheaper, a step takes this many solves, and some small exponentials.
constexpr double solves_per_step = 25;
constexpr double cost_beside_solve = 40;
constexpr double small_matrices_cost = 1e6;

/// With drift those are of Hessenberg matrices, for Arnoldi's method too.
constexpr double exponentials_cost = 1e7;

/// BDF takes this many steps for one of Adams at the second tolerance. Its order is lower, so that
/// ratio follows the tolerance with the third as its power.
constexpr double steps_per_adams_step = 1.8;
constexpr double tolerance_of_ratio = 1e-5;
constexpr double power_of_ratio = -0.06;

/// A stage of the stabilised method takes this beside its product, and the second for each row. The
/// rest of a step is worth the third number of stages.
constexpr double stage_cost = 12;
constexpr double row_cost = 500;
constexpr double stages_beside = 4;

/// With shorter rows a run takes milliseconds by any method, and Adams has the higher order.
constexpr Index least_row_length = 48;

/// Its order is 4, so below this tolerance it takes more steps than Adams.
constexpr double tolerance_of_equal_steps = 1e-4;

/// Its region of stability is a strip, so a step times the rate of drift must stay below this. And
/// it loses order in a reaction that is stiffer than the second.
constexpr double widest_drift = 1;
constexpr double stiff_for_stabilized = 6;

} // namespace

MethodCosts::MethodCosts(const RunContext& context, Equations& equations)
    : context_(context), equations_(equations),
      unknowns_(context.space.team().total(context.space.state_size())) {
    if (const std::unique_ptr<RowStages> rows = context.space.make_row_stages()) {
        row_length_ = rows->shape().row_length;
    }
}

double MethodCosts::evaluation(Index species, double step) {
    Operator<double>& a0 = equations_.linear_part(species);
    const OperatorTraits traits = a0.traits();
    const auto size = static_cast<double>(context_.space.team().total(a0.size()) + 1);
    if (traits.transform_cost) {
        return transforms_per_step * *traits.transform_cost + calls_cost / size;
    }
    const double terms = least_terms + terms_per_root * std::sqrt(step * traits.norm.value_or(0));
    double cost = terms * products_per_term * traits.product_cost;
    const bool symmetric = traits.self_adjoint.value_or(false);
    if (!symmetric) {
        const Ellipse ellipse = a0.ellipse();
        const double substeps = 1 + step * std::max(0.0, ellipse.right) / reach_of_substep;
        cost = std::min(cost_of_drift * cost + exponentials_cost / size,
                        ellipse.is_bounded() && size > long_vectors
                            ? longer_on_ellipse * std::sqrt(substeps) * cost
                            : infinity);
    }
    if (const std::optional<SolverCost> solver = a0.solver_cost(false)) {
        cost = std::min(cost, solver->factorization +
                                  (symmetric ? small_matrices_cost : exponentials_cost) / size +
                                  solves_per_step * (solver->solve + cost_beside_solve));
    }
    return cost + calls_cost / size;
}

// No A0 stays near a diffusion or a capacity that follows the solution, or one that F holds.
double MethodCosts::adams(double step) {
    if (equations_.transport() != nullptr &&
        (has_dependent_coefficients(equations_.transport()->model()) ||
         equations_.transport()->has_flux_of_gradient())) {
        return infinity;
    }
    const Index m = context_.space.species_count();
    const bool cached = unknowns_ < uncached_unknowns;
    double cost = adams_passes_cost + (cached ? 0 : uncached_passes_cost);
    for (Index s = 0; s < m; ++s) {
        cost += evaluation(s, step) / static_cast<double>(m);
    }
    return cost;
}

double MethodCosts::bdf() {
    bdf_step_ = bdf_step_ > 0 ? bdf_step_ : context_.space.implicit_step_cost();
    return steps_per_adams_step *
           std::pow(context_.options.tolerance / tolerance_of_ratio, power_of_ratio) * bdf_step_;
}

/// A bound on the imaginary parts of the eigenvalues of A0.
double MethodCosts::drift_rate() {
    if (!drift_rate_) {
        double most = 0;
        for (Index s = 0; s < context_.space.species_count(); ++s) {
            most = std::max(most, equations_.linear_part(s).abscissa({0, 1}));
        }
        drift_rate_ = most;
    }
    return *drift_rate_;
}

double MethodCosts::stabilized(double step, double stiffness) {
    if (row_length_ < least_row_length || stiffness > stiff_for_stabilized) {
        return infinity;
    }
    const double steps = std::max(
        1.0, std::pow(tolerance_of_equal_steps / context_.options.tolerance, 1.0 / 4 - 1.0 / 7));
    const double stages =
        StabilizedScheme::stages_for((step * equations_.linear_norm() + stiffness) / steps);
    if (stages > StabilizedScheme::most_stages - 2 || step * drift_rate() > widest_drift * steps) {
        return infinity;
    }
    const double stage = stage_cost + equations_.linear_part(0).traits().product_cost +
                         row_cost / static_cast<double>(row_length_);
    return steps * (stages + stages_beside) * stage;
}

} // namespace kryphi::detail
