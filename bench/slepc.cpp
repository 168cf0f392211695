// SLEPc beside the headline figures.

#include "slepc_peer.hpp"
#include "suites.hpp"

namespace kryphi::bench {

// The report takes, for each of kryphi's figures, the fastest of these runs that is about as
// accurate.
void add_slepc_benchmarks() {
    // The tolerance of the Expokit solver is absolute, and so far stricter here.
    const std::vector<std::tuple<const char*, int, double>> settings{
        {MFNKRYLOV, 10, 10},  {MFNKRYLOV, 15, 9.5}, {MFNKRYLOV, 15, 10},  {MFNKRYLOV, 20, 9},
        {MFNKRYLOV, 20, 9.5}, {MFNKRYLOV, 20, 10},  {MFNKRYLOV, 30, 9.5}, {MFNEXPOKIT, 30, 2}};
    for (const double drift : {0.0, headline_drift}) {
        for (const auto& [type, ncv, digits] : settings) {
            const std::string name =
                std::string(drift == 0 ? "slepc/symmetric/" : "slepc/advection/") + type + "/" +
                std::to_string(ncv) + "/" + std::to_string(digits);
            add(
                name,
                [drift, type = type, ncv = ncv, digits = digits](benchmark::State& state) {
                    if (SlepcInitializeCalled == PETSC_FALSE) {
                        check_petsc(SlepcInitializeNoArguments());
                        std::atexit([] { SlepcFinalize(); });
                    }
                    const Substep substep(2, headline_cells, headline_step, 'D', drift);
                    SlepcPeer peer(PETSC_COMM_SELF, substep);
                    peer.set_up(type, ncv, std::pow(10, -digits));
                    for ([[maybe_unused]] auto iteration : state) {
                        peer.solve();
                    }
                    state.counters["error"] = substep.error(peer.result());
                },
                1, Length::one_iteration);
        }
    }
}

} // namespace kryphi::bench
