// SLEPc on the same matrices, set-up included.

#include "matrices.hpp"
#include "slepc_peer.hpp"
#include "suites.hpp"

namespace kryphi::bench {

// The report takes, for each of kryphi's figures, the fastest of these runs that is about as
// accurate.
void add_slepc_benchmarks(const std::string& job_name) {
    // The tolerance of the Expokit solver is absolute, and so far stricter here.
    const std::vector<std::tuple<const char*, int, double>> settings{
        {MFNKRYLOV, 10, 10},  {MFNKRYLOV, 15, 9.5}, {MFNKRYLOV, 15, 10},  {MFNKRYLOV, 20, 9},
        {MFNKRYLOV, 20, 9.5}, {MFNKRYLOV, 20, 10},  {MFNKRYLOV, 30, 9.5}, {MFNEXPOKIT, 30, 2}};
    for (const auto& [type, ncv, digits] : settings) {
        const std::string name = "matrix/" + job_name + "/slepc/" + type + "/" +
                                 std::to_string(ncv) + "/" + std::to_string(digits);
        add(
            name,
            [job_name, type = type, ncv = ncv, digits = digits](benchmark::State& state) {
                if (SlepcInitializeCalled == PETSC_FALSE) {
                    check_petsc(SlepcInitializeNoArguments());
                    std::atexit([] { SlepcFinalize(); });
                }
                const MatrixJob& job = matrix_job(job_name);
                const Augmented system(job.a, job.t, job.columns);
                std::optional<SlepcPeer> peer;
                for ([[maybe_unused]] auto iteration : state) {
                    peer.emplace(PETSC_COMM_SELF, system);
                    peer->set_up(type, ncv, std::pow(10, -digits));
                    peer->solve();
                }
                state.counters["error"] = job.error(peer->result());
            },
            1, Length::one_iteration);
    }
}

} // namespace kryphi::bench
