// Terms that depend on t or u, on ranks.

#include "petsc/ranks.hpp"
#include "support/dependent_terms.hpp"
#include "support/expect_error.hpp"

namespace kryphi::test {
namespace {

using Couple = System<2>::State;

/// Periodic along y, and with unlike sides along x.
System<2> coupled_ring() {
    System<2> model(Grid(Axis{0, 1, 17}, Axis{0, 1, 13}));
    for (const Index s : {0, 1}) {
        model.species(s).boundary(periodic()).initial([s](Point p) {
            return 2 + p.x * std::sin(2 * std::acos(-1) * p.y + static_cast<double>(s));
        });
    }
    model.species(0).diffusion([](double, Point, Couple u) { return 0.1 * u[0] * u[1]; });
    model.species(0).boundary(Side::left, dirichlet(2.0)).boundary(Side::right, neumann(0.0));
    model.species(1)
        .diffusion(0.5)
        .capacity([](Point p) { return 1 + p.x; })
        .boundary(Side::left, robin(1.0, 1.0, 1.0));
    model.species(1).boundary(Side::right,
                              inflow([](double, Point, Couple u) { return u[0] - u[1]; }));
    return model.flux([](double, Point, Couple u, System<2>::Gradient g) {
        return std::array{Point{0.1 * u[0] * g[1].y, 0.1 * u[0] * g[1].x},
                          Point{0.1 * g[0].y, u[1]}};
    });
}

TEST(DependentRanks, EqualTheirSerialRuns) {
    std::vector<Model> models{coupled_ring()};
    for (const std::size_t shape : {0, 1, 2, 8}) {
        models.push_back(
            dependent_problem(flat_sided_shapes()[shape], shape == 0 ? 9 : 14, "DCVFG", "IMDNRQ")
                .problem);
    }
    for (const Model& model : models) {
        for (const Method method : {Method::automatic, Method::adams}) {
            const SolveOptions options{.t_end = 0.003, .tolerance = 1e-7, .method = method};
            const std::optional<Solution> u =
                petsc::solve(PETSC_COMM_WORLD, model, options).gather_on_root();
            if (u) {
                EXPECT_LT(distance_inside(*u, solve(model, options)), 1e-6) << to_string(method);
            }
        }
    }
}

TEST(DependentRanks, ACapacityOfThePlaceKeepsTheSplittings) {
    const Problem problem = dependent_problem({"square", rectangle}, 24, "P", "QDR").problem;
    const SolveOptions options{.t_end = 0.02, .step = 0.01, .phi = {.tolerance = 1e-10}};
    EXPECT_LT(distance_inside(petsc::solve(PETSC_COMM_WORLD, problem, options).gather(),
                              solve(problem, options)),
              1e-8);
}

TEST(DependentRanks, ResumeBitForBit) {
    const SharedScratch folder;
    const SolveOptions options{.t_end = 0.2, .tolerance = 1e-4};
    petsc::Integrator unbroken(PETSC_COMM_WORLD, coupled_ring(), options);
    unbroken.advance_to(0.05);
    unbroken.save(folder / "run");
    unbroken.advance_to(0.2);
    petsc::Integrator resumed(PETSC_COMM_WORLD, coupled_ring(), options);
    resumed.load(folder / "run");
    resumed.advance_to(0.2);
    EXPECT_EQ(distance_inside(resumed.solution().gather(), unbroken.solution().gather()), 0);
}

TEST(DependentRanks, ABadValueOnOneReachesAll) {
    System<2> model = coupled_ring();
    model.species(1).diffusion(
        [](double t, Point p) { return t > 0.01 && p.x > 0.9 && p.y > 0.9 ? -1 : 0.5; });
    petsc::Integrator run(PETSC_COMM_WORLD, model, {.tolerance = 1e-3});
    EXPECT_TRUE(
        throws([&] { run.advance_to(0.02); }, "the diffusion of species 1 is -1 at t = 0.01"));
    EXPECT_NEAR(run.time(), 0.01, 1e-9);
    EXPECT_TRUE(same_everywhere(run.time()));
}

// The search for layers takes a throw for a material that ends, so the next call throws too.
TEST(DependentRanks, AThrowAnywhereReachesAllAndTheRunGoesOn) {
    long calls_left = 0;
    bool armed = false;
    System<2> model = coupled_ring();
    model.species(1).diffusion([&calls_left, &armed, last = is_last_rank()](double, Point) {
        return --calls_left <= 0 && armed && last ? throw std::out_of_range("off the table") : 0.5;
    });
    const SolveOptions options{.t_end = 0.002, .tolerance = 1e-3};
    petsc::Integrator counted(PETSC_COMM_WORLD, model, options);
    calls_left = 0;
    counted.advance_to(options.t_end);
    const long calls = -calls_left;
    for (long part = 0; part <= 12; ++part) {
        petsc::Integrator run(PETSC_COMM_WORLD, model, options);
        calls_left = std::max(1L, part * calls / 12);
        armed = true;
        EXPECT_TRUE(throws([&] { run.advance_to(options.t_end); }, "off the table")) << part;
        armed = false;
        run.advance_to(options.t_end);
        EXPECT_LT(distance_inside(run.solution().gather(), counted.solution().gather()), 1e-3);
    }
}

} // namespace
} // namespace kryphi::test
