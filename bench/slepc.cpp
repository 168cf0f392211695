// SLEPc on the same matrices, set-up included.

#include "matrices.hpp"
#include "slepc_peer.hpp"
#include "suites.hpp"

#include <map>

namespace kryphi::bench {

// The report takes, for each of kryphi's figures, the fastest of these runs that is about as
// accurate.
void add_slepc_benchmarks(const std::string& job_name) {
    // `ncv`, and the digits of the tolerance: around the fastest that reach an error of 1e-8.
    // On the first two, SLEPc's other solver, Expokit's, is slower.
    const std::map<std::string, std::vector<std::pair<int, double>>> settings{
        {"symmetric", {{15, 10}, {20, 9.5}, {20, 10}}},
        {"drift", {{15, 9.5}, {20, 9}, {20, 9.5}}},
        {"solid", {{15, 9.3}, {20, 9}}},
        {"elements", {{15, 7.7}, {30, 7.7}}},
        {"master", {{10, 6.7}, {15, 6.7}, {25, 6.7}}}};
    for (const auto& [ncv, digits] : settings.at(job_name)) {
        const std::string name = "matrix/" + job_name + "/slepc/krylov/" + std::to_string(ncv) +
                                 "/" + std::to_string(digits);
        add(
            name,
            [job_name, ncv = ncv, digits = digits](benchmark::State& state) {
                if (SlepcInitializeCalled == PETSC_FALSE) {
                    check_petsc(SlepcInitializeNoArguments());
                    std::atexit([] { SlepcFinalize(); });
                }
                const MatrixJob& job = matrix_job(job_name);
                const Augmented system(job.a, job.t, job.columns);
                std::optional<SlepcPeer> peer;
                for ([[maybe_unused]] auto iteration : state) {
                    peer.emplace(PETSC_COMM_SELF, system);
                    peer->set_up(MFNKRYLOV, ncv, std::pow(10, -digits));
                    peer->solve();
                }
                state.counters["error"] = job.error(peer->result());
            },
            1, Length::one_iteration);
    }
}

} // namespace kryphi::bench
