// Memory runs out on one rank, at each allocation of a run in turn. That puts a failure between
// every two waits for the other ranks.

#include "paper_problem.hpp"
#include "petsc/ranks.hpp"

#include <gtest/gtest.h>

#include <cstdlib>
#include <new>

#ifndef __SANITIZE_ADDRESS__

namespace {

long allocations_left = 0; ///< The one that brings this to zero fails.

bool runs_out() {
    return allocations_left > 0 && --allocations_left == 0;
}

} // namespace

void* operator new(std::size_t bytes) {
    void* memory = runs_out() ? nullptr : std::malloc(bytes + 1);
    if (memory == nullptr) {
        throw std::bad_alloc();
    }
    return memory;
}

[[gnu::noinline]] void operator delete(void* memory) noexcept {
    std::free(memory);
}

[[gnu::noinline]] void operator delete(void* memory, std::size_t /*bytes*/) noexcept {
    std::free(memory);
}

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" void* aligned_alloc(std::size_t alignment, std::size_t bytes) noexcept {
    void* memory = nullptr;
    return runs_out() || posix_memalign(&memory, alignment, bytes) != 0 ? nullptr : memory;
}

namespace kryphi::test {
namespace {

TEST(Failure, RunningOutOfMemoryAnywhereStrandsNoRankAndLosesNothing) {
    const Problem problem = paper::problem(2, 24);
    const std::vector<SolveOptions> runs{
        {.t_end = 1e-3, .step = 1e-3},
        {.t_end = 1e-3, .step = 1e-3, .phi = {.method = PhiMethod::arnoldi}},
        {.t_end = 1e-3, .step = 1e-3, .tolerance = 1e-2}};
    for (const SolveOptions& options : runs) {
        const double expected = petsc::solve(PETSC_COMM_WORLD, problem, options).max_norm();
        long errors = 0;
        for (long fatal = 1, reached = 1; reached == 1; ++fatal) {
            petsc::Integrator run(PETSC_COMM_WORLD, problem, options);
            allocations_left = is_last_rank() ? fatal : 0;
            try {
                run.advance_to(options.t_end);
            } catch (const Error&) {
                ++errors;
            }
            reached = std::exchange(allocations_left, 0) == 0 ? 1 : 0;
            MPI_Bcast(&reached, 1, MPI_LONG, ranks() - 1, PETSC_COMM_WORLD);
            run.advance_to(options.t_end);
            EXPECT_NEAR(run.solution().max_norm(), expected, options.tolerance) << fatal;
        }
        EXPECT_GT(errors, 50);
        EXPECT_TRUE(same_everywhere(static_cast<double>(errors)));
    }
}

} // namespace
} // namespace kryphi::test

#endif
