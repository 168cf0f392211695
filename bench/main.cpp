#include "core/simd.hpp"
#include "matrices.hpp"
#include "suites.hpp"

#include <benchmark/benchmark.h>

#include <string>

int main(int argc, char** argv) {
    using namespace kryphi::bench;
    benchmark::Initialize(&argc, argv);
    if (benchmark::ReportUnrecognizedArguments(argc, argv)) {
        return 2;
    }
    benchmark::AddCustomContext("instruction_set",
                                std::string(to_string(kryphi::detail::instruction_set())));
    benchmark::AddCustomContext("compiler", KRYPHI_COMPILER);
    add_scheme_benchmarks(); // First, since one of them reads the peak memory of the process.
    add_headline_benchmarks();
    for (const char* name : matrix_job_names) {
        add_matrix_benchmarks(name);
#ifdef KRYPHI_BENCH_SLEPC
        add_slepc_benchmarks(name);
#endif
    }
    add_evaluator_benchmarks();
    add_block_benchmarks();
    add_dense_benchmarks();
    add_machine_benchmarks();
    add_pattern_benchmarks();
    add_shape_benchmarks();
#ifdef KRYPHI_BENCH_SUNDIALS
    add_contest_benchmarks();
#endif
    benchmark::RunSpecifiedBenchmarks();
    benchmark::Shutdown();
}
