// The benchmarks of kryphi::petsc, for `mpirun -n 2`. Both ranks run each one, and rank 0 reports.

#include "paper_problem.hpp"
#include "petsc/traffic.hpp"
#include "slepc_peer.hpp"
#include "suites.hpp"

#include <kryphi/petsc.hpp>

#include <map>
#include <thread>

namespace kryphi::bench {
namespace {

constexpr int rounds = 9;

bool is_root() {
    int rank = 0;
    MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
    return rank == 0;
}

/// The seconds until all ranks have finished. One that is done sleeps, and takes nothing from the
/// other.
double seconds_on_all(const std::function<void()>& action) {
    MPI_Barrier(PETSC_COMM_WORLD);
    return seconds_of([&] {
        action();
        MPI_Request request = MPI_REQUEST_NULL;
        MPI_Ibarrier(PETSC_COMM_WORLD, &request);
        for (int done = 0;
             MPI_Test(&request, &done, MPI_STATUS_IGNORE) == MPI_SUCCESS && done == 0;) {
            std::this_thread::sleep_for(std::chrono::microseconds(500));
        }
    });
}

template <class Run> std::function<SolveStats()> stepping(std::shared_ptr<Run> run) {
    return [run] {
        run->step_towards(1);
        return run->stats();
    };
}

/// One step of the serial library, of one rank and of two, in turns, so that noise meets all alike.
void time_steps(benchmark::State& state, const SolveOptions& options, bool solid) {
    // Adams must first climb to whole steps and fill its history.
    const bool adams = options.method == Method::adams;
    const int warm_up = adams ? 13 : 2;
    const Problem problem = solid ? paper_problem(3, 192, 'D')
                                  : paper::problem(2, adams ? headline_cells : 2 * headline_cells);
    const std::array<std::string, 3> names{"serial", "one", "two"};
    std::array<std::function<SolveStats()>, 3> steps;
    std::array<SolveStats, 3> stats;
    for (int k = 0; k < 3; ++k) {
        const double bytes_before = allocated_bytes();
        state.counters[names[k] + "_setup_s"] = seconds_on_all([&] {
            if (k < 2 && !is_root()) {
                steps[k] = [] { return SolveStats{}; };
            } else if (k == 0) {
                steps[k] = stepping(std::make_shared<Integrator>(problem, options));
            } else {
                steps[k] = stepping(std::make_shared<petsc::Integrator>(
                    k == 1 ? PETSC_COMM_SELF : PETSC_COMM_WORLD, problem, options));
            }
        });
        seconds_on_all([&] {
            for (int step = 0; step < warm_up; ++step) {
                stats[k] = steps[k]();
            }
        });
        state.counters[names[k] + "_MB"] = (allocated_bytes() - bytes_before) / 1e6;
    }

    const SolveStats start = stats[2];
    std::array<std::vector<double>, 3> seconds;
    test::take_traffic();
    for ([[maybe_unused]] auto iteration : state) {
        for (int turn = 0; turn < 3 * rounds; ++turn) {
            seconds[turn % 3].push_back(
                seconds_on_all([&] { stats[turn % 3] = steps[turn % 3](); }));
        }
    }
    for (int k = 0; k < 3; ++k) {
        std::sort(seconds[k].begin(), seconds[k].end());
        state.counters[names[k] + "_s"] = seconds[k].front();
        state.counters[names[k] + "_median_s"] = seconds[k][rounds / 2];
    }
    const test::Traffic traffic = test::take_traffic();
    for (const auto& [name, count] : {std::pair{"messages", traffic.messages},
                                      {"bytes", traffic.bytes},
                                      {"reductions", traffic.reductions},
                                      {"products", stats[2].matvecs - start.matvecs}}) {
        state.counters[name] = static_cast<double>(count) / rounds;
    }
    state.counters["linear_s"] = (stats[2].seconds.linear - start.seconds.linear) / rounds;
    state.counters["reaction_s"] = (stats[2].seconds.reaction - start.seconds.reaction) / rounds;
}

/// It keeps its reference solution, which takes long with drift.
const Substep& substep_with(double drift) {
    static std::map<double, Substep> made;
    return made.try_emplace(drift, 2, headline_cells, headline_step, 'D', drift).first->second;
}

void report_error(benchmark::State& state, const Substep& substep, const Eigen::VectorXd& value) {
    seconds_on_all([&] { state.counters["error"] = is_root() ? substep.error(value) : 0; });
}

/// The time includes reading the matrix.
void time_mat(benchmark::State& state, double drift) {
    const Substep& substep = substep_with(drift);
    PetscCopy copy(PETSC_COMM_WORLD, substep.discrete.matrix());
    const std::vector b{copy.vector(substep.columns.col(0)), copy.vector(substep.columns.col(1)),
                        copy.vector(substep.columns.col(2))};
    Vec result = copy.vector(substep.columns.col(0));
    MPI_Barrier(PETSC_COMM_WORLD);
    for ([[maybe_unused]] auto iteration : state) {
        const PhiStats stats =
            petsc::phiv(substep.step, copy.matrix(), b, result, {.tolerance = headline_tolerance});
        state.SetLabel(std::string(to_string(stats.method)));
    }
    report_error(state, substep, copy.whole(result));
}

void time_slepc(benchmark::State& state, double drift, int ncv, double digits) {
    const Substep& substep = substep_with(drift);
    SlepcPeer peer(PETSC_COMM_WORLD,
                   Augmented(substep.discrete.matrix(), substep.step, substep.columns));
    peer.set_up(MFNKRYLOV, ncv, std::pow(10, -digits));
    MPI_Barrier(PETSC_COMM_WORLD);
    for ([[maybe_unused]] auto iteration : state) {
        peer.solve();
    }
    report_error(state, substep_with(drift), peer.result());
}

void add_all() {
    for (const Method method : {Method::strang, Method::adams}) {
        const SolveOptions options{
            .step = headline_step, .method = method, .phi = {.method = PhiMethod::chebyshev}};
        add(
            "ranks/" + std::string(to_string(method)),
            [=](benchmark::State& state) { time_steps(state, options, false); }, 1,
            Length::one_iteration);
    }
    add(
        "ranks/solid",
        [](benchmark::State& state) {
            time_steps(state, {.step = 5e-3, .phi = {.method = PhiMethod::chebyshev}}, true);
        },
        1, Length::one_iteration);
    for (const double drift : {0.0, headline_drift}) {
        const std::string matrix = drift == 0 ? "symmetric" : "advection";
        add(
            "mat/" + matrix, [=](benchmark::State& state) { time_mat(state, drift); }, 1,
            Length::one_iteration);
        for (const auto& setting : {std::pair{15, 10.0}, {20, 9.5}, {20, 10.0}}) {
            add(
                "mfn/" + matrix + "/krylov/" + std::to_string(setting.first) + "/" +
                    std::to_string(setting.second),
                [=](benchmark::State& state) {
                    time_slepc(state, drift, setting.first, setting.second);
                },
                1, Length::one_iteration);
        }
    }
}

class Silent : public benchmark::BenchmarkReporter {
    bool ReportContext(const Context& /*context*/) override { return true; }
    void ReportRuns(const std::vector<Run>& /*runs*/) override {}
};

} // namespace
} // namespace kryphi::bench

int main(int argc, char** argv) {
    using namespace kryphi::bench;
    check_petsc(SlepcInitializeNoArguments());
    std::vector<char*> arguments(argv, argv + argc);
    std::erase_if(arguments, [](std::string_view a) {
        return !is_root() && a.starts_with("--benchmark_out");
    });
    argc = static_cast<int>(arguments.size());
    benchmark::Initialize(&argc, arguments.data());
    add_all();
    Silent silent;
    benchmark::RunSpecifiedBenchmarks(is_root() ? nullptr : &silent);
    benchmark::Shutdown();
    return SlepcFinalize();
}
