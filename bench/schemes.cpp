// Whole steps of the schemes, and their reaction part.

#include "suites.hpp"
#include "workload.hpp"

#include <sys/resource.h>

namespace kryphi::bench {
namespace {

/// Times steps after the first, and counts the nanoseconds per node of each phase.
void time_steps(benchmark::State& state, const Model& problem, SolveOptions options) {
    const bool unsplit = options.method == Method::lie || options.method == Method::strang;
    options.phi = {.tolerance = headline_tolerance,
                   .method = unsplit ? PhiMethod::chebyshev : PhiMethod::automatic};
    Integrator run(problem, options);
    run.advance_to(options.step);
    const SolveStats::Seconds before = run.stats().seconds;
    for ([[maybe_unused]] auto iteration : state) {
        run.advance_to(run.time() + options.step);
    }
    const SolveStats::Seconds after = run.stats().seconds;
    const double per_node =
        1e9 / static_cast<double>(detail::Access::description(problem).grid->node_count() *
                                  state.iterations());
    state.counters["linear_ns"] = (after.linear - before.linear) * per_node;
    state.counters["reaction_ns"] = (after.reaction - before.reaction) * per_node;
    state.counters["boundary_ns"] = (after.boundary - before.boundary) * per_node;
}

void add_steps(Method method, Index cells, int threads) {
    add(
        "step/" + std::string(to_string(method)) + "/" + std::to_string(cells) + "/" +
            std::to_string(threads),
        [=](benchmark::State& state) {
            time_steps(state, paper_problem(2, cells, 'D'),
                       {.step = headline_step, .method = method});
        },
        threads, cells >= 2048 ? Length::one_iteration : Length::repeated);
}

template <std::size_t N> void species(benchmark::State& state) {
    System<N> model(Grid(Axis{0, 1, headline_cells}, Axis{0, 1, headline_cells}));
    for (std::size_t s = 0; s < N; ++s) {
        model.species(static_cast<Index>(s))
            .diffusion(1.0)
            .boundary(dirichlet(1.0))
            .initial([](Point p) { return 1 + p.x * p.y; });
    }
    time_steps(state, model, {.step = headline_step, .method = Method::strang});
}

void peak_memory(benchmark::State& state) {
    constexpr Index cells = 4096;
    for ([[maybe_unused]] auto iteration : state) {
        benchmark::DoNotOptimize(solve(
            paper_problem(2, cells, 'D'),
            {.t_end = 2 * headline_step,
             .step = headline_step,
             .phi = {.tolerance = headline_tolerance, .method = PhiMethod::chebyshev}})(1, 1));
    }
    rusage usage{};
    getrusage(RUSAGE_SELF, &usage);
    state.counters["MB"] = 1024e-6 * static_cast<double>(usage.ru_maxrss);
    state.counters["vectors"] = 1e6 * state.counters["MB"] / (8.0 * (cells + 1) * (cells + 1));
}

} // namespace

void add_scheme_benchmarks() {
    add("memory/strang", peak_memory, 2, Length::one_iteration);
    for (const Method method :
         {Method::lie, Method::strang, Method::lie_by_direction, Method::strang_by_direction}) {
        add_steps(method, headline_cells, 1);
        add_steps(method, headline_cells, 2);
    }
    for (const Index cells : {256, 512, 2048, 4096}) {
        add_steps(Method::strang_by_direction, cells, 1);
    }
    add("species/1", species<1>);
    add("species/3", species<3>);
    for (const Flow flow : {Flow::euler, Flow::heun, Flow::rk4, Flow::dopri5, Flow::rosenbrock}) {
        for (const bool cheap : {true, false}) {
            add("flow/" + std::string(to_string(flow)) + (cheap ? "/logistic" : "/paper"),
                [=](benchmark::State& state) {
                    Problem problem = paper_problem(2, headline_cells, 'D');
                    if (cheap) {
                        problem.reaction([](double, Point, double u) { return u * (1 - u); });
                    }
                    time_steps(state, problem,
                               {.step = 1e-4, .method = Method::lie_by_direction, .flow = flow});
                });
        }
    }
}

} // namespace kryphi::bench
