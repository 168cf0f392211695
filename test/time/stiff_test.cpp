// BDF, and what a tolerance alone makes of stiff and long runs.

#include "support/expect_error.hpp"
#include "support/machine.hpp"
#include "support/models.hpp"
#include "support/scratch.hpp"
#include "support/stiff_runs.hpp"

#include <numeric>
#include <random>

namespace kryphi::test {
namespace {

using Triple = std::array<double, 3>;

TEST(Bdf, HasItsFullOrderWithEveryKindOfSide) {
    const Grid coarse(Axis{0, 1.5, 24}, Axis{-0.2, 0.6, 13});
    for (const std::string name : {"DDDD", "NNNN", "DNRD", "drift", "system_DNRD_NDDR"}) {
        const TestModel model = test_model(name);
        for (const int order : {1, 2, 4}) {
            const auto error = [&](double step) {
                return model.error(solve(model.on(coarse), {.t_end = 0.5,
                                                            .step = step,
                                                            .method = Method::bdf,
                                                            .phi = {.tolerance = 1e-11},
                                                            .order = order}));
            };
            EXPECT_NEAR(std::log2(error(1.0 / 100) / error(1.0 / 200)), order, 0.3) << name;
        }
    }
}

TEST(Bdf, TakesWholeFixedStepsUnlessTheIterationFails) {
    const Solution calm =
        solve(stiff_run("decay").model, {.t_end = 1, .step = 0.01, .method = Method::bdf});
    EXPECT_LT(calm.max_error(std::exp(-1)), 1e-9);
    EXPECT_LT(calm.stats().steps, 145);
    const StiffRun run = stiff_run("robertson");
    const Solution u = solve(run.model, {.t_end = run.t_end, .step = 4, .method = Method::bdf});
    EXPECT_NEAR(u.species(0).at({run.x, 0}), run.right, 1e-3);
    EXPECT_LT(solve(stiff_run("extinction").model, {.t_end = 3, .step = 0.1, .method = Method::bdf})
                  .max_norm(),
              1e-3);
}

void expect_right(const StiffRun& run, SolveOptions options) {
    options.t_end = run.t_end;
    const Solution u = solve(run.model, options);
    SCOPED_TRACE(testing::Message() << run.name << " at " << options.tolerance << '\n'
                                    << u.stats());
    EXPECT_NEAR(u.species(run.species).at({run.x, 0}), run.right,
                10 * options.tolerance * run.size);
    EXPECT_GE(u.species(run.species).values().minCoeff(), 0);
    EXPECT_LE(u.stats().steps, 3000);
    EXPECT_TRUE(u.stats().warnings.empty());
}

TEST(Tolerance, AloneSolvesStiffAndLongRuns) {
    for (const StiffRun& run : stiff_runs()) {
        expect_right(run, {.tolerance = 1e-3});
        expect_right(run, {.tolerance = 1e-6});
    }
    expect_right(stiff_run("logistic"), {.tolerance = 1e-3, .flow = Flow::rosenbrock});
}

TEST(Tolerance, AloneSolvesThemOnAPlate) {
    for (const StiffRun& run : stiff_runs(8)) {
        expect_right(run, {.tolerance = 1e-4});
    }
}

/// SUNDIALS' cvDiurnal_kry: atomic oxygen and ozone in the stratosphere, under the sun's course.
Model diurnal_ozone() {
    System<2> model(Grid(Axis{0, 20, 9}, Axis{30, 50, 9}));
    const auto bump = [](double z) { return 1 - z * z + z * z * z * z / 2; };
    for (int s = 0; s < 2; ++s) {
        model.species(s).diffusion(4e-6, [](Point p) { return 1e-8 * std::exp(p.y / 5); });
        model.species(s).velocity(Point{-1e-3, 0}).boundary(neumann(0)).initial([=](Point p) {
            return (s == 0 ? 1e6 : 1e12) * bump(p.x / 10 - 1) * bump(p.y / 10 - 4);
        });
    }
    return model.reaction([](double t, Point, std::array<double, 2> c) {
        constexpr double oxygen = 3.7e16;
        const double sun = std::sin(M_PI * t / 43200);
        const auto photolysis = [sun](double depth) {
            return sun > 0 ? std::exp(-depth / sun) : 0;
        };
        const double formed = 1.63e-16 * oxygen * c[0] - photolysis(7.601) * c[1];
        const double lost = 4.66e-16 * c[0] * c[1];
        return std::array{2 * photolysis(22.62) * oxygen - formed - lost, formed - lost};
    });
}

// The right values are from SciPy's Radau at 1e-11, on the same differences.
TEST(Tolerance, AloneFollowsOzoneThroughADay) {
    for (const double tolerance : {1e-3, 1e-6}) {
        Integrator run(diurnal_ozone(), {.t_end = 86400, .tolerance = tolerance});
        run.advance_to(21600);
        EXPECT_NEAR(run.solution().species(0)(4, 4), 10365186.18, 10 * tolerance * 8.3e7);
        run.advance_to(86400);
        EXPECT_NEAR(run.solution().species(1)(4, 4), 9.105898402e11, 10 * tolerance * 9.6e11);
        EXPECT_LT(run.solution().species(0).max_norm(), 1e-6);
        EXPECT_LE(run.stats().steps, 3000) << run.stats();
    }
}

TEST(Tolerance, NamedMethodsAreRightOrNameTheOneThatWorks) {
    expect_right(stiff_run("laser pulse"), {.tolerance = 1e-3, .method = Method::strang});
    expect_right(stiff_run("sharp uptake"), {.tolerance = 1e-4, .method = Method::bdf});
    const StiffRun uptake = stiff_run("uptake");
    const Solution u =
        solve(uptake.model, {.t_end = 1, .tolerance = 1e-3, .method = Method::adams});
    EXPECT_EQ(u.stats().bdf_steps, 0);
    EXPECT_GE(u.values().minCoeff(), 0);
    EXPECT_NEAR(u.at({0.5, 0}), uptake.right, 1e-3);
    EXPECT_TRUE(throws(
        [] { expect_right(stiff_run("trapping"), {.tolerance = 1e-3, .method = Method::adams}); },
        "Method::bdf"));
    // Two steps of this length, and one of twice that, would all end at zero.
    Integrator run(
        stiff_run("logistic").model,
        {.t_end = 1e5, .tolerance = 1e-3, .method = Method::strang, .flow = Flow::rosenbrock});
    run.advance_to(30);
    EXPECT_NEAR(run.solution().at({5, 0}), 0.9781074, 1e-2);
}

TEST(Tolerance, NamedMethodsRefuseToCrawl) {
    for (const Method method : {Method::strang, Method::stabilized}) {
        Problem problem(Grid(Axis{0, 1, 4}));
        problem.diffusion(1.0).boundary(neumann(0)).initial(1.0);
        problem.reaction([](double t, Point, double u) { return 1e9 * (std::cos(t) - u); });
        EXPECT_TRUE(
            throws([&] { solve(problem, {.t_end = 1, .tolerance = 1e-3, .method = method}); },
                   "too stiff", "Method::bdf"));
    }
}

TEST(Tolerance, NamedSplittingTellsOfStiffnessThatLimitsItsSteps) {
    Problem problem(Grid(Axis{0, 1, 4}));
    problem.diffusion(1.0).boundary(neumann(0)).initial(1.0);
    const auto warnings = [&](double rate, double tolerance) {
        problem.reaction([rate](double t, Point, double u) { return rate * (std::cos(t) - u); });
        Integrator run(problem, {.t_end = 100, .tolerance = tolerance, .method = Method::strang});
        for (int k = 0; k < 600; ++k) {
            run.step_towards(100);
        }
        return run.stats().warnings;
    };
    const std::vector<std::string> stiff = warnings(1e4, 1e-3);
    ASSERT_EQ(stiff.size(), 1U);
    EXPECT_NE(stiff[0].find("Method::bdf"), std::string::npos);
    EXPECT_TRUE(warnings(1, 1e-8).empty());
}

// Two of its species start from zero, and a first explicit step that is too long explodes.
TEST(Tolerance, KeepsRobertsonsMassWhenItIsLoose) {
    const Model model = stiff_run("robertson").model;
    for (const auto& [method, t_end] :
         {std::pair{Method::automatic, 40.0}, {Method::automatic, 400}, {Method::adams, 400}}) {
        Integrator run(model, {.t_end = t_end, .tolerance = 1e-2, .method = method});
        for (int k = 0; k < 30 && run.time() < t_end; ++k) {
            run.step_towards(t_end);
        }
        const Solution u = run.solution();
        EXPECT_NEAR(u.species(0).integral() + u.species(1).integral() + u.species(2).integral(), 1,
                    1e-3)
            << to_string(method) << " to " << t_end;
    }
}

TEST(Bdf, KeepsItsOrderInASteadyDecay) {
    const SolveStats stats =
        solve(stiff_run("decay").model, {.t_end = 100, .tolerance = 1e-3, .method = Method::bdf})
            .stats();
    EXPECT_LT(stats.rejected_steps, stats.steps / 5) << stats;
}

TEST(Tolerance, ASpeciesMayGoNegativeIfItsDataSaySo) {
    Problem drained(Grid(Axis{0, 1, 10}));
    drained.diffusion(1.0).boundary(neumann(0)).initial(1.0);
    for (const Method method : {Method::bdf, Method::adams, Method::strang}) {
        const SolveOptions options{.t_end = 3, .tolerance = 1e-5, .method = method};
        EXPECT_NEAR(
            solve(Problem(drained).reaction([](double, Point, double) { return -1; }), options)(4),
            -2, 1e-4);
        EXPECT_NEAR(solve(Problem(drained).boundary(Side::left, neumann(-1)), options).integral(),
                    -2, 1e-4);
    }
}

/// u follows cos t, at a rate that is huge only in the middle of the run.
Problem stiff_for_a_while() {
    Problem problem(Grid(Axis{0, 1, 32}, Axis{0, 1, 64}));
    problem.diffusion(1e-3).boundary(neumann(0)).initial(1.0);
    return problem.reaction([](double t, Point, double u) {
        return 1e6 * std::exp(-std::pow((t - 15) / 2, 2)) * (std::cos(t) - u) - std::sin(t);
    });
}

TEST(Tolerance, ChangesOverAsStiffnessComesAndGoes) {
    Integrator run(stiff_for_a_while(), {.t_end = 60, .tolerance = 1e-6});
    for (const auto& [t, method] :
         {std::pair{5.0, Method::adams}, {15, Method::bdf}, {60, Method::adams}}) {
        run.advance_to(t);
        EXPECT_EQ(run.stats().method, method) << t;
        EXPECT_LT(run.solution().max_error(std::cos(t)), 1e-5) << t;
    }
    EXPECT_GE(run.stats().method_changes, 2);
    EXPECT_LT(run.stats().bdf_steps, run.stats().steps);
    EXPECT_LT(run.stats().steps, 1500);
}

TEST(Tolerance, ResumesWithTheSameBitsAcrossAChangeOfMethod) {
    const Scratch folder;
    const SolveOptions options{.t_end = 30, .tolerance = 1e-4};
    Integrator whole(stiff_for_a_while(), options);
    while (whole.time() < options.t_end) {
        whole.save(folder / "run");
        Integrator resumed(stiff_for_a_while(), options);
        resumed.load(folder / "run");
        for (int k = 0; k < 13; ++k) {
            whole.step_towards(options.t_end);
            resumed.step_towards(options.t_end);
        }
        ASSERT_EQ(distance(resumed.solution(), whole.solution()), 0) << whole.time();
        ASSERT_EQ(resumed.stats().bdf_steps, whole.stats().bdf_steps);
    }
    EXPECT_GT(whole.stats().method_changes, 0);
}

TEST(Bdf, GivesTheSameBitsOnAnyThreads) {
    System<2> model(Grid(Axis{0, 1, 135}, Axis{0, 1, 131}));
    for (int s = 0; s < 2; ++s) {
        model.species(s).diffusion([s](Point p) { return 1 + s * p.x; }).boundary(periodic());
        model.species(s).initial([s](Point p) { return 2 + std::sin(2 * M_PI * (p.x + s * p.y)); });
    }
    model.reaction([](double, Point, std::array<double, 2> u) {
        return std::array{1e3 * (u[1] - u[0] * u[0]), 1e3 * (u[0] * u[0] - u[1])};
    });
    const auto run = [&](int count) {
        const Threads threads(count);
        Integrator steps(model,
                         {.t_end = 1, .step = 1e-4, .tolerance = 0.5, .method = Method::bdf});
        steps.step_towards(1);
        steps.step_towards(1);
        return steps.solution();
    };
    EXPECT_EQ(distance(run(1), run(3)), 0);
}

TEST(Bdf, DoesNotLoseMassInALongRun) {
    for (const Grid& box : {Grid(Axis{0, 1e-3, 200}), Grid(Axis{0, 1e-3, 40}, Axis{0, 1e-3, 30})}) {
        Problem problem(box);
        problem.diffusion([](Point p) { return 1e-4 + p.x; }).boundary(neumann(0));
        problem.initial([](Point p) { return 2e3 * p.x; });
        EXPECT_LT(
            solve(problem, {.t_end = 1e7, .tolerance = 1e-7, .method = Method::bdf}).max_error(1.0),
            1e-6);
    }
}

// SUNDIALS' ark_heat1D
TEST(FixedSplitting, WarnsOfAPointSourceThatItDoesNotResolve) {
    Problem rod(Grid(Axis{0, 1, 200}));
    rod.diffusion(0.5).boundary(dirichlet(0)).initial(0.0);
    rod.reaction([](double, Point p, double) { return std::abs(p.x - 0.5) < 1e-3 ? 2 : 0; });
    const SolveStats coarse = solve(rod, {.t_end = 1, .step = 0.01}).stats();
    ASSERT_EQ(coarse.warnings.size(), 1U);
    EXPECT_NE(coarse.warnings[0].find("give a tolerance"), std::string::npos);
    EXPECT_TRUE(solve(rod, {.t_end = 0.1, .step = 1e-4}).stats().warnings.empty());
    EXPECT_NEAR(solve(rod, {.t_end = 1, .tolerance = 1e-6}).max_norm(), 0.00497085, 5e-8);
}

// The error is a thirtieth of the temperature, and many times its rise.
TEST(FixedSplitting, JudgesATemperatureByItsRelief) {
    Problem die(Grid(Axis{0, 7e-4, 15}));
    die.diffusion(8e-5).boundary(neumann(0)).boundary(Side::right, dirichlet(300)).initial(300.0);
    die.reaction([](double, Point, double u) { return 150 * std::exp((u - 300) / 70); });
    const double right = solve(die, {.t_end = 6, .tolerance = 1e-7})(0);
    const Solution coarse = solve(die, {.t_end = 6, .step = 0.5});
    EXPECT_GT(std::abs(coarse(0) - right), 5);
    EXPECT_EQ(coarse.stats().warnings.size(), 1U);
    const Solution fine = solve(die, {.t_end = 6, .step = 0.02});
    EXPECT_NEAR(fine(0), right, 0.02);
    EXPECT_TRUE(fine.stats().warnings.empty());
}

// The core would grow by itself, and only leakage holds it down. Each substep of the reaction ends
// at rest, so f shows nothing, and half the step gives the same wrong answer.
TEST(FixedSplitting, WarnsOfAShapeThatDiffusionWouldLevel) {
    Problem slab(Grid(Axis{0, 60, 30}));
    slab.diffusion(2e5).boundary(neumann(0)).initial(1.0);
    slab.reaction(
        [](double, Point p, double u) { return p.x < 9 ? 1e3 * (u + 1e-9) * (1 - u) : -1e4 * u; });
    EXPECT_LT(solve(slab, {.t_end = 2, .tolerance = 1e-4}).max_norm(), 1e-6);
    const Solution u = solve(slab, {.t_end = 2, .step = 0.2, .flow = Flow::rosenbrock});
    EXPECT_GT(u.max_norm(), 0.9);
    ASSERT_EQ(u.stats().warnings.size(), 1U);
    EXPECT_NE(u.stats().warnings[0].find("far from balance"), std::string::npos);
}

// Rabies in foxes, whose rabid stage lasts five days. The longer step triples their number.
TEST(FixedSplitting, WarnsOfAnExplicitFlowNearItsLimit) {
    System<3> foxes(Grid(Axis{0, 200, 30}));
    foxes.species(0).initial(3.0);
    foxes.species(1).initial(0.0);
    foxes.species(2).diffusion(200.0).boundary(neumann(0)).initial([](Point p) {
        return 0.05 * std::exp(-std::pow(p.x - 30, 2) / 200);
    });
    foxes.reaction([](double, Point, std::array<double, 3> c) {
        const double crowding = (c[0] + c[1] + c[2]) / 6;
        const double bites = 80 * c[0] * c[2];
        return std::array{(0.5 - crowding) * c[0] - bites, bites - (13.5 + crowding) * c[1],
                          13 * c[1] - (73.5 + crowding) * c[2]};
    });
    constexpr double right = 0.123283; // From CVODE.
    const Solution coarse = solve(foxes, {.t_end = 1.2, .step = 0.06});
    EXPECT_GT(coarse.species(2).max_norm(), 2 * right);
    EXPECT_EQ(coarse.stats().warnings.size(), 1U);
    const Solution fine = solve(foxes, {.t_end = 1.2, .step = 0.01});
    EXPECT_NEAR(fine.species(2).max_norm(), right, 0.02 * right);
    EXPECT_TRUE(fine.stats().warnings.empty());
}

TEST(FixedSplitting, ItsChecksPassOverAReactionThatEndsAtTheSolution) {
    Problem full(Grid(Axis{0, 1, 4}));
    full.diffusion(0.0).initial(1.0).reaction(
        [](double, Point, double u) { return u <= 1 + 1e-12 ? 1 - u : NAN; });
    const Solution u = solve(full, {.t_end = 1, .step = 0.1});
    EXPECT_NEAR(u(2), 1, 1e-12);
    EXPECT_TRUE(u.stats().warnings.empty());
}

TEST(FixedSplitting, DoesNotWarnOfRoughDataThatItFollows) {
    Problem rod(Grid(Axis{0, 1, 50}));
    rod.diffusion(1.0).boundary(neumann(0)).boundary(Side::left, dirichlet(1));
    rod.initial([](Point p) { return std::abs(p.x - 0.5) < 1e-3 ? 1 : 0; });
    rod.reaction([](double, Point, double u) { return u * (1 - u); });
    for (double step = 1e-6; step < 0.1; step *= 3) {
        for (const int steps : {1, 2, 5}) {
            EXPECT_TRUE(solve(rod, {.t_end = steps * step, .step = step}).stats().warnings.empty())
                << step << ' ' << steps;
        }
    }
}

TEST(FixedSplitting, WarnsOfASpeciesThatCannotBeSoNegative) {
    Problem rod(Grid(Axis{0, 1, 20}));
    rod.diffusion(1e-3).boundary(neumann(0)).initial(1.0);
    rod.reaction([](double, Point, double u) { return -3 * std::max(u, 0.0); });
    const SolveOptions options{
        .t_end = 0.5, .step = 0.5, .method = Method::lie, .flow = Flow::euler};
    const SolveStats stats = solve(rod, options).stats();
    ASSERT_EQ(stats.warnings.size(), 1U);
    EXPECT_NE(stats.warnings[0].find("cannot be negative"), std::string::npos);
    rod.reaction([](double, Point, double) { return -3; });
    EXPECT_TRUE(solve(rod, options).stats().warnings.empty());
}

/// A + B = C, and A = B, at random rates and in random units. Sources make the solution a known
/// quadratic in space, for which the differences are exact.
class RandomNetwork {
public:
    explicit RandomNetwork(unsigned seed) : random_(seed) {
        plate_ = seed % 2 == 1;
        length_ = decades(-8, 3);
        t_end = decades(-9, 9);
        for (int s = 0; s < 3; ++s) {
            units_[s] = decades(-12, 24);
            diffusion_[s] =
                s == 2 && seed % 3 == 0 ? 0 : decades(-3, 6) * length_ * length_ / t_end;
            transient_[s] = decades(0, 6) / t_end;
            rates_[s] = decades(-1, 9) / t_end;
        }
    }

    [[nodiscard]] double exact(int s, double t, Point p) const {
        return units_[s] * course(s, t) * shape(s, p);
    }

    Model model() {
        const Axis x{0, length_, 8 + static_cast<Index>(random_() % 20)};
        System<3> model(plate_ ? Grid(x, Axis{0, length_, 6 + static_cast<Index>(random_() % 12)})
                               : Grid(x));
        for (int s = 0; s < 3; ++s) {
            model.species(s).initial([this, s](Point p) { return exact(s, 0, p); });
            for (int side = 0; side < (plate_ ? 4 : 2) && diffusion_[s] > 0; ++side) {
                model.species(s)
                    .diffusion(diffusion_[s])
                    .boundary(static_cast<Side>(side), condition(s, side));
            }
        }
        return model.reaction([this](double t, Point p, Triple u) { return reaction(t, p, u); });
    }

    double t_end = 0;

private:
    double decades(double low, double high) {
        return std::pow(10, low + (high - low) * static_cast<double>(random_()) /
                                      std::minstd_rand::max());
    }

    [[nodiscard]] double course(int s, double t) const {
        return 1.5 + std::sin((3 + s) * t / t_end) * 0.8 + std::exp(-transient_[s] * t);
    }

    [[nodiscard]] double shape(int s, Point p) const {
        return 1 + ((1 + s) * p.x * p.x + p.y * p.y) / length_ / length_;
    }

    BoundaryCondition condition(int s, int side) {
        const auto kind = random_() % 3;
        const double alpha = kind == 1 ? 0 : 1;
        const double beta = kind == 0 ? 0 : length_;
        const double slope = side == 1 ? 2 * (1 + s) / length_ : side == 3 ? 2 / length_ : 0;
        return robin(alpha, beta, [=, this](double t, Point p) {
            return alpha * exact(s, t, p) + beta * units_[s] * course(s, t) * slope;
        });
    }

    [[nodiscard]] Triple reaction(double t, Point p, Triple u) const {
        Triple known{};
        Triple off{};
        for (int s = 0; s < 3; ++s) {
            known[s] = course(s, t) * shape(s, p);
            off[s] = u[s] / units_[s] - known[s];
        }
        const double binding =
            rates_[0] * (off[0] * off[1] + off[0] * known[1] + off[1] * known[0]) -
            rates_[1] * off[2];
        const double turning = rates_[2] * (off[0] - off[1]);
        Triple f{-binding - turning, turning - binding, binding};
        for (int s = 0; s < 3; ++s) {
            const double speed = 0.8 * (3 + s) / t_end * std::cos((3 + s) * t / t_end) -
                                 transient_[s] * std::exp(-transient_[s] * t);
            const double curvature = 2 * (1 + s + (plate_ ? 1 : 0)) / length_ / length_;
            f[s] =
                units_[s] * (f[s] + speed * shape(s, p) - diffusion_[s] * course(s, t) * curvature);
        }
        return f;
    }

    std::minstd_rand random_;
    bool plate_ = false;
    double length_ = 0;
    Triple units_{}, diffusion_{}, transient_{}, rates_{};
};

TEST(Tolerance, AloneSolvesRandomNetworks) {
    const char* wanted = std::getenv("KRYPHI_TEST_CASES");
    const auto cases = static_cast<unsigned>(wanted != nullptr ? std::stoi(wanted) / 4 : 40);
    std::vector<unsigned> seeds(cases);
    std::iota(seeds.begin(), seeds.end(), 1U);
    seeds.push_back(83);                   // Its fast exchange could pass for an instability.
    seeds.insert(seeds.end(), {240, 495}); // A species that does not move gathers the errors.
    for (const unsigned seed : seeds) {
        RandomNetwork network(seed * 7919);
        const double tolerance = seed % 4 < 2 ? 1e-3 : 1e-6;
        const Solution u = solve(network.model(), {.t_end = network.t_end, .tolerance = tolerance});
        for (int s = 0; s < 3; ++s) {
            EXPECT_LT(
                u.species(s).max_error([&](double t, Point p) { return network.exact(s, t, p); }),
                10 * tolerance * u.species(s).max_norm())
                << "seed " << seed << ", species " << s << '\n'
                << u.stats();
        }
        EXPECT_LT(u.stats().steps, 3000) << "seed " << seed << '\n' << u.stats();
    }
}

} // namespace
} // namespace kryphi::test
