#include "io/checkpoint.hpp"
#include "support/dependent_terms.hpp"
#include "support/expect_error.hpp"
#include "support/machine.hpp"
#include "support/models.hpp"
#include "support/scratch.hpp"
#include "support/shapes.hpp"

#include <csignal>
#include <cstring>
#include <random>

#include <sys/resource.h>
#include <sys/wait.h>

namespace kryphi::test {
namespace {

const Grid small(Axis{0, 1.5, 6}, Axis{-0.2, 0.6, 4});

class Checkpoint : public testing::Test {
protected:
    void overwrite(const std::string& bytes) const {
        std::ofstream(path, std::ios::binary) << bytes;
    }

    /// The bytes of a run of controlled Adams, which has the most state.
    std::string saved_run() {
        run.advance_to(0.3);
        run.save(path);
        run.advance_to(0.4);
        return contents(path);
    }

    Scratch scratch;
    std::filesystem::path path = scratch / "run.checkpoint";
    Problem problem = manufactured(small, "DNRD");
    SolveOptions options{.t_end = 1, .tolerance = 1e-6, .method = Method::adams};
    Integrator run{problem, options};
};

TEST_F(Checkpoint, AResumedRunEqualsAnUnbrokenOneBitForBit) {
    for (const std::string name : {"DDDD", "system_DNRD_NDDR"}) {
        const Model model = test_model(name).on(Grid(Axis{0, 1.5, 18}, Axis{-0.2, 0.6, 7}));
        for (const Method method : {Method::lie, Method::strang, Method::lie_by_direction,
                                    Method::strang_by_direction, Method::adams, Method::bdf}) {
            for (const double tolerance : {0.0, 3e-3}) {
                const Flow flow = method == Method::strang ? Flow::rosenbrock : Flow::dopri5;
                const SolveOptions chosen{.t_end = 0.5,
                                          .step = 0.03,
                                          .tolerance = tolerance,
                                          .method = method,
                                          .flow = flow,
                                          .breakpoints = {0.1}};
                const Solution unbroken = solve(model, chosen);
                Integrator(model, chosen).save(path);
                for (int piece = 0; piece < 12; ++piece) {
                    Integrator fresh(model, chosen);
                    fresh.load(path);
                    piece < 11 ? fresh.step_towards(0.5) : fresh.advance_to(0.5);
                    fresh.save(path);
                    if (piece == 11) {
                        EXPECT_EQ(distance(fresh.solution(), unbroken), 0)
                            << name << ' ' << unbroken.stats();
                        EXPECT_EQ(fresh.stats().steps, unbroken.stats().steps);
                    }
                }
            }
        }
    }
}

TEST_F(Checkpoint, AdamsStartsAfreshFromAnotherEvaluatorsHistory) {
    for (const double tolerance : {0.0, 1e-7}) {
        options = {.t_end = 1, .step = 0.02, .tolerance = tolerance, .method = Method::adams};
        Integrator first(manufactured(small, "DDDD"), options);
        first.advance_to(0.5);
        first.save(path);
        options.phi.method = PhiMethod::lanczos;
        Integrator second(manufactured(small, "DDDD"), options);
        second.load(path);
        second.advance_to(1);
        EXPECT_LT(second.solution().max_error(Exact{}), 1e-6);
    }
}

TEST_F(Checkpoint, FilesOfVersionOneStillLoad) {
    for (const Method method : {Method::strang, Method::adams}) {
        for (const bool controlled : {false, true}) {
            const SolveOptions chosen{
                .t_end = 1, .step = 0.01, .tolerance = controlled ? 1e-5 : 0, .method = method};
            Integrator old(problem, chosen);
            old.load(std::string(KRYPHI_TEST_DIR "/io/version_1/") +
                     std::string(to_string(method)) + (controlled ? "_controlled" : "_fixed"));
            EXPECT_GT(old.time(), 0.29);
            EXPECT_LT(old.time(), 0.5);
            old.advance_to(1);
            EXPECT_LT(distance(old.solution(), solve(problem, chosen)), controlled ? 1e-5 : 1e-9);
        }
    }
}

// Each was saved after 12 steps.
TEST_F(Checkpoint, FilesOfVersionTwoStillLoad) {
    for (const Method method : {Method::strang, Method::adams, Method::bdf, Method::stabilized}) {
        for (const bool controlled : {false, true}) {
            if (method == Method::stabilized && !controlled) {
                continue;
            }
            const std::string name =
                std::string(to_string(method)) + (controlled ? "_controlled" : "_fixed");
            SolveOptions chosen{.t_end = 1,
                                .step = controlled ? 0 : 0.01,
                                .tolerance = controlled ? 1e-6 : 0,
                                .method = method};
            const Solution unbroken = solve(problem, chosen);
            chosen.method = controlled && method != Method::strang ? Method::automatic : method;
            Integrator old(problem, chosen);
            old.load(KRYPHI_TEST_DIR "/io/version_2/" + name);
            EXPECT_EQ(old.stats().steps, 12) << name;
            EXPECT_EQ(old.stats().method, method) << name;
            old.advance_to(1);
            EXPECT_LT(distance(old.solution(), unbroken), controlled ? 1e-5 : 1e-9) << name;
        }
    }
}

TEST_F(Checkpoint, CoversEveryShapeAndRefusesAnother) {
    std::vector<Shape> shapes = flat_sided_shapes();
    for (const Shape& curved : curved_shapes()) {
        shapes.push_back(curved);
    }
    shapes.push_back({"other_nodes", [](Index n) {
                          return graded(Grid(Axis{0, 1, n}), 0, Towards::upper, 8.001);
                      }});
    shapes.push_back(rounded("other_rim", rectangle, {0.503, 0.61, 0}, {0.4301, 0.52, 1}));
    const SolveOptions chosen{.t_end = 0.1, .tolerance = 1e-4};
    for (const Shape& shape : shapes) {
        const Problem own = known_problem(shape, 8, "DN").problem;
        Integrator unbroken(own, chosen);
        unbroken.advance_to(0.03);
        unbroken.save(path);
        unbroken.advance_to(0.1);
        Integrator resumed(own, chosen);
        resumed.load(path);
        resumed.advance_to(0.1);
        EXPECT_EQ(distance_inside(resumed.solution(), unbroken.solution()), 0) << shape;
        for (const Shape& other : shapes) {
            EXPECT_TRUE(
                &other == &shape ||
                throws(
                    [&] { Integrator(known_problem(other, 8, "DN").problem, chosen).load(path); },
                    "another grid"))
                << shape << ' ' << other;
        }
    }
}

// Each was saved after 12 steps.
TEST_F(Checkpoint, FilesOfVersionThreeStillLoad) {
    for (const Shape& shape : {flat_sided_shapes()[3], curved_shapes()[4]}) {
        const Problem own = known_problem(shape, 6, "RDN").problem;
        Integrator old(own, {.t_end = 1, .tolerance = 1e-6});
        old.load(KRYPHI_TEST_DIR "/io/version_3/" + shape.name);
        EXPECT_EQ(old.stats().steps, 12) << shape;
        old.advance_to(1);
        EXPECT_LT(distance_inside(old.solution(), solve(own, {.t_end = 1, .tolerance = 1e-6})),
                  2e-5)
            << shape;
    }
}

TEST_F(Checkpoint, ARunWithDependentTermsResumesBitForBit) {
    for (const Shape& shape :
         {flat_sided_shapes()[1], flat_sided_shapes()[2], curved_shapes()[0]}) {
        const Problem own = dependent_problem(shape, 12, "DCVFG", "IMDN").problem;
        for (const Method method : {Method::bdf, Method::adams, Method::stabilized}) {
            const SolveOptions chosen{
                .t_end = method == Method::bdf ? 1 : 0.02, .tolerance = 1e-3, .method = method};
            Integrator unbroken(own, chosen);
            unbroken.save(path);
            while (unbroken.time() < chosen.t_end) {
                Integrator fresh(own, chosen);
                fresh.load(path);
                fresh.step_towards(chosen.t_end);
                fresh.save(path);
                unbroken.step_towards(chosen.t_end);
                ASSERT_EQ(distance_inside(fresh.solution(), unbroken.solution()), 0)
                    << shape << ' ' << unbroken.stats();
            }
            EXPECT_TRUE(throws(
                [&] { Integrator(known_problem(shape, 12, "NNDN").problem, chosen).load(path); },
                "whether its transport depends"));
        }
    }
}

// Each was saved after 12 steps.
TEST_F(Checkpoint, FilesOfVersionThreeWithDependentTermsStillLoad) {
    const Problem own = dependent_problem({"square", rectangle}, 6, "DCVFG", "IMDN").problem;
    for (const Method method : {Method::bdf, Method::adams}) {
        const SolveOptions chosen{.t_end = 0.2, .tolerance = 1e-6, .method = method};
        Integrator old(own, chosen);
        old.load(KRYPHI_TEST_DIR "/io/version_3/dependent_" + std::string(to_string(method)));
        EXPECT_EQ(old.stats().steps, 12);
        old.advance_to(0.2);
        EXPECT_LT(distance_inside(old.solution(), solve(own, chosen)), 2e-5);
    }
}

TEST_F(Checkpoint, AnArchiveKnowsTheVersionOfItsFile) {
    const std::string old = KRYPHI_TEST_DIR "/io/version_1/strang_fixed";
    detail::CheckpointIdentity identity;
    std::memcpy(static_cast<void*>(&identity), &contents(old)[16], sizeof identity);
    std::vector<int> versions;
    const auto note = [&](detail::Archive& archive) { versions.push_back(archive.version()); };
    detail::read_checkpoint(old, {identity}, note);
    detail::write_checkpoint(path, {identity}, note);
    EXPECT_EQ(versions.front(), 1);
    EXPECT_EQ(versions.back(), contents(path)[8]);
}

TEST_F(Checkpoint, VersionOneOfAStiffFlowGoesOnUnderAutomatic) {
    const SolveOptions stiff{.t_end = 1, .tolerance = 1e-5, .flow = Flow::rosenbrock};
    Integrator old(problem, stiff);
    old.load(KRYPHI_TEST_DIR "/io/version_1/strang_controlled");
    EXPECT_GT(old.time(), 0.29);
    old.advance_to(1);
    EXPECT_LT(distance(old.solution(), solve(problem, stiff)), 1e-4);
}

TEST_F(Checkpoint, EveryKindOfMismatchIsRefusedByName) {
    std::string bytes = saved_run();
    const auto refused = [&](const Model& model, const SolveOptions& chosen, auto... words) {
        return throws([&] { Integrator(model, chosen).load(path); }, "run.checkpoint", words...);
    };
    EXPECT_TRUE(refused(manufactured(Grid(Axis{0, 1.5, 4}, Axis{-0.2, 0.6, 6}), "DNRD"), options,
                        "another grid", "6 cells on [0, 1.5]"));
    EXPECT_TRUE(refused(test_model("system_DNRD_NDDR").on(small), options, "1 species", "has 3"));
    EXPECT_TRUE(refused(manufactured(small, "NDRD"), options, "which sides"));
    EXPECT_TRUE(refused(Problem(problem).name("other"), options, "names"));
    EXPECT_TRUE(refused(problem, {.step = 1}, "adams with a tolerance", "strang with fixed steps"));
    overwrite(bytes.substr(0, 500));
    EXPECT_TRUE(refused(problem, options, "cut short"));
    bytes[8] = 4;
    overwrite(bytes);
    EXPECT_TRUE(refused(problem, options, "version is 4", "newer"));
    overwrite("x,y,u\n");
    EXPECT_TRUE(refused(problem, options, "not a kryphi checkpoint"));
    std::filesystem::remove(path);
    EXPECT_TRUE(refused(problem, options, "No such file"));
}

TEST_F(Checkpoint, SeededDamageIsRefusedAndChangesNothing) {
    const std::string bytes = saved_run();
    std::mt19937 random(7);
    for (int trial = 0; trial < 600; ++trial) {
        std::string damaged = bytes;
        const std::size_t place = random() % (trial % 2 == 0 ? 200 : bytes.size());
        if (trial % 3 == 0) {
            damaged.resize(place);
        } else if (trial % 3 == 1) {
            damaged[place] = static_cast<char>(damaged[place] ^ (1 << random() % 8));
        } else {
            damaged.insert(place, 1 + random() % 16, '\x7F');
        }
        overwrite(damaged);
        ASSERT_TRUE(throws([&] { run.load(path); }, "run.checkpoint")) << trial;
    }
    Integrator untouched(problem, options);
    for (const double t : {0.3, 0.4, 1.0}) {
        untouched.advance_to(t);
    }
    run.advance_to(1);
    EXPECT_EQ(distance(run.solution(), untouched.solution()), 0);
}

TEST_F(Checkpoint, NonsenseUnderARightChecksumIsRefusedOrHarmless) {
    const std::string bytes = saved_run();
    int refusals = 0;
    for (std::size_t place = 128; place < 128 + 70 * 8; place += 8) {
        for (const double value : {-1.0, 1e300, std::nan("")}) {
            std::string forged = bytes;
            std::memcpy(&forged[place], &value, 8);
            const std::uint64_t crc = detail::checksum(&forged[128], forged.size() - 136);
            std::memcpy(&forged[forged.size() - 8], &crc, 8);
            overwrite(forged);
            refusals += throws([&] { run.load(path); }, "damaged") ? 1 : 0;
        }
    }
    EXPECT_GT(refusals, 40);
}

/// Runs `action` in a child whose files may not pass `bytes`. At the limit it is killed, or its
/// write fails.
template <class Action>
int status_with_file_limit(rlim_t bytes, bool killed, const Action& action) {
    const pid_t child = fork();
    if (child == 0) {
        const Threads serial(1);
        const rlimit limit{bytes, bytes};
        setrlimit(RLIMIT_FSIZE, &limit);
        std::signal(SIGXFSZ, killed ? +[](int) { std::raise(SIGKILL); } : SIG_IGN);
        _exit(action() ? 0 : 1);
    }
    int status = 0;
    waitpid(child, &status, 0);
    return status;
}

TEST_F(Checkpoint, AProcessKilledWhileSavingResumesFromItsLastCheckpoint) {
    const Solution unbroken = solve(problem, options);
    options.checkpoint = {.path = path, .seconds = 0};
    // The file grows with the history, so an early save fits and a later one is cut off.
    const int status =
        status_with_file_limit(1900, true, [&] { return solve(problem, options).time() == 1; });
    ASSERT_TRUE(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL) << status;
    run.load(path);
    EXPECT_GT(run.time(), 0);
    run.advance_to(1);
    EXPECT_EQ(distance(run.solution(), unbroken), 0);
}

TEST_F(Checkpoint, AFailedWriteLeavesThePreviousFileOfEveryKind) {
    for (const std::string name : {"run.checkpoint", "u.vti", "u.npy", "u.csv", "u.png"}) {
        std::ofstream(scratch / name) << "before";
        const auto write = [&] {
            name == "run.checkpoint" ? run.save(path) : run.solution().write(scratch / name);
        };
        EXPECT_EQ(status_with_file_limit(100, false,
                                         [&] { return throws(write, name, "File too large"); }),
                  0)
            << name;
        EXPECT_EQ(contents(scratch / name), "before");
    }
    EXPECT_EQ(scratch.files(), 5);
}

TEST_F(Checkpoint, IsSavedAtIntervalsWithoutChangingAStep) {
    const Solution plain = solve(problem, options);
    options.checkpoint = {.path = path, .interval = 0.4};
    EXPECT_EQ(distance(solve(problem, options), plain), 0);
    run.load(path);
    EXPECT_NEAR(run.time(), 0.87, 0.07);
    options.observers = {observe_at({0.7}, [](const Solution&) { return false; })};
    solve(problem, options);
    run.load(path);
    EXPECT_EQ(run.time(), 0.7);
    options.checkpoint.path = scratch / "none/file";
    EXPECT_TRUE(throws([&] { return Integrator(problem, options); }, "none/file"));
    options.checkpoint = {.path = path};
    EXPECT_TRUE(throws([&] { solve(problem, options); }, "checkpoint", "interval"));
}

} // namespace
} // namespace kryphi::test
