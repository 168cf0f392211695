// Pattern formation with a tolerance alone, beside an explicit loop.

#include "explicit_loop.hpp"
#include "space/transform/grid_modes.hpp"
#include "suites.hpp"
#include "workload.hpp"

#include <omp.h>

namespace kryphi::bench {
namespace {

/// The reference is Adams at this tolerance.
constexpr double tolerance_of_reference = 1e-8;

/// The tolerance starts at this times the loop's error, and is halved until the error is no larger.
constexpr double loosest_over_error = 30;

Model gray_scott(Index cells) {
    const Axis side{-GrayScott::side / 2, GrayScott::side / 2, cells};
    const auto seed = [](Point p) {
        return std::exp(-400 * (p.x * p.x + 2 * p.y * p.y + p.x * p.y));
    };
    System<2> model(Grid(side, side));
    model.species(0).diffusion(GrayScott::feed_diffusion).boundary(periodic());
    model.species(0).initial([=](Point p) { return 1 - seed(p) / 2; });
    model.species(1).diffusion(GrayScott::catalyst_diffusion).boundary(periodic());
    model.species(1).initial([=](Point p) { return seed(p) / 3; });
    return model.reaction([](double, Point, std::array<double, 2> c) {
        const double turnover = c[0] * c[1] * c[1];
        return std::array{GrayScott::feeding * (1 - c[0]) - turnover,
                          turnover - GrayScott::removal * c[1]};
    });
}

std::vector<double> periodic_values(const Solution& u) {
    const Index cells = u.grid().axis(0).cells;
    std::vector<double> values;
    for (Index s = 0; s < 2; ++s) {
        const Solution one = u.species(s);
        for (Index k = 0; k < cells * cells; ++k) {
            values.push_back(one(k % cells, k / cells));
        }
    }
    return values;
}

void race_on_pattern(benchmark::State& state, Index cells) {
    const detail::WithoutTransforms portable;
    const Model model = gray_scott(cells);
    const double before = allocated_bytes();
    omp_set_num_threads(2);
    std::optional<Integrator> adams(std::in_place, model,
                                    SolveOptions{.t_end = GrayScott::t_end,
                                                 .tolerance = tolerance_of_reference,
                                                 .method = Method::adams});
    adams->advance_to(GrayScott::t_end);
    state.counters["adams_vectors"] =
        (allocated_bytes() - before) / static_cast<double>(2 * sizeof(double) * cells * cells);
    const std::vector<double> right = periodic_values(adams->solution());
    adams.reset();
    const auto error_of = [&](const std::vector<double>& values) {
        double most = 0;
        for (std::size_t k = 0; k < right.size(); ++k) {
            most = std::max(most, std::abs(values[k] - right[k]));
        }
        return most;
    };
    omp_set_num_threads(1);
    std::vector<double> values = periodic_values(solve(model, {.t_end = 0, .step = 1}));
    for ([[maybe_unused]] auto iteration : state) {
        run_explicit_loop(cells, values);
    }
    const double loop_error = state.counters["loop_error"] = error_of(values);
    SolveOptions options{.t_end = GrayScott::t_end,
                         .tolerance = 2 * loosest_over_error * loop_error};
    std::optional<Solution> u;
    do {
        options.tolerance /= 2;
        state.counters["looser_s"] = state.counters["one_s"];
        state.counters["looser_error"] = state.counters["error"];
        state.counters["one_s"] = seconds_of([&] { u = solve(model, options); });
        state.counters["error"] = error_of(periodic_values(*u));
    } while (state.counters["error"] > loop_error);
    omp_set_num_threads(2);
    state.counters["two_s"] = seconds_of([&] { u = solve(model, options); });
    state.SetLabel(std::string(to_string(u->stats().method)));
}

} // namespace

void add_pattern_benchmarks() {
    for (const Index cells : {512, 1024}) {
        add(
            "pattern/" + std::to_string(cells),
            [cells](benchmark::State& state) { race_on_pattern(state, cells); }, 1,
            Length::one_iteration);
    }
}

} // namespace kryphi::bench
