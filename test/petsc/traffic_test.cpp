#include "paper_problem.hpp"
#include "petsc/spread.hpp"
#include "petsc/traffic.hpp"
#include "support/reference.hpp"

#include <gtest/gtest.h>

#include <malloc.h>

namespace kryphi::test {
namespace {

TEST(Traffic, AStrangStepSendsADeepHaloAndReducesAFixedNumberOfTimes) {
    const Option rows("-kryphi_da_processors_x", "1");
    constexpr Index cells = 700;
    const Index depth = std::clamp<Index>((cells + 1) / ranks() / 64, 4, 32);
    const Index neighbours = (rank() > 0 ? 1 : 0) + (is_last_rank() ? 0 : 1);
    for (const double step : {1e-5, 1e-4, 6e-4}) {
        petsc::Integrator run(PETSC_COMM_WORLD, paper::problem(2, cells), {.step = step});
        run.step_towards(1);
        const std::int64_t before = run.stats().matvecs;
        take_traffic();
        run.step_towards(1);
        const Traffic traffic = take_traffic();
        // The state and two boundary vectors, and then two vectors after every `depth` terms. On a
        // checkerboard it is one, and a completion of up to 25 terms has four columns.
        const Index rounds = (run.stats().matvecs - before) / depth;
        const bool checkered = step > 1e-4;
        if (checkered) {
            EXPECT_LE(traffic.messages, neighbours * (7 + rounds + 25 / depth + 1));
        } else {
            EXPECT_EQ(traffic.messages, neighbours * (3 + 2 * rounds));
        }
        EXPECT_EQ(traffic.bytes, traffic.messages * depth * (cells - 1) * 8);
        EXPECT_EQ(traffic.reductions, ranks() == 1 ? 0 : checkered ? 18 : 16);
    }
}

TEST(Traffic, ChebyshevOnAMatReducesAsOftenForAnyDegree) {
    Spread spread(laplacian(500));
    petsc::PhiEvaluator evaluator(spread.mat(), {.method = PhiMethod::chebyshev});
    Vec u = spread.vec(rough(500));
    const auto reductions = [&](double t) {
        evaluator.expv(t, u, u);
        take_traffic();
        EXPECT_GT(evaluator.expv(t, u, u).matvecs, 1e3 * std::sqrt(t));
        return take_traffic().reductions;
    };
    EXPECT_EQ(reductions(1e-5), reductions(1e-2));
}

#if defined(__GLIBC__) && !defined(__SANITIZE_ADDRESS__)
TEST(Traffic, ARankAllocatesOnlyItsShare) {
    const auto allocated = [] {
        return static_cast<double>(mallinfo2().uordblks + mallinfo2().hblkhd);
    };
    const double before = allocated();
    petsc::Integrator run(PETSC_COMM_WORLD, paper::problem(2, 1000), {.step = 1e-6});
    run.advance_to(2e-6);
    EXPECT_LT(allocated() - before, 12 * 8e6 / ranks());
}
#endif

} // namespace
} // namespace kryphi::test
