#include "contests.hpp"

#include "paper_problem.hpp"
#include "space/grid_space.hpp"
#include "suites.hpp"
#include "workload.hpp"

#include <omp.h>

#include <chrono>
#include <map>
#include <numbers>

namespace kryphi::bench {
namespace {

using std::numbers::pi;
constexpr double no_time_limit = 1e4;

/// However slow the machine, a peer may take this many times as long as kryphi.
constexpr double least_patience = 5;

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
Model patchy_medium(Index cells, double mean, bool simplified) {
    const auto data = [](double t, Point p) {
        return 0.2 + 0.15 * std::sin(4 * t + 3 * p.x) * std::cos(2 * p.y);
    };
    const Field patchy = [mean](Point p) {
        return mean * (1 + 0.8 * std::sin(4 * pi * p.x) * std::sin(4 * pi * p.y));
    };
    return Problem(Grid(Axis{0, 1, cells}, Axis{0, 1, cells}))
        .diffusion(simplified ? mean : patchy)
        .boundary(dirichlet(data))
        .initial([=](Point p) { return data(0, p); })
        .reaction([](double, Point, double u) { return 3 * u * (1 - u); })
        .reaction_jacobian([](double, Point, double u) { return 3 * (1 - 2 * u); });
}

/// A monomer comes in through the left side and is drawn off on the right. It pairs a million times
/// as fast as it spreads.
Model fed_dimer() {
    using State = System<2>::State;
    constexpr double rate = 1e6;
    const auto fed = [](double t, Point p) {
        return 1 + 0.5 * std::sin(4 * t) * std::cos(pi * p.y);
    };
    const auto drawn = [](double t, Point p) {
        return -0.2 * t * t * (1 + std::cos(2 * pi * p.y));
    };
    System<2> model(square);
    model.species(0).diffusion(1.0).initial(1.0).boundary(neumann(0));
    model.species(0).boundary(Side::left, dirichlet(fed)).boundary(Side::right, neumann(drawn));
    model.species(1).diffusion(0.5).initial(1.0).boundary(neumann(0));
    model.species(1).boundary(Side::left,
                              dirichlet([=](double t, Point p) { return std::pow(fed(t, p), 2); }));
    model.reaction([](double, Point, State c) {
        const double pairing = rate * (c[0] * c[0] - c[1]);
        return State{-2 * pairing, pairing};
    });
    return model.reaction_jacobian([](double, Point, State c) {
        return std::array<State, 2>{{{-4 * rate * c[0], 2 * rate}, {2 * rate * c[0], -rate}}};
    });
}

/// The Brusselator with drift of Caliari and Cassini (J. Comput. Phys. 498, 2024).
Model solid_brusselator(Index cells, bool simplified) {
    using State = System<2>::State;
    const Axis side{0, 1, cells};
    System<2> model(Grid(side, side, side));
    for (const int s : {0, 1}) {
        model.species(s).diffusion(0.01 * (s + 1)).boundary(neumann(0)).initial(3.0);
        model.species(s).velocity(simplified ? Point{} : Point{0.1, 0.1, 0.1});
    }
    model.species(0).initial([](Point p) {
        return 1 + std::sin(2 * pi * p.x) * std::sin(2 * pi * p.y) * std::sin(2 * pi * p.z);
    });
    model.reaction([](double, Point, State c) {
        const auto [u, v] = c;
        return State{2 - 2 * u + u * u * v, u - u * u * v};
    });
    return model.reaction_jacobian([](double, Point, State c) {
        const auto [u, v] = c;
        return std::array<State, 2>{{{2 * u * v - 2, u * u}, {1 - 2 * u * v, -u * u}}};
    });
}

/// Logistic growth fed from one side, where D rises with u by a factor of 3.
Model crowded_medium(Index cells, bool simplified) {
    Problem problem(Grid(Axis{0, 1, cells}, Axis{0, 1, cells}));
    simplified ? problem.diffusion(0.16)
               : problem.diffusion([](double, Point, double u) { return 0.1 * (1 + u * u); });
    return problem.boundary(neumann(0))
        .boundary(Side::left, dirichlet([](double t, Point p) {
                      return (1 - std::cos(3 * t)) * (0.5 + 0.25 * std::cos(pi * p.y));
                  }))
        .initial([](Point p) {
            return std::pow(std::sin(pi * p.x / 2), 2) * (1 + 0.5 * std::cos(2 * pi * p.y));
        })
        .reaction([](double, Point, double u) { return u * (1 - u); })
        .reaction_jacobian([](double, Point, double u) { return 1 - 2 * u; });
}

/// Cells gather up the gradient of a signal that they make themselves.
Model keller_segel(bool simplified) {
    using State = System<2>::State;
    const Axis side{0, 20, 512};
    System<2> model(Grid(side, side));
    model.species(0).diffusion(1.0).boundary(neumann(0)).initial([](Point p) {
        return 1 + 0.2 * std::cos(pi * p.x / 5) * std::cos(pi * p.y / 10) +
               0.2 * std::cos(pi * p.x / 20) * std::cos(3 * pi * p.y / 20);
    });
    model.species(1).diffusion(1.0).boundary(neumann(0)).initial(10.0);
    if (!simplified) {
        model.flux([](double, Point, State c, System<2>::Gradient grad) {
            const double pull = 4 * c[0] / (1 + c[0] * c[0]);
            return std::array{Point{pull * grad[1].x, pull * grad[1].y}, Point{}};
        });
    }
    model.reaction([](double, Point, State c) {
        return State{c[0] * (1 - c[0]), c[0] - 0.1 * c[1]};
    });
    return model.reaction_jacobian([](double, Point, State c) {
        return std::array<State, 2>{{{1 - 2 * c[0], 0}, {1, -0.1}}};
    });
}

Contest crowded(Index cells) {
    return {"crowded",
            [=] { return crowded_medium(cells, false); },
            [=] { return crowded_medium(cells, true); },
            1,
            1e-1,
            10,
            1e-5,
            1e-8,
            40};
}

Contest solid(const std::string& name, Index cells) {
    return {.name = name,
            .model = [=] { return solid_brusselator(cells, false); },
            .simplified = [=] { return solid_brusselator(cells, true); },
            .t_end = 1,
            .first_tolerance = 1e-3,
            .tolerance_ratio = 10,
            .last_error = 1e-4,
            .reference_tolerance = 1e-7,
            .time_limit = 60};
}

std::vector<double> unknowns_of(const Model& model, const Solution& u) {
    const detail::Box box = detail::SpeciesGrid(detail::Access::description(model), 0).unknowns();
    std::vector<double> values;
    for (Index s = 0; s < u.species_count(); ++s) {
        const Solution one = u.species(s);
        box.for_nodes(
            [&](const detail::Node& node) { values.push_back(one(node[0], node[1], node[2])); });
    }
    return values;
}

Outcome run_kryphi(const Contest& contest, SolveOptions options) {
    const Model model = contest.model();
    Outcome outcome;
    const auto deadline =
        std::chrono::steady_clock::now() + std::chrono::duration<double>(contest.time_limit);
    options.t_end = contest.t_end;
    std::optional<Solution> u;
    double bytes = -allocated_bytes();
    outcome.seconds = seconds_of([&] {
        Integrator run(model, options);
        try {
            while (run.time() < contest.t_end && std::chrono::steady_clock::now() < deadline) {
                run.step_towards(contest.t_end);
            }
        } catch (const Error&) {
            outcome.refused = true;
        }
        bytes += allocated_bytes();
        u = run.solution();
    });
    const Index values = detail::Access::description(model).grid->node_count() * u->species_count();
    outcome.vectors = bytes / (sizeof(double) * static_cast<double>(values));
    outcome.steps = static_cast<double>(u->stats().steps);
    outcome.unknowns = u->time() == contest.t_end ? unknowns_of(model, *u) : std::vector<double>();
    return outcome;
}

/// For a run whose time does not count.
Outcome on_all_cores(const std::function<Outcome()>& run) {
    const int before = omp_get_max_threads();
    omp_set_num_threads(omp_get_num_procs());
    Outcome outcome = run();
    omp_set_num_threads(before);
    return outcome;
}

/// The exact solution, or one whose error in time is far below those measured.
const std::vector<double>& reference(Contest contest) {
    static std::map<std::string, std::vector<double>> known;
    std::vector<double>& values = known[contest.name];
    if (values.empty() && contest.reference_tolerance == 0) {
        Problem at_end(*detail::Access::description(contest.model()).grid);
        at_end.diffusion(0.0).initial([&](Point p) { return paper::exact(contest.t_end, p); });
        values = unknowns_of(contest.model(), solve(at_end, {.t_end = 0, .step = 1}));
    } else if (values.empty()) {
        contest.time_limit = no_time_limit;
        const auto run = [&] {
            return run_cvode(contest, Preconditioner::multigrid, contest.reference_tolerance);
        };
        values = on_all_cores(run).unknowns;
    }
    return values;
}

Contest patchy(const std::string& name, Index cells, double mean) {
    return {.name = name,
            .model = [=] { return patchy_medium(cells, mean, false); },
            .simplified = [=] { return patchy_medium(cells, mean, true); },
            .t_end = 1,
            .first_tolerance = 1e-1,
            .tolerance_ratio = 10,
            .last_error = 1e-5,
            .reference_tolerance = 1e-8,
            .time_limit = 40};
}

std::vector<Contest> contests() {
    const auto paper = [] { return paper_model(1024); };
    return {{"paper1024", paper, paper, 1, 1e-3, std::sqrt(10), 3e-5, 0, 30},
            patchy("conductor", 512, 1),
            patchy("conductor1024", 1024, 1),
            patchy("patchy", 512, 0.01),
            {"fisher", fisher_front, fisher_front, 0.01, 1e-2, 10, 1e-5, 1e-9, 30},
            {"stiff", brusselator, brusselator, 2, 1e-2, 10, 1e-7, 1e-10, 60},
            {"fed", fed_dimer, fed_dimer, 1, 1e-1, 10, 1e-5, 1e-8, 40},
            crowded(512),
            {"chemotaxis", [] { return keller_segel(false); }, [] { return keller_segel(true); },
             30, 1e-2, 10, 1e-5, 1e-9, 60},
            solid("solid40", 40),
            solid("solid", 128)};
}

using Solver = std::function<Outcome(const Contest&, double tolerance)>;

/// Registers runs of one solver at falling tolerances. `arrived` gets the seconds of the one that
/// reaches the last error.
void add_ladder(
    const Contest& contest, const std::string& name, const Solver& solver,
    const std::function<void(double)>& arrived = [](double) {}) {
    const auto finished = std::make_shared<bool>(false);
    for (int rung = 0; rung < 10; ++rung) {
        add(
            "contest/" + contest.name + "/" + name + "/" + std::to_string(rung),
            [=](benchmark::State& state) {
                if (*finished) {
                    state.SkipWithError("not needed");
                    return;
                }
                const double tolerance =
                    contest.first_tolerance / std::pow(contest.tolerance_ratio, rung);
                Outcome outcome;
                for ([[maybe_unused]] auto iteration : state) {
                    outcome = solver(contest, tolerance);
                }
                state.counters["tolerance"] = tolerance;
                state.counters["seconds"] = outcome.seconds;
                state.counters["vectors"] = outcome.vectors;
                state.counters["refused"] = outcome.refused ? 1 : 0;
                *finished = outcome.unknowns.empty();
                if (!*finished) {
                    double error = 0;
                    for (std::size_t k = 0; const double expected : reference(contest)) {
                        error = std::max(error, std::abs(outcome.unknowns[k++] - expected));
                    }
                    state.counters["steps"] = outcome.steps;
                    state.counters["error"] = error;
                    *finished = error <= contest.last_error;
                    if (*finished) {
                        arrived(outcome.seconds);
                    }
                }
            },
            1, Length::one_iteration);
    }
}

/// What the earlier ladders of a contest tell the later ones.
struct Pace {
    double patience;             ///< The seconds that a peer may take.
    double best = no_time_limit; ///< Of the peers that have arrived.
    Preconditioner kind = Preconditioner::multigrid;
};

void add_own_ladders(const Contest& contest, const std::shared_ptr<Pace>& pace) {
    const auto portable = [](const Contest& chosen, double tolerance) {
        const detail::WithoutTransforms plain;
        return run_kryphi(chosen, {.tolerance = tolerance});
    };
    add_ladder(contest, "portable", portable, [pace](double seconds) {
        pace->patience = std::max(pace->patience, least_patience * seconds);
    });
    if (contest.reference_tolerance > 0) {
        // One rung of another method, which shows how far the reference has converged.
        Contest tight = contest;
        tight.first_tolerance = contest.reference_tolerance;
        tight.time_limit = no_time_limit;
        add_ladder(tight, "check", [portable](const Contest& chosen, double tolerance) {
            return on_all_cores([&] { return portable(chosen, tolerance); });
        });
    }
    for (const Method method : {Method::automatic, Method::bdf, Method::adams}) {
        const auto solver = [method](Contest chosen, double tolerance) {
            chosen.time_limit /= method == Method::adams ? 4 : 1; // By then it has lost.
            return run_kryphi(chosen, {.tolerance = tolerance, .method = method});
        };
        add_ladder(contest, std::string(to_string(method)), solver);
    }
}

/// CVODE goes first. The other peers take its better preconditioner, and stop once one has won.
void add_peer_ladders(const Contest& contest, const std::shared_ptr<Pace>& pace) {
    const auto add_cvode = [&](const std::string& name, Preconditioner kind) {
        add_ladder(
            contest, name,
            [pace, kind](Contest chosen, double tolerance) {
                chosen.time_limit = pace->patience;
                return run_cvode(chosen, kind, tolerance);
            },
            [pace, kind](double seconds) {
                pace->kind = seconds < pace->best ? kind : pace->kind;
                pace->best = std::min(pace->best, seconds);
            });
    };
    const auto add_other = [&](const std::string& name, const Solver& solver) {
        add_ladder(
            contest, name,
            [pace, solver](Contest chosen, double tolerance) {
                chosen.time_limit = std::min(pace->patience, pace->best);
                return solver(chosen, tolerance);
            },
            [pace](double seconds) { pace->best = std::min(pace->best, seconds); });
    };
    add_cvode("cvode_multigrid", Preconditioner::multigrid);
    // Transforms cannot couple the species, and the fast reaction of `fed` does.
    if (detail::GridModes{}.cost() && contest.name != "fed") {
        add_cvode("cvode_transforms", Preconditioner::transforms);
    }
    add_other("rkc", run_rkc);
    const bool splits =
        contest.name != "stiff" && contest.name != "fed" && contest.name != "crowded";
    for (int order = 3; order <= 5 && splits; ++order) {
        add_other("imex" + std::to_string(order),
                  [pace, order](const Contest& chosen, double tolerance) {
                      return run_imex(chosen, pace->kind, order, tolerance);
                  });
    }
}

/// The cost per node of BDF on growing grids, and its memory.
void add_scaling_benchmark(const std::string& name, Index cells, Contest contest) {
    contest.time_limit = no_time_limit;
    add(
        name + std::to_string(cells),
        [contest](benchmark::State& state) {
            Outcome outcome;
            for ([[maybe_unused]] auto iteration : state) {
                outcome = run_kryphi(contest, {.tolerance = 1e-4, .method = Method::bdf});
            }
            state.counters["node_ns"] =
                1e9 * outcome.seconds / static_cast<double>(outcome.unknowns.size());
            state.counters["steps"] = outcome.steps;
            state.counters["vectors"] = outcome.vectors;
        },
        1, cells < 1024 ? Length::repeated : Length::one_iteration);
}

} // namespace

void add_contest_benchmarks() {
    for (const Index cells : {256, 1024, 4096}) {
        add_scaling_benchmark("scaling/", cells, patchy("", cells, 1));
    }
    for (const Index cells : {256, 1024, 2048}) {
        add_scaling_benchmark("dependent/linear/", cells, patchy("", cells, 1));
        add_scaling_benchmark("dependent/crowded/", cells, crowded(cells));
    }
    for (const Contest& contest : contests()) {
        const auto pace = std::make_shared<Pace>(Pace{contest.time_limit});
        add_own_ladders(contest, pace);
        add_peer_ladders(contest, pace);
    }
}

} // namespace kryphi::bench
