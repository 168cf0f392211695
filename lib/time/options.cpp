#include "time/options.hpp"

#include "core/fail.hpp"
#include "phi/evaluator.hpp"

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

SolveOptions detail::resolve(SolveOptions options) {
    if (!std::isfinite(options.t_start)) {
        fail("SolveOptions::t_start is ", options.t_start, ", but must be finite");
    }
    if (options.t_end < options.t_start || std::isinf(options.t_end)) {
        fail("SolveOptions::t_end is ", options.t_end,
             ", but must be finite and not before t_start = ", options.t_start);
    }
    if (!(options.step > 0 && std::isfinite(options.step))) {
        fail("SolveOptions::step is ", options.step, ", but must be positive and finite");
    }
    if (!(options.flow_tolerance >= 1e-14 && options.flow_tolerance < 1)) {
        fail("SolveOptions::flow_tolerance is ", options.flow_tolerance,
             ", but must be at least 1e-14 and below 1");
    }
    if (to_string(options.method).empty() || to_string(options.flow).empty()) {
        fail("SolveOptions::method or flow holds no enumerator of its type");
    }
    validate(options.phi);
    if (options.method == Method::automatic) {
        options.method = Method::strang;
    }
    return options;
}

} // namespace kryphi
