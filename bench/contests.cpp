#include "contests.hpp"

#include "paper_problem.hpp"
#include "suites.hpp"
#include "workload.hpp"

#include <chrono>
#include <map>
#include <numbers>

namespace kryphi::bench {
namespace {

using std::numbers::pi;
const Grid square(Axis{0, 1, 512}, Axis{0, 1, 512});

Model paper_model(Index cells) {
    return paper::problem(2, cells).reaction_jacobian(
        [](double, Point, double u) { return 2 * u; });
}

/// The travelling wave of Ablowitz and Zeppetella, which crosses half of the square at an angle.
Model fisher_front() {
    constexpr double rate = 1000;
    const auto wave = [](double t, Point p) {
        return std::pow(
            1 + std::exp(std::sqrt(rate / 6) * (0.8 * p.x + 0.6 * p.y - 0.2) - 5 * rate * t / 6),
            -2);
    };
    return Problem(square)
        .diffusion(1.0)
        .boundary(dirichlet(wave))
        .initial([=](Point p) { return wave(0, p); })
        .reaction([](double, Point, double u) { return rate * u * (1 - u); })
        .reaction_jacobian([](double, Point, double u) { return rate * (1 - 2 * u); });
}

/// The stiff Brusselator of SUNDIALS' examples, on the square.
Model brusselator() {
    using State = System<3>::State;
    System<3> model(square);
    const State rest{0.6, 2 / 0.6, 2};
    for (int s = 0; s < 3; ++s) {
        model.species(s).diffusion(0.025).boundary(dirichlet(rest[s])).initial([=](Point p) {
            return rest[s] + 0.1 * std::sin(pi * p.x) * std::sin(pi * p.y);
        });
    }
    model.reaction([](double, Point, State c) {
        const auto [u, v, w] = c;
        return State{0.6 - (w + 1) * u + v * u * u, w * u - v * u * u, (2 - w) * 1e5 - w * u};
    });
    return model.reaction_jacobian([](double, Point, State c) {
        const auto [u, v, w] = c;
        return std::array<State, 3>{
            {{2 * u * v - w - 1, u * u, -u}, {w - 2 * u * v, -u * u, u}, {-w, 0, -1e5 - u}}};
    });
}

/// Logistic growth fed from the sides, through a medium whose diffusion varies by a factor of 9.
Model patchy_medium(bool simplified) {
    const auto data = [](double t, Point p) {
        return 0.2 + 0.15 * std::sin(4 * t + 3 * p.x) * std::cos(2 * p.y);
    };
    const Field patchy = [](Point p) {
        return 0.01 * (1 + 0.8 * std::sin(4 * pi * p.x) * std::sin(4 * pi * p.y));
    };
    return Problem(square)
        .diffusion(simplified ? 0.01 : patchy)
        .boundary(dirichlet(data))
        .initial([=](Point p) { return data(0, p); })
        .reaction([](double, Point, double u) { return 3 * u * (1 - u); })
        .reaction_jacobian([](double, Point, double u) { return 3 * (1 - 2 * u); });
}

std::vector<double> unknowns_of(const Solution& u) {
    std::vector<double> values;
    for (Index s = 0; s < u.species_count(); ++s) {
        const Solution one = u.species(s);
        const auto inner =
            one.values().block(1, 1, one.values().rows() - 2, one.values().cols() - 2).reshaped();
        values.insert(values.end(), inner.begin(), inner.end());
    }
    return values;
}

Outcome run_kryphi(const Contest& contest, SolveOptions options) {
    const Model model = contest.model();
    Outcome outcome;
    const auto deadline =
        std::chrono::steady_clock::now() + std::chrono::duration<double>(contest.time_limit);
    options.t_end = contest.t_end;
    options.phi.method = contest.phi;
    options.flow = contest.stiff ? Flow::rosenbrock : Flow::rk4;
    std::optional<Solution> u;
    outcome.seconds = seconds_of([&] {
        Integrator run(model, options);
        while (run.time() < contest.t_end && std::chrono::steady_clock::now() < deadline) {
            run.step_towards(contest.t_end);
        }
        u = run.solution();
    });
    outcome.steps = static_cast<double>(u->stats().steps);
    outcome.unknowns = u->time() == contest.t_end ? unknowns_of(*u) : std::vector<double>();
    return outcome;
}

/// The exact solution, or one whose error in time is far below those measured.
const std::vector<double>& reference(Contest contest) {
    static std::map<std::string, std::vector<double>> known;
    std::vector<double>& values = known[contest.name];
    if (values.empty() && contest.exact) {
        Problem at_end(*detail::Access::description(contest.model()).grid);
        values = unknowns_of(solve(
            at_end.diffusion(0.0).initial([&](Point p) { return paper::exact(contest.t_end, p); }),
            {.t_end = 0, .step = 1}));
    } else if (values.empty()) {
        contest.time_limit = 1e4;
        values =
            run_kryphi(contest, contest.stiff ? SolveOptions{.step = 0.01, .flow_tolerance = 1e-6}
                                              : SolveOptions{.tolerance = 1e-8})
                .unknowns;
    }
    return values;
}

} // namespace

std::vector<Contest> contests() {
    const auto large = [] { return paper_model(1024); };
    const auto small = [] { return paper_model(256); };
    const double half_decade = std::sqrt(10);
    return {{"paper1024", large, large, 1, 1e-3, half_decade, 3e-5, true, false,
             PhiMethod::automatic, 20},
            {"paper256", small, small, 1, 1e-3, half_decade, 2e-4, true, false,
             PhiMethod::chebyshev, 60},
            {"fisher", fisher_front, fisher_front, 0.01, 1e-2, 10, 1e-5, false, false,
             PhiMethod::automatic, 10},
            {"stiff", brusselator, brusselator, 2, 1e-2, 10, 1e-5, false, true,
             PhiMethod::automatic, 30},
            {"patchy", [] { return patchy_medium(false); }, [] { return patchy_medium(true); }, 1,
             1e-1, 10, 1e-5, false, false, PhiMethod::automatic, 10}};
}

void add_ladder(const Contest& contest, const std::string& solver,
                const std::function<Outcome(double)>& run) {
    const auto finished = std::make_shared<bool>(false);
    for (int rung = 0; rung < 10; ++rung) {
        add(
            "contest/" + contest.name + "/" + solver + "/" + std::to_string(rung),
            [=](benchmark::State& state) {
                if (*finished) {
                    state.SkipWithError("not needed");
                    return;
                }
                const double tolerance =
                    contest.first_tolerance / std::pow(contest.tolerance_ratio, rung);
                Outcome outcome;
                for ([[maybe_unused]] auto iteration : state) {
                    outcome = run(tolerance);
                }
                state.counters["tolerance"] = tolerance;
                state.counters["seconds"] = outcome.seconds;
                *finished = outcome.unknowns.empty();
                if (!*finished) {
                    double error = 0;
                    for (std::size_t k = 0; const double expected : reference(contest)) {
                        error = std::max(error, std::abs(outcome.unknowns[k++] - expected));
                    }
                    state.counters["steps"] = outcome.steps;
                    state.counters["error"] = error;
                    *finished = error <= contest.last_error;
                }
            },
            1, Length::one_iteration);
    }
}

void add_contest_benchmarks() {
    for (const Contest& contest : contests()) {
        add_ladder(contest, "kryphi",
                   [=](double tolerance) { return run_kryphi(contest, {.tolerance = tolerance}); });
    }
}

} // namespace kryphi::bench
