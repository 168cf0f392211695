#include "model/options.hpp"

#include "core/fail.hpp"
#include "phi/options.hpp"

#include <algorithm>
#include <cmath>

namespace kryphi {

std::string_view to_string(Method method) {
    switch (method) {
    case Method::automatic:
        return "automatic";
    case Method::lie:
        return "lie";
    case Method::strang:
        return "strang";
    case Method::lie_by_direction:
        return "lie_by_direction";
    case Method::strang_by_direction:
        return "strang_by_direction";
    case Method::adams:
        return "adams";
    case Method::bdf:
        return "bdf";
    case Method::stabilized:
        return "stabilized";
    }
    return {};
}

std::string_view to_string(Flow flow) {
    switch (flow) {
    case Flow::euler:
        return "euler";
    case Flow::heun:
        return "heun";
    case Flow::rk4:
        return "rk4";
    case Flow::dopri5:
        return "dopri5";
    case Flow::rosenbrock:
        return "rosenbrock";
    }
    return {};
}

namespace detail {
namespace {

/// Adams of a higher order is stable for too few reactions. Step control finds the order that
/// suits, so it may go higher than fixed steps do by default.
constexpr int highest_adams_order = 8;
constexpr int highest_bdf_order = 5;
constexpr int usual_controlled_order = 7;
constexpr int usual_fixed_order = 5;

/// The shares of `tolerance` for the inner methods, whose errors add up over the steps. Adams takes
/// some hundreds of steps, and a splitting about 1 / sqrt(tolerance).
constexpr double phi_share_of_adams = 3e-3;
constexpr double phi_share_of_splitting = 0.03;
constexpr double share_of_explicit_flow = 0.01;
constexpr double share_of_stiff_flow = 0.1; ///< It damps its own errors.

/// The least that the inner methods can reach, and that they are asked for unless the user says so.
constexpr double least_flow_tolerance = 1e-14;
constexpr double least_derived_flow_tolerance = 1e-13;
constexpr double least_derived_phi_tolerance = 1e-14;

/// Relative to the times of a run. A shorter interval would be lost in their rounding.
constexpr double shortest_interval = 1e-12;

void check_control(const SolveOptions& options, Index species) {
    if (!(options.tolerance == 0 ||
          (options.tolerance >= least_step_tolerance && options.tolerance < 1))) {
        fail("SolveOptions::tolerance is ", options.tolerance,
             ", but must be at least 1e-12 and below 1, or 0 for fixed steps");
    }
    if (options.step == 0 && options.tolerance == 0) {
        fail("give SolveOptions::tolerance, such as 1e-5, or a positive step");
    }
    if (!(std::isfinite(options.step) && options.step >= 0)) {
        fail("SolveOptions::step is ", options.step,
             ", but must be positive and finite, or left out for a tolerance");
    }
    if (!(options.max_step > 0)) {
        fail("SolveOptions::max_step is ", options.max_step, ", but must be positive");
    }
    const std::vector<double>& absolute = options.absolute_tolerance;
    if (std::ssize(absolute) > 1 && std::ssize(absolute) != species) {
        fail("SolveOptions::absolute_tolerance has ", absolute.size(), " values for ", species,
             " species");
    }
    if (!std::all_of(absolute.begin(), absolute.end(), [&](double a) {
            return a >= 0 && std::isfinite(a) && options.tolerance > 0;
        })) {
        fail("SolveOptions::absolute_tolerance must be finite and not negative, and needs a "
             "tolerance beside it");
    }
    if (!std::all_of(options.breakpoints.begin(), options.breakpoints.end(),
                     [](double t) { return std::isfinite(t); })) {
        fail("SolveOptions::breakpoints must be finite");
    }
    const bool bdf = options.method == Method::bdf;
    const int lowest = bdf ? 1 : 2;
    const int highest = bdf ? highest_bdf_order : highest_adams_order;
    if (options.order != 0 && (options.order < lowest || options.order > highest)) {
        fail("SolveOptions::order is ", options.order, ", but must be from ", lowest, " to ",
             highest, bdf ? " for Method::bdf" : "", ", or 0");
    }
}

void check_output(SolveOptions& options) {
    for (Observer& observer : options.observers) {
        const auto early = [&](double t) { return !(t >= options.t_start && std::isfinite(t)); };
        if (!observer.callback == !observer.distributed ||
            std::any_of(observer.times.begin(), observer.times.end(), early)) {
            fail("an observer needs one callback, and times that are finite and not before t_start "
                 "= ",
                 options.t_start);
        }
        if (observer.interval != 0) {
            require_interval(observer.interval);
            const double latest = std::max(std::abs(options.t_start), std::abs(options.t_end));
            if (observer.interval < shortest_interval * latest) {
                fail("an observer's interval of ", observer.interval,
                     " is too short: it must be at least ", shortest_interval * latest,
                     ", or it is lost in the rounding of times near ", latest);
            }
        }
        std::sort(observer.times.begin(), observer.times.end());
    }
    const auto& [path, interval, seconds] = options.checkpoint;
    if (!(interval > 0 && seconds >= 0) ||
        path.empty() != (std::isinf(interval) && std::isinf(seconds))) {
        fail("SolveOptions::checkpoint needs both a path and a positive interval or number of "
             "seconds");
    }
}

void choose_for_term(SolveOptions& options, const std::string& term) {
    const bool splits =
        options.method >= Method::lie && options.method <= Method::strang_by_direction;
    if (splits || (options.method == Method::automatic && options.stepper)) {
        fail(splits ? join("Method::", to_string(options.method)) : "a splitting with a stepper",
             " cannot keep its order with ", term,
             "; give a tolerance alone, or for fixed steps use Method::bdf");
    }
    if (options.method == Method::automatic && options.tolerance == 0) {
        options.method = Method::bdf;
    }
}

void decide(SolveOptions& options) {
    const bool controlled = options.tolerance > 0;
    const bool stiff = options.flow == Flow::rosenbrock || options.stepper;
    if (options.method == Method::automatic && (!controlled || options.stepper)) {
        options.method = Method::strang;
    }
    if (options.method == Method::bdf && options.stepper) {
        fail("Method::bdf does not split off the reaction, and cannot use a stepper; use "
             "Method::strang");
    }
    if (options.method == Method::stabilized && !controlled) {
        fail("Method::stabilized chooses its own steps; give SolveOptions::tolerance, or for fixed "
             "steps use Method::strang, adams or bdf");
    }
    if ((options.method == Method::adams || options.method == Method::stabilized) && stiff) {
        fail("Method::", to_string(options.method),
             " treats the reaction explicitly and cannot use Flow::rosenbrock or a "
             "stepper; use Method::strang, or for a stiff reaction Method::bdf");
    }
    options.order = options.order > 0 ? options.order
                    : controlled      ? usual_controlled_order
                                      : usual_fixed_order;
    std::sort(options.breakpoints.begin(), options.breakpoints.end());
    // Inner tolerances that were left alone follow the outer one.
    const SolveOptions defaults;
    const double share = options.method == Method::adams || options.method == Method::automatic
                             ? phi_share_of_adams
                             : phi_share_of_splitting * std::sqrt(options.tolerance);
    if (controlled && options.phi.tolerance == defaults.phi.tolerance) {
        options.phi.tolerance = std::max(least_derived_phi_tolerance, share * options.tolerance);
    }
    if (controlled && options.flow_tolerance == defaults.flow_tolerance) {
        options.flow_tolerance = std::max(
            least_derived_flow_tolerance,
            (options.flow == Flow::rosenbrock ? share_of_stiff_flow : share_of_explicit_flow) *
                options.tolerance);
    }
}

} // namespace
} // namespace detail

void detail::require_interval(double interval) {
    if (!(interval > 0 && std::isfinite(interval))) {
        fail("an observer's interval is ", interval, ", but must be positive and finite");
    }
}

SolveOptions detail::resolve(SolveOptions options, Index species,
                             const std::optional<std::string>& dependent_term) {
    if (!std::isfinite(options.t_start)) {
        fail("SolveOptions::t_start is ", options.t_start, ", but must be finite");
    }
    if (options.t_end < options.t_start || std::isinf(options.t_end)) {
        fail("SolveOptions::t_end is ", options.t_end,
             ", but must be finite and not before t_start = ", options.t_start);
    }
    if (dependent_term) {
        choose_for_term(options, *dependent_term);
    }
    check_control(options, species);
    if (!(options.flow_tolerance >= least_flow_tolerance && options.flow_tolerance < 1)) {
        fail("SolveOptions::flow_tolerance is ", options.flow_tolerance,
             ", but must be at least 1e-14 and below 1");
    }
    if (to_string(options.method).empty() || to_string(options.flow).empty()) {
        fail("SolveOptions::method or flow holds no enumerator of its type");
    }
    validate(options.phi);
    check_output(options);
    decide(options);
    return options;
}

} // namespace kryphi
