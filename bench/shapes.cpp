// Solid, stretched and curved grids, beside a plain square.

#include "space/transform/grid_modes.hpp"
#include "suites.hpp"
#include "workload.hpp"

#include <sys/resource.h>

namespace kryphi::bench {
namespace {

/// Both grids have 2^24 cells, and both substeps the same |kA|.
void time_term(benchmark::State& state, int dimension, char sides) {
    const Index cells = dimension == 2 ? 4096 : 256;
    const Substep substep(dimension, cells, 2000 / static_cast<double>(dimension * cells * cells),
                          sides);
    time_on_stencil(state, substep,
                    {.tolerance = headline_tolerance, .method = PhiMethod::chebyshev});
}

void time_solid_steps(benchmark::State& state) {
    Integrator run(paper_problem(3, 192, 'D'),
                   {.step = 5e-3, .phi = {.method = PhiMethod::chebyshev}});
    run.step_towards(1);
    for ([[maybe_unused]] auto iteration : state) {
        run.step_towards(1);
    }
}

/// The largest of all benchmarks, so the peak of the process is its own.
void solid_memory(benchmark::State& state) {
    constexpr Index cells = 512;
    const detail::WithoutTransforms portable;
    for ([[maybe_unused]] auto iteration : state) {
        try {
            benchmark::DoNotOptimize(
                solve(paper_problem(3, cells, 'D'), {.t_end = 2e-5, .step = 1e-5})(1, 1, 1));
        } catch (const Error& refusal) {
            state.SkipWithError(refusal.what());
            return;
        }
    }
    rusage usage{};
    getrusage(RUSAGE_SELF, &usage);
    state.counters["vectors"] =
        1024 * static_cast<double>(usage.ru_maxrss) / (8 * std::pow(cells + 1, 3));
}

void time_bdf(benchmark::State& state, const Grid& grid, const Field& diffusion) {
    const auto data = [](double t, Point p) { return 1 + p.x * p.y + std::sin(5 * t) * p.x; };
    Problem problem(grid);
    problem.diffusion(diffusion).boundary(dirichlet(data)).initial([=](Point p) {
        return data(0, p);
    });
    problem.reaction([](double, Point p, double u) { return 5 * u * (1 - u) + p.y; });
    for ([[maybe_unused]] auto iteration : state) {
        const Solution u = solve(problem, {.t_end = 1, .tolerance = 1e-5, .method = Method::bdf});
        state.counters["steps"] = static_cast<double>(u.stats().steps);
        state.counters["cycles"] = static_cast<double>(u.stats().solves);
        state.counters["nodes"] = static_cast<double>(u.values().array().isFinite().count());
    }
}

void add_bdf(const std::string& name, const Grid& grid, const Field& diffusion = 1.0) {
    add("shape/bdf/" + name, [=](benchmark::State& state) { time_bdf(state, grid, diffusion); });
}

} // namespace

void add_shape_benchmarks() {
    for (const char sides : {'D', 'R'}) {
        for (const int dimension : {2, 3}) {
            add(
                "shape/term/" + std::to_string(dimension) + sides,
                [=](benchmark::State& state) { time_term(state, dimension, sides); }, 1,
                Length::one_iteration);
        }
    }
    for (const int threads : {1, 2}) {
        add("shape/step/" + std::to_string(threads), time_solid_steps, threads);
    }
    const Axis unit{0, 1, 512};
    const Grid square(unit, unit);
    add_bdf("varying", square, [](Point p) { return 1 + p.x * p.y; });
    add_bdf("disk",
            square.with_domain([](Point p) { return std::hypot(p.x - 0.5, p.y - 0.5) - 0.5; }));
    for (const int ratio : {4, 20, 1000}) {
        const std::vector<double> nodes = graded_nodes(unit, Towards::both, ratio);
        add_bdf(std::to_string(ratio), square.with_nodes(0, nodes).with_nodes(1, nodes));
    }
    add("shape/memory", solid_memory, 2, Length::one_iteration);
}

} // namespace kryphi::bench
