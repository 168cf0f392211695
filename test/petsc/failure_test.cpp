#include "petsc/ranks.hpp"
#include "support/expect_error.hpp"
#include "support/manufactured.hpp"

#include <atomic>

namespace kryphi::test {
namespace {

const Grid square(Axis{0, 1, 40}, Axis{0, 1, 30});

/// A fault that strikes on the last rank, at one of its calls of the problem's functions.
struct Fault {
    std::function<double()> strike;
    std::atomic<long> calls_left = -1;

    double operator()(double value) { return --calls_left == 0 && is_last ? strike() : value; }

    bool is_last = is_last_rank();
};

Problem faulty(Fault& in_reaction, Fault& in_data) {
    Problem problem(square);
    return problem.diffusion(0.1)
        .reaction([&](double, Point, double u) { return in_reaction(u * (1 - u)); })
        .boundary(robin(1.0, 1.0, [&](double t, Point p) { return in_data(t + p.x); }))
        .initial([](Point p) { return p.x * p.y; });
}

double not_a_number() {
    return NAN;
}
double exception() {
    throw std::out_of_range("off the table");
}

std::vector<SolveOptions> schemes() {
    return {{.t_end = 0.03, .step = 0.01, .method = Method::lie},
            {.t_end = 0.03, .step = 0.01, .method = Method::strang},
            {.t_end = 0.03, .step = 0.01, .method = Method::adams},
            {.t_end = 0.03, .tolerance = 1e-3, .method = Method::strang},
            {.t_end = 0.03, .tolerance = 1e-3, .method = Method::adams}};
}

TEST(Failure, AThrowAnywhereInARunReachesAllRanksAndLosesNothing) {
    Fault in_reaction{exception};
    Fault in_data{exception};
    const Problem problem = faulty(in_reaction, in_data);
    for (const SolveOptions& options : schemes()) {
        const Solution expected = petsc::solve(PETSC_COMM_WORLD, problem, options).gather();
        for (Fault* fault : {&in_reaction, &in_data}) {
            // Count the calls of an unbroken run, and strike at points all through them.
            petsc::Integrator counted(PETSC_COMM_WORLD, problem, options);
            fault->calls_left = 0;
            counted.advance_to(options.t_end);
            const long calls = -fault->calls_left;
            for (const double part : {0.0, 0.04, 0.13, 0.3, 0.55, 0.8, 1.0}) {
                petsc::Integrator run(PETSC_COMM_WORLD, problem, options);
                fault->calls_left = std::max(1L, std::lround(part * static_cast<double>(calls)));
                EXPECT_TRUE(throws([&] { run.advance_to(options.t_end); },
                                   "a callback threw: off the table"));
                EXPECT_TRUE(same_everywhere(run.time()));
                run.advance_to(options.t_end);
                EXPECT_EQ(distance(run.solution().gather(), expected), 0)
                    << to_string(options.method) << ' ' << part;
            }
        }
    }
}

TEST(Failure, NanOnOneRankIsAnErrorOrARejectedStep) {
    Fault in_reaction{not_a_number};
    Fault in_data{not_a_number};
    const Problem problem = faulty(in_reaction, in_data);
    for (const SolveOptions& options : schemes()) {
        const Solution expected = petsc::solve(PETSC_COMM_WORLD, problem, options).gather();
        for (Fault* fault : {&in_reaction, &in_data}) {
            petsc::Integrator run(PETSC_COMM_WORLD, problem, options);
            run.step_towards(options.t_end);
            // Controlled Adams first takes f at the state that it has accepted, where NaN is final.
            const bool records = options.method == Method::adams;
            run.step_towards(options.t_end);
            fault->calls_left = 1;
            if (options.tolerance > 0 && !records) {
                // The first calls are a search for pulses, which passes over NaN.
                petsc::Integrator counted(PETSC_COMM_WORLD, problem, options);
                for (int step = 0; step < 3; ++step) {
                    fault->calls_left = 0;
                    counted.step_towards(options.t_end);
                }
                fault->calls_left = -fault->calls_left;
            } else {
                EXPECT_TRUE(throws([&] { run.advance_to(options.t_end); }, "finite"));
            }
            run.advance_to(options.t_end);
            EXPECT_EQ(run.stats().rejected_steps > expected.stats().rejected_steps,
                      options.tolerance > 0 && !records);
            EXPECT_LE(distance(run.solution().gather(), expected), options.tolerance);
        }
    }
}

TEST(Failure, AllRanksGiveTheMessageOfTheOneThatFailed) {
    Problem problem = manufactured(square, "NNNN");
    problem.reaction(
        [](double t, Point p, double) { return t > 0.015 && p.x > 0.9 && p.y > 0.9 ? NAN : 0.0; });
    const std::string who = ranks() > 1 ? "on rank " + std::to_string(ranks() - 1) + ": " : "";
    for (const SolveOptions& options : schemes()) {
        EXPECT_TRUE(throws([&] { petsc::solve(PETSC_COMM_WORLD, problem, options); },
                           who + "the reaction is not finite"));
    }
    problem.initial([](Point p) -> double { return p == Point{1, 1} ? exception() : 0; });
    try {
        petsc::solve(PETSC_COMM_WORLD, problem, schemes()[0]);
        ADD_FAILURE();
    } catch (const Error& error) {
        EXPECT_EQ(error.what(), who + "a callback threw: off the table");
        if (is_last_rank()) {
            EXPECT_THROW(std::rethrow_if_nested(error), std::out_of_range);
        }
    }
    problem.initial(0.0).diffusion([](Point p) { return p.x + p.y > 1.9 ? -1 : 1; });
    EXPECT_TRUE(
        throws([&] { petsc::solve(PETSC_COMM_WORLD, problem, schemes()[0]); }, "diffusion is -1"));
}

TEST(Failure, AnObserverMayThrowOnOneRankWhileTheOthersAreInACollectiveCall) {
    int calls = 0;
    SolveOptions options{.t_end = 0.03, .step = 0.01};
    options.observers = {observe_every(0.01, [&](const petsc::Solution& u) {
        if (++calls == 2 && is_last_rank()) {
            exception();
        }
        EXPECT_GT(u.max_norm(), 1);
    })};
    petsc::Integrator run(PETSC_COMM_WORLD, manufactured(square, "DDDD"), options);
    EXPECT_TRUE(throws([&] { run.advance_to(0.03); }, "off the table"));
    EXPECT_EQ(run.time(), 0.01);
    run.advance_to(0.03);
    EXPECT_EQ(calls, 5);
    EXPECT_TRUE(throws(
        [&] {
            static_cast<void>(run.solution().max_error([](double, Point p) {
                return p == Point{1, 1} ? NAN : 0;
            }));
        },
        "exact solution is NaN"));
}

TEST(Failure, NoWayOfHandlingAnErrorInAnObserverStrandsARank) {
    if (ranks() == 1) {
        GTEST_SKIP() << "one rank cannot be stranded";
    }
    const auto swallowed = [](const petsc::Solution& u, Point p) {
        return throws([&] { static_cast<void>(u.at(p)); }, "");
    };
    const std::vector<std::pair<std::function<void(const petsc::Solution&)>, std::string>>
        observers{
            {[](const petsc::Solution& u) { static_cast<void>(rank() == 0 ? u.l2_norm() : 0); },
             "each collective call"},
            {[&](const petsc::Solution& u) {
                 if (rank() == 0) {
                     EXPECT_TRUE(swallowed(u, {0, 0}) && swallowed(u, {0, 0}));
                 }
             },
             "each collective call"},
            {[&](const petsc::Solution& u) {
                 if (swallowed(u, {9, 9}) && is_last_rank()) {
                     exception();
                 }
             },
             "off the table"},
            {[&](const petsc::Solution& u) {
                 if (is_last_rank()) {
                     exception();
                 }
                 EXPECT_TRUE(swallowed(u, {0, 0}));
             },
             "off the table"}};
    for (const auto& observer : observers) {
        bool first = true;
        SolveOptions options{.t_end = 0.02, .step = 0.01};
        options.observers = {observe_at({0.01}, [&](const petsc::Solution& u) {
            if (std::exchange(first, false)) {
                observer.first(u);
            }
        })};
        petsc::Integrator run(PETSC_COMM_WORLD, manufactured(square, "DDDD"), options);
        EXPECT_TRUE(throws([&] { run.advance_to(0.02); }, observer.second));
        run.advance_to(0.02);
        EXPECT_LT(run.solution().max_error(Exact{}), 1e-3);
    }
}

TEST(Failure, RanksThatDisagreeAreToldSo) {
    if (ranks() == 1) {
        GTEST_SKIP() << "one rank cannot disagree";
    }
    const Problem problem = manufactured(square, "DDDD");
    const auto differ = [](const Model& model, const SolveOptions& options,
                           const std::string& what) {
        return throws([&] { petsc::solve(PETSC_COMM_WORLD, model, options); },
                      "the ranks differ in their " + what);
    };
    EXPECT_TRUE(differ(problem, {.t_end = 0.1 + rank(), .step = 0.1}, "SolveOptions"));
    EXPECT_TRUE(differ(manufactured(square, rank() == 0 ? "DDDN" : "DDDD"), {.t_end = 1, .step = 1},
                       "problems"));
    SolveOptions options{.t_end = 1, .step = 1};
    if (rank() == 0) {
        options.observers = {observe_at({0.5}, [](const Solution&) {})};
    }
    EXPECT_TRUE(differ(problem, options, "observers"));
    petsc::Integrator run(PETSC_COMM_WORLD, problem, {.step = 0.1});
    EXPECT_TRUE(throws([&] { run.advance_to(0.1 * rank()); }, "differ in the time"));
    const petsc::Solution u = run.solution();
    EXPECT_TRUE(throws([&] { static_cast<void>(rank() == 0 ? u.integral() : u.max_norm()); },
                       "differ in the kryphi function"));
}

// CTest runs this alone, and expects the job to end with the message.
TEST(DISABLED_Stranded, RanksThatCannotBeToldAreAborted) {
    const Option patience("-kryphi_failure_timeout", "0.2");
    SolveOptions options{.t_end = 1, .step = 1};
    options.observers = {observe_at({0}, [](const petsc::Solution&) {
        if (is_last_rank()) {
            exception();
        }
        MPI_Barrier(PETSC_COMM_WORLD);
    })};
    petsc::solve(PETSC_COMM_WORLD, manufactured(square, "DDDD"), options);
    ADD_FAILURE() << "the job went on";
}

} // namespace
} // namespace kryphi::test
