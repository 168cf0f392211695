#pragma once

#include <kryphi/observer.hpp>
#include <kryphi/phi_options.hpp>

#include <filesystem>
#include <functional>
#include <limits>
#include <memory>
#include <string_view>
#include <vector>

namespace kryphi {

/// The scheme in time.
enum class Method {
    /// With a tolerance, whichever of the last three is the cheapest at the time. With fixed steps
    /// or a `stepper`, Strang, unless a term rules that out and leaves BDF.
    automatic,
    lie,                 ///< Lie-Trotter splitting, of order 1.
    strang,              ///< Strang splitting, of order 2.
    lie_by_direction,    ///< Lie-Trotter with the linear part split into x and y.
    strang_by_direction, ///< Strang with the linear part split into x and y.
    adams,               ///< Exponential Adams of high order, explicit in f. It uses no `flow`.
    bdf, ///< Backward differences up to order 5, implicit in all terms. It uses no `flow`.
    /// Explicit Runge-Kutta-Chebyshev of order 4, for mild stiffness. It needs a tolerance, and
    /// uses no `flow`.
    stabilized,
};

/// The integrator of the reaction substep u' = f(t, p, u). Strang needs order 2 or more.
enum class Flow {
    euler,      ///< One step of order 1.
    heun,       ///< One step of order 2.
    rk4,        ///< One classical Runge-Kutta step of order 4.
    dopri5,     ///< Dormand-Prince steps of order 5, controlled by `flow_tolerance`.
    rosenbrock, ///< For stiff reactions: implicit steps of order 4, controlled node by node.
};

/// The enumerator's name.
std::string_view to_string(Method method);
std::string_view to_string(Flow flow);

namespace detail {
class BatchStepper;
}

/// Made by `odeint_stepper` in <kryphi/odeint.hpp>.
using FlowStepper = std::function<std::unique_ptr<detail::BatchStepper>()>;

/// Saves a checkpoint after the step that completes either interval. It changes no step.
struct CheckpointOptions {
    std::filesystem::path path{};
    double interval = std::numeric_limits<double>::infinity(); ///< In t, from t_start.
    double seconds = std::numeric_limits<double>::infinity();  ///< Of wall time, since the last.
};

struct SolveOptions {
    double t_start = 0;
    /// Required by `solve`. An Integrator may do without.
    double t_end = std::numeric_limits<double>::quiet_NaN();
    /// Alone, the length of fixed steps; a span that is no multiple of it is cut into the fewest
    /// equal steps. With a tolerance, the first step to try.
    double step = 0;
    /// If set, steps are controlled so that each species' error in time is about this part of its
    /// largest value.
    double tolerance = 0;
    Method method = Method::automatic;
    Flow flow = Flow::rk4;
    /// False gives ordinary splitting, which loses order at the boundary. For comparison.
    bool boundary_correction = true;
    PhiOptions phi{};
    /// The error per substep of a controlled flow, relative to |u| plus 1e-6 of its largest value.
    double flow_tolerance = 1e-8;
    /// If set, it takes the place of `flow`.
    FlowStepper stepper{};
    /// Added to each species' allowed error: one value for all, or one each.
    std::vector<double> absolute_tolerance{};
    /// No step is longer. If it is not set, controlled steps are at most a quarter of the run.
    double max_step = std::numeric_limits<double>::infinity();
    /// Times that no step crosses, because f or g jumps there.
    std::vector<double> breakpoints{};
    /// Of Adams, from 2 to 8, or of BDF, from 1 to 5; with a tolerance, the highest. 0 means 5, or
    /// 7 for Adams with a tolerance.
    int order = 0;
    std::vector<Observer> observers{};
    CheckpointOptions checkpoint{};
    /// Shows a bar with the time left on standard error, if that is a terminal.
    bool progress = false;
};

} // namespace kryphi
