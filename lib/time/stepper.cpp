#include "time/stepper.hpp"

#include "time/splitting/splitting.hpp"

namespace kryphi::detail {

std::unique_ptr<Stepper> make_stepper(const RunContext& context) {
    if (context.options.tolerance > 0) {
        return make_controlled(context);
    }
    return context.options.method == Method::adams ? make_fixed_adams(context)
           : context.options.method == Method::bdf ? make_fixed_bdf(context)
                                                   : make_fixed_splitting(context);
}

MemoryDemand memory_demand(const SolveOptions& options) {
    constexpr Index of_the_run = 3; // The state, the next one, and a solution.
    if (options.method == Method::bdf) {
        constexpr Index history_and_psi = 7;
        constexpr Index solver = 7;
        return {.states = of_the_run + history_and_psi + solver};
    }
    if (options.method == Method::stabilized) {
        constexpr Index values_and_slope = 5;
        return {.states = of_the_run + values_and_slope};
    }
    if (options.method == Method::adams || options.method == Method::automatic) {
        // Transforms take two working vectors in place of the evaluator's.
        const Index history = options.order;
        const Index derivatives = std::max(3, options.order - 3);
        return {.states = of_the_run + history + derivatives, .evaluators = 1};
    }
    // Under control there are two splittings, the coarse solution before and after, and a scratch.
    const Index splittings = options.tolerance > 0 ? 2 : 1;
    const bool sweeps = scheme_of(options.method).by_direction != nullptr;
    return {.states = of_the_run + splittings + (options.tolerance > 0 ? 3 : 0),
            .evaluators = sweeps ? 0 : splittings};
}

} // namespace kryphi::detail
