#include "petsc/ranks.hpp"
#include "support/expect_error.hpp"
#include "support/models.hpp"
#include "support/scratch.hpp"
#include "support/shapes.hpp"

namespace kryphi::test {
namespace {

const std::vector<std::pair<std::string, SolveOptions>> steppers{
    {"strang_fixed", {.t_end = 0.2, .step = 0.02}},
    {"strang_controlled",
     {.t_end = 0.2, .tolerance = 1e-4, .method = Method::strang, .phi = {.tolerance = 1e-11}}},
    {"adams_fixed", {.t_end = 0.2, .step = 0.02, .method = Method::adams}},
    {"adams_controlled", {.t_end = 0.2, .tolerance = 1e-5, .phi = {.tolerance = 1e-11}}}};

const Grid grid(Axis{0, 1.5, 12}, Axis{-0.2, 0.6, 6});

Model model() {
    return test_model("system_DNRD_NDDR").on(grid);
}

void take_first_steps(petsc::Integrator& run) {
    for (int step = 0; step < 5; ++step) {
        run.step_towards(0.2);
    }
}

TEST(Checkpoint, ResumesOnEveryOtherNumberOfRanks) {
    const SharedScratch folder;
    for (const auto& stepper : steppers) {
        SCOPED_TRACE(stepper.first);
        petsc::Integrator unbroken(PETSC_COMM_WORLD, model(), stepper.second);
        take_first_steps(unbroken);
        unbroken.save(folder / "all");
        const Solution saved = unbroken.solution().gather();
        unbroken.advance_to(0.2);
        const Solution expected = unbroken.solution().gather();
        const auto expect_resumes = [&](MPI_Comm comm, const char* name, double bound) {
            petsc::Integrator run(comm, model(), stepper.second);
            run.load(folder / name);
            EXPECT_EQ(distance(run.solution().gather(), saved), 0);
            run.save(folder / "again");
            run.advance_to(0.2);
            EXPECT_LE(distance(run.solution().gather(), expected), bound);
            EXPECT_EQ(run.stats().steps, expected.stats().steps);
        };
        for (int count = 1; count < ranks(); ++count) {
            on_first_ranks(count, [&](MPI_Comm comm) { expect_resumes(comm, "all", 1e-9); });
            EXPECT_EQ(contents(folder / "again"), contents(folder / "all"));
            MPI_Barrier(PETSC_COMM_WORLD);
        }
        expect_resumes(PETSC_COMM_WORLD, ranks() > 1 ? "again" : "all", 0);
    }
}

TEST(Checkpoint, FilesOfVersionOneStillLoad) {
    for (const auto& [name, options] : steppers) {
        petsc::Integrator run(PETSC_COMM_WORLD, model(), options);
        run.load(std::filesystem::path(KRYPHI_TEST_DIR) / "petsc/version_1" / name);
        EXPECT_EQ(run.stats().steps, 5);
        run.advance_to(0.2);
        SolveOptions serial = options;
        serial.method = run.stats().method;
        EXPECT_LE(distance(run.solution().gather(), solve(model(), serial)), 1e-6) << name;
    }
}

TEST(Checkpoint, FilesOfVersionTwoStillLoad) {
    for (const Method method : {Method::adams, Method::bdf, Method::stabilized}) {
        const SolveOptions options{.t_end = 0.2, .tolerance = 1e-7, .method = method};
        petsc::Integrator run(PETSC_COMM_WORLD, model(), options);
        run.load(std::filesystem::path(KRYPHI_TEST_DIR) / "petsc/version_2" / to_string(method));
        EXPECT_EQ(run.stats().steps, 5);
        run.advance_to(0.2);
        EXPECT_LE(distance(run.solution().gather(), solve(model(), options)), 1e-6)
            << to_string(method);
    }
}

TEST(Checkpoint, AFileOfVersionThreeLoadsOnItsOwnGeometryAlone) {
    const auto file = std::filesystem::path(KRYPHI_TEST_DIR) / "petsc/version_3/stretched_box";
    const auto graded_by = [](double ratio) {
        Problem problem(graded(Grid(Axis{0, 1, 15}, Axis{0, 1.2, 5}, Axis{-0.3, 0.5, 3}), 1,
                               Towards::lower, ratio));
        problem.diffusion(0.5).boundary(robin(1, 1, 2)).initial([](Point p) {
            return p.x * p.z + p.y;
        });
        return problem;
    };
    const SolveOptions options{.t_end = 0.2, .step = 0.02};
    const Option layout("-kryphi_da_processors_x", std::to_string(ranks()));
    petsc::Integrator run(PETSC_COMM_WORLD, graded_by(3), options);
    run.load(file);
    EXPECT_EQ(run.stats().steps, 5);
    run.advance_to(0.2);
    EXPECT_LE(distance(run.solution().gather(), solve(graded_by(3), options)), 1e-6);
    EXPECT_TRUE(throws(
        [&] { petsc::Integrator(PETSC_COMM_WORLD, graded_by(2), options).load(file); }, "nodes"));
}

TEST(Checkpoint, IsSavedAtIntervalsOfTimeOrOfTheClock) {
    const SharedScratch folder;
    for (const CheckpointOptions& when : {CheckpointOptions{.path = folder / "a", .interval = 0.05},
                                          {.path = folder / "b", .seconds = 0}}) {
        petsc::solve(PETSC_COMM_WORLD, model(), {.t_end = 0.07, .step = 0.01, .checkpoint = when});
        petsc::Integrator run(PETSC_COMM_WORLD, model(), {.step = 0.01});
        run.load(when.path);
        EXPECT_NEAR(run.time(), when.seconds == 0 ? 0.07 : 0.05, 1e-12);
    }
    EXPECT_TRUE(throws(
        [&] {
            petsc::Integrator(PETSC_COMM_WORLD, model(),
                              {.step = 1, .checkpoint = {folder / "none/c", 1}});
        },
        "cannot write"));
}

TEST(Checkpoint, IsNotSavedUnderANameThatCouldNotBeLoaded) {
    const SharedScratch folder;
    const petsc::Integrator run(PETSC_COMM_WORLD, model(), {.step = 1});
    for (const char* name : {"run.gz", "${HOME}"}) {
        const SolveOptions saving{.step = 1, .checkpoint = {folder / name, 1}};
        EXPECT_TRUE(throws([&] { run.save(folder / name); }, name, "another file"));
        EXPECT_TRUE(throws([&] { petsc::Integrator(PETSC_COMM_WORLD, model(), saving); }, name));
    }
    EXPECT_EQ(folder.files(), 0);
}

TEST(Checkpoint, OneThatIsDamagedOrForeignIsRefusedAndChangesNothing) {
    const SharedScratch folder;
    const SolveOptions& options = steppers[3].second;
    petsc::Integrator run(PETSC_COMM_WORLD, model(), options);
    take_first_steps(run);
    run.save(folder / "good");
    const std::string good = contents(folder / "good");
    run.step_towards(0.2);
    const Solution before = run.solution().gather();
    const auto refused = [&](const std::string& bytes, const char* words) {
        on_first_ranks(1,
                       [&](MPI_Comm) { std::ofstream(folder / "bad", std::ios::binary) << bytes; });
        return throws([&] { run.load(folder / "bad"); }, "cannot load the checkpoint", words);
    };
    for (const std::size_t place : {0UL, 5UL, 8UL, 100UL, 150UL, 2000UL, good.size() - 1}) {
        EXPECT_TRUE(refused(good.substr(0, place), "cut short")) << place;
        std::string changed = good;
        changed[place] ^= 0x40;
        EXPECT_TRUE(refused(changed, "damaged")) << place;
    }
    EXPECT_TRUE(refused(good + "x", "follow its end"));
    EXPECT_TRUE(
        refused(contents(std::filesystem::path(KRYPHI_TEST_DIR) / "io/version_1/adams_fixed"),
                "kryphi::Integrator wrote it"));
    EXPECT_TRUE(throws([&] { run.load(folder / "none"); }, "No such file"));
    EXPECT_EQ(distance(run.solution().gather(), before), 0);
    EXPECT_EQ(run.stats().steps, 6);

    const auto load_into = [&](const Model& other, const SolveOptions& its) {
        petsc::Integrator(PETSC_COMM_WORLD, other, its).load(folder / "good");
    };
    EXPECT_TRUE(
        throws([&] { load_into(test_model("system_DDDD_NNNN").on(grid), options); }, "Dirichlet"));
    EXPECT_TRUE(throws([&] { load_into(model(), {.step = 1}); }, "its method is adams"));
    EXPECT_TRUE(throws([&] { Integrator(model(), options).load(folder / "good"); },
                       "petsc::Integrator wrote it"));
}

} // namespace
} // namespace kryphi::test
