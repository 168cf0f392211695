#include "paper_tables.hpp"
#include "petsc/ranks.hpp"
#include "support/expect_error.hpp"
#include "support/machine.hpp"
#include "support/manufactured.hpp"
#include "support/models.hpp"
#include "support/shapes.hpp"
#include "support/stiff_runs.hpp"

namespace kryphi::test {
namespace {

/// No count of nodes here divides evenly among 2, 3 or 4 ranks, even on a periodic axis.
const Grid plate(Axis{0, 1.5, 70}, Axis{-0.2, 0.6, 22});
const Grid ring(Axis{0, 1.5, 71}, Axis{-0.2, 0.6, 23});

/// The serial run is made on one rank only, so the others are free.
void expect_equals_serial(const Model& model, const SolveOptions& options, double bound = 1e-9) {
    const petsc::Solution u = petsc::solve(PETSC_COMM_WORLD, model, options);
    EXPECT_EQ(u.stats().ranks, ranks());
    EXPECT_TRUE(same_everywhere(static_cast<double>(u.stats().matvecs)));
    if (const std::optional<Solution> whole = u.gather_on_root()) {
        const Solution serial = solve(model, options);
        EXPECT_LE(distance(*whole, serial), bound)
            << to_string(serial.stats().method) << " with " << to_string(u.stats().phi_method)
            << ", tolerance " << options.tolerance;
        EXPECT_EQ(u.stats().steps, serial.stats().steps);
        EXPECT_EQ(u.stats().warnings, serial.stats().warnings);
        // Extra steps are taken for groups of nodes, and those differ.
        EXPECT_LE(
            5 * std::abs(u.stats().reaction_evaluations - serial.stats().reaction_evaluations),
            serial.stats().reaction_evaluations);
    }
}

/// Calls the action with the ranks laid out in every way.
template <class Action> void on_every_layout(const Action& action) {
    for (int along_x = 1; along_x <= ranks(); ++along_x) {
        if (ranks() % along_x == 0) {
            SCOPED_TRACE(testing::Message() << along_x << " ranks along x");
            const Option layout("-kryphi_da_processors_x", std::to_string(along_x));
            action();
        }
    }
}

TEST(Ranks, ALongSeriesOnOneColourEqualsTheSerialOne) {
    for (const std::string sides : {"DNND", "PPPP"}) {
        const Problem problem = manufactured(Grid(Axis{0, 2, 202}, Axis{0, 0.7, 70}), sides);
        on_every_layout([&] {
            expect_equals_serial(problem,
                                 {.t_end = 0.04,
                                  .step = 0.02,
                                  .method = Method::strang,
                                  .phi = {.tolerance = 1e-10, .method = PhiMethod::chebyshev}});
        });
    }
}

TEST(Ranks, SolidStretchedAndRadialGridsEqualTheirSerialRuns) {
    for (const Shape& shape : flat_sided_shapes()) {
        SCOPED_TRACE(shape.name);
        const Problem problem =
            known_problem(shape, 20, "DNR", shape.name == "stretched_box").problem;
        expect_equals_serial(problem, {.t_end = 0.002, .step = 0.001, .method = Method::strang},
                             1e-8);
        const SolveOptions implicit{.t_end = 0.002, .tolerance = 1e-6, .method = Method::bdf};
        const petsc::Solution u = petsc::solve(PETSC_COMM_WORLD, problem, implicit);
        const Solution serial = solve(problem, implicit);
        EXPECT_LT(distance(u.gather(), serial), 1e-5);
        EXPECT_NEAR(u.integral(), serial.integral(), 1e-5);
        EXPECT_NEAR(u.at(serial.node(17)), serial.at(serial.node(17)), 1e-5);
    }
    EXPECT_TRUE(throws(
        [] {
            petsc::solve(PETSC_COMM_WORLD, known_problem(curved_shapes()[0], 20, "D").problem,
                         {.t_end = 1, .step = 1});
        },
        "does not run on ranks", "kryphi::solve"));
}

TEST(Ranks, ALongSeriesInASolidEqualsTheSerialOneOnEveryCut) {
    Problem problem(Grid(Axis{0, 2, 200}, Axis{0, 0.2, 18}, Axis{0, 0.15, 16}));
    problem.diffusion(1.0).initial([](Point p) { return std::cos(9 * p.x * p.y + 40 * p.z); });
    problem.boundary(periodic())
        .boundary(Side::bottom, dirichlet(1.0))
        .boundary(Side::top, neumann(2.0));
    for (const char* axis : {"x", "y", "z"}) {
        const Option layout(std::string("-kryphi_da_processors_") + axis, std::to_string(ranks()));
        expect_equals_serial(
            problem, {.t_end = 0.004, .step = 0.004, .phi = {.method = PhiMethod::chebyshev}});
    }
}

class EveryModel : public testing::TestWithParam<TestModel> {
protected:
    static Model model() {
        return GetParam().on(
            GetParam().name.starts_with("periodic") || GetParam().name == "torus" ? ring : plate);
    }

    /// Adams asks only a few digits of its corrections, so both runs must use the same evaluator.
    static PhiOptions phi() {
        bool drifts = false;
        for (const Model whole = model();
             const Species& species : detail::Access::description(whole).species) {
            drifts = drifts || detail::Access::description(species).velocity.constant() != Point{};
        }
        return {.tolerance = 1e-11, .method = drifts ? PhiMethod::arnoldi : PhiMethod::chebyshev};
    }
};

TEST_P(EveryModel, EqualsTheSerialRunWithFixedSteps) {
    on_every_layout([] {
        expect_equals_serial(model(), {.t_end = 0.01, .step = 0.005, .method = Method::lie});
        expect_equals_serial(model(), {.t_end = 0.01, .step = 0.005, .method = Method::strang});
    });
    expect_equals_serial(model(),
                         {.t_end = 0.012, .step = 0.002, .method = Method::adams, .phi = phi()});
}

TEST_P(EveryModel, EqualsTheSerialRunWithControlledSteps) {
    for (const Method method : {Method::lie, Method::strang, Method::adams}) {
        const double tolerance = method == Method::lie ? 1e-3 : 1e-5;
        expect_equals_serial(
            model(), {.t_end = 0.01, .tolerance = tolerance, .method = method, .phi = phi()});
    }
}

INSTANTIATE_TEST_SUITE_P(Ranks, EveryModel, testing::ValuesIn(test_models()),
                         testing::PrintToStringParamName());

TEST(Ranks, EveryEvaluatorAndFlowEqualsItsSerialRun) {
    on_every_layout([] {
        for (const PhiMethod method :
             {PhiMethod::arnoldi, PhiMethod::lanczos, PhiMethod::shift_invert}) {
            for (const char* name : {"varying_diffusion", "torus"}) {
                expect_equals_serial(test_model(name).on(ring),
                                     {.t_end = 0.002, .step = 0.002, .phi = {.method = method}});
            }
        }
        expect_equals_serial(
            test_model("all_varying").on(plate),
            {.t_end = 0.002, .step = 0.002, .phi = {.method = PhiMethod::shift_invert}});
    });
    const Model system = test_model("system_DNRD_NDDR").on(plate);
    expect_equals_serial(system, {.t_end = 0.004, .step = 0.002, .flow = Flow::rosenbrock});
    expect_equals_serial(
        system,
        {.t_end = 0.004, .step = 0.002, .flow = Flow::dopri5, .boundary_correction = false});
}

TEST(Ranks, BdfEqualsItsSerialRun) {
    on_every_layout([] {
        for (const char* name : {"system_DNRD_NDDR", "torus"}) {
            const Model model = test_model(name).on(ring);
            const SolveOptions options{.t_end = 0.01, .tolerance = 1e-5, .method = Method::bdf};
            if (const auto whole =
                    petsc::solve(PETSC_COMM_WORLD, model, options).gather_on_root()) {
                EXPECT_LT(distance(*whole, solve(model, options)), 1e-5) << name;
            }
        }
    });
}

TEST(Ranks, AToleranceAloneSolvesAStiffRun) {
    const StiffRun run = stiff_run("trapping");
    const petsc::Solution u =
        petsc::solve(PETSC_COMM_WORLD, run.model, {.t_end = run.t_end, .tolerance = 1e-3});
    EXPECT_LT(u.stats().steps, 1000);
    if (const std::optional<Solution> whole = u.gather_on_root()) {
        EXPECT_NEAR(whole->species(0).at({run.x, 0}), run.right, 1e-2 * run.size);
    }
}

// The hot nodes, which stop at a kink, lie on one rank. They burn faster than the time resolves.
TEST(Ranks, AKinkAndAFlashInOneBlockReachAll) {
    Problem fuse(Grid(Axis{0, 4, 36}));
    fuse.diffusion(1e-9).boundary(dirichlet(1.0)).initial(1.0);
    fuse.reaction([](double, Point p, double u) {
        return p.x < 0.2 ? std::pow(u, 16) * std::max(0.0, 1 - u / 20) : 0;
    });
    const petsc::Solution u = petsc::solve(PETSC_COMM_WORLD, fuse, {.t_end = 1, .tolerance = 1e-3});
    EXPECT_NEAR(u.gather()(1), 20, 0.02);
    EXPECT_NEAR(u.gather()(2), 1, 1e-3);
}

TEST(Ranks, DeepHalosServeEveryKernelAndThreads) {
    const Grid large(Axis{0, 1.5, 660}, Axis{-0.2, 0.6, 650});
    const SolveOptions single_step{
        .t_end = 1e-4, .step = 1e-4, .phi = {.method = PhiMethod::chebyshev}};
    expect_equals_serial(test_model("periodic_y").on(large), single_step);
    Problem patchy = manufactured(Grid(Axis{0, 1.5, 260}, Axis{-0.2, 0.6, 130}), "RDNV");
    patchy.decay([](Point p) { return 1 + p.x; });
    setenv("OMP_NUM_THREADS", "2", 1);
    on_every_path([&] { expect_equals_serial(patchy, single_step); });
    unsetenv("OMP_NUM_THREADS");
}

TEST(Ranks, DeepHalosServeDriftOnEveryCut) {
    for (const char* axis : {"x", "y"}) {
        const Option layout(std::string("-kryphi_da_processors_") + axis, std::to_string(ranks()));
        for (const char* name : {"drift", "upwind", "all_varying"}) {
            expect_equals_serial(
                test_model(name).on(Grid(Axis{0, 1.5, 90}, Axis{-0.2, 0.6, 50})),
                {.t_end = 1e-3, .step = 1e-3, .phi = {.method = PhiMethod::faber}});
        }
    }
}

TEST(Ranks, LinesAndThinGridsAreSharedToo) {
    for (const std::string sides : {"DN", "RD", "PP"}) {
        for (const Method method : {Method::strang, Method::adams}) {
            expect_equals_serial(manufactured(Grid(Axis{0, 1, 46}), sides),
                                 {.t_end = 0.01,
                                  .step = 0.005,
                                  .method = method,
                                  .phi = {.method = PhiMethod::chebyshev}});
        }
    }
    for (const std::string sides : {"DRNN", "NDPP", "DDDD"}) {
        expect_equals_serial(manufactured(Grid(Axis{0, 1, 46}, Axis{0, 1, 1}), sides),
                             {.t_end = 0.01, .step = 0.005});
    }
    const Option columns("-kryphi_da_processors_x", std::to_string(ranks()));
    const Grid narrowest(Axis{0, 1.5, 3 * ranks() - 1}, Axis{-0.2, 0.6, 9});
    expect_equals_serial(test_model("system_DNRD_NDDR").on(narrowest),
                         {.t_end = 0.01, .step = 0.005});
}

TEST(Ranks, WarningsFromOneBlockReachAll) {
    Problem problem(plate);
    problem.diffusion(1.0)
        .boundary(neumann(0.0))
        .initial(0.0)
        .reaction([](double, Point p, double) {
            return 100 * std::exp(100 * (p.x - 1.5) + 10 * (p.y - 0.6));
        });
    problem.velocity([](Point p) { return Point{p.x > 1.4 && p.y < 0 ? 200.0 : 0.0, 0}; });
    const SolveOptions options{.t_end = 0.01, .step = 0.01};
    expect_equals_serial(problem, options);
    EXPECT_EQ(petsc::solve(PETSC_COMM_WORLD, problem, options).stats().warnings.size(), 2U);
}

TEST(Ranks, ThePapersTablesFiveAndSixComeOut) {
    for (const paper::Table& table : {paper::tables[4], paper::tables[5]}) {
        for (const paper::Errors& published : table.published) {
            petsc::Integrator run(PETSC_COMM_WORLD, paper::problem(2, table.cells),
                                  {.step = published.step, .method = table.method});
            run.step_towards(table.t_end);
            EXPECT_NEAR(run.solution().max_error(paper::exact) / published.local, 1, 1e-3);
            run.advance_to(table.t_end);
            EXPECT_NEAR(run.solution().max_error(paper::exact) / published.global, 1, 1e-3);
        }
    }
}

TEST(Ranks, WhatDoesNotDistributeIsRefusedByName) {
    const Problem problem = manufactured(plate, "DDNN");
    const auto refused = [&](const Model& model, const SolveOptions& options,
                             std::string_view words) {
        return throws([&] { petsc::solve(PETSC_COMM_WORLD, model, options); }, words);
    };
    for (const Method method : {Method::lie_by_direction, Method::strang_by_direction}) {
        EXPECT_TRUE(refused(problem, {.t_end = 1, .step = 1, .method = method},
                            std::string(to_string(method)) + " does not distribute"));
    }
    EXPECT_TRUE(refused(problem, {.t_end = 1, .step = 1, .phi = {.method = PhiMethod::transform}},
                        "transform does not distribute"));
    const DiscreteProblem discrete(Eigen::MatrixXd::Ones(1, 1), Eigen::MatrixXd(1, 0), {{}});
    EXPECT_TRUE(refused(discrete, {.t_end = 1, .step = 1}, "DiscreteProblem does not distribute"));
    EXPECT_TRUE(refused(problem, {.step = 1}, "t_end"));
    EXPECT_TRUE(refused(Problem(plate), {.t_end = 1, .step = 1}, "diffusion"));
    EXPECT_TRUE(throws([&] { petsc::solve(MPI_COMM_NULL, problem, {}); }, "MPI_COMM_NULL"));
    if (ranks() > 1) {
        EXPECT_TRUE(
            refused(manufactured(Grid(Axis{0, 1, 3}), "DD"), {.t_end = 1, .step = 1}, "too small"));
        EXPECT_TRUE(refused(manufactured(Grid(Axis{0, 1, 3}, Axis{0, 1, 3}), "DDDD"),
                            {.t_end = 1, .step = 1}, "too small"));
    }
}

} // namespace
} // namespace kryphi::test
