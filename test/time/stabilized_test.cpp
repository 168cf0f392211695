// The stabilised Runge-Kutta method, and when `automatic` takes it.

#include "reaction/algebraic.hpp"
#include "space/grid_space.hpp"
#include "support/expect_error.hpp"
#include "support/machine.hpp"
#include "support/models.hpp"
#include "support/scratch.hpp"
#include "time/stabilized/scheme.hpp"
#include "time/stabilized/stage_runner.hpp"

#include <numbers>

namespace kryphi::test {
namespace {

using detail::StabilizedScheme;

/// One step k of u' = f(t, u) from u(0), and its estimate of the error.
template <class F>
std::array<double, 2> scalar_step(const StabilizedScheme& scheme, double k, double u, const F& f) {
    std::vector<double> values{u};
    for (const StabilizedScheme::Row& row : scheme.rows) {
        const double y = values.back();
        double next = row.own * y + row.weight * k * f(row.time * k, y) + row.of_start * (u - y);
        for (Index i = 0; i < row.count; ++i) {
            next += row.factors[i] * (values[values.size() - 2 - i] - y);
        }
        values.push_back(next);
    }
    return {values[values.size() - 2], values.back()};
}

TEST(StabilizedScheme, IsStableAndOfOrderFourWithAnyStages) {
    for (Index stages = StabilizedScheme::least_stages; stages <= StabilizedScheme::most_stages;
         ++stages) {
        const StabilizedScheme scheme(stages);
        double most = 0;
        for (int i = 0; i <= 4000; ++i) {
            const double k = 1 + (StabilizedScheme::interval(stages) - 1) * i / 4000;
            most = std::max(
                most, std::abs(scalar_step(scheme, k, 1, [](double, double u) { return -u; })[0]));
        }
        EXPECT_LT(most, 0.93) << stages;
        const auto errors = [&](double k) {
            const auto [u, estimate] =
                scalar_step(scheme, k, 1, [](double t, double y) { return y * y * std::exp(t); });
            return std::array{u - 1 / (2 - std::exp(k)), estimate};
        };
        EXPECT_NEAR(std::log2(errors(0.01)[0] / errors(0.005)[0]), 5, 0.15) << stages;
        EXPECT_NEAR(std::log2(errors(0.01)[1] / errors(0.005)[1]), 4, 0.15) << stages;
    }
}

class SpaceWithoutRows final : public detail::GridSpace {
public:
    using GridSpace::GridSpace;
    [[nodiscard]] std::unique_ptr<detail::RowStages> make_row_stages() const override {
        return nullptr;
    }
};

/// Nine stages that overwrite each other's inputs, as those of a step do, and their outcome.
std::vector<double>
nine_stages(const detail::Space& space, const Model& model,
            detail::StageRunner::Checks checks = detail::StageRunner::unchecked) {
    const SolveOptions options;
    SolveStats stats;
    const detail::RunContext context{space, detail::Access::description(model).reaction, options,
                                     stats};
    detail::Equations equations(context);
    const Index n = space.state_size();
    std::vector<double> all(3 * n);
    space.initial_state(all.data());
    std::vector<detail::Stage> stages;
    for (Index k = 0; k < 9; ++k) {
        double* out = &all[(1 + k % 2) * n];
        stages.push_back({0.01 * static_cast<double>(k),
                          k > 0 ? stages.back().out : all.data(),
                          out,
                          0.9,
                          1 / equations.linear_norm(),
                          k % 3,
                          {{{0.3, all.data()}, {-0.2, out}}}});
    }
    const std::vector<detail::Outcome> outcomes =
        detail::StageRunner(context, equations).run({}, stages, checks);
    for (const auto& [after, error, change] : outcomes) {
        all.insert(all.end(), {after.least, after.most, error, change});
    }
    return all;
}

TEST(StageRunner, GivesTheSameByRowsAsOnWholeStates) {
    for (const std::string name :
         {"DDDD", "periodic_y", "torus", "varying_diffusion", "drift", "system_DNRD_NDDR"}) {
        for (const Grid& nodes : {Grid(Axis{0, 1.5, 1300}, Axis{-0.2, 0.6, 7}),
                                  Grid(Axis{0, 1.5, 97}, Axis{-0.2, 0.6, 180})}) {
            const Model model = test_model(name).on(nodes);
            const detail::ModelData& data = detail::Access::description(model);
            const std::vector<double> whole = nine_stages(SpaceWithoutRows(data), model);
            const Threads one(1);
            const std::vector<double> by_rows = nine_stages(detail::GridSpace(data), model);
            double difference = 0;
            for (std::size_t i = 0; i < whole.size(); ++i) {
                difference = std::max(difference, std::abs(whole[i] - by_rows[i]));
            }
            EXPECT_LT(difference, 1e-13) << name;
            EXPECT_TRUE(nine_stages(detail::GridSpace(data), model, detail::StageRunner::checked) ==
                        by_rows)
                << name;
            const Threads three(3);
            EXPECT_TRUE(nine_stages(detail::GridSpace(data), model) == by_rows) << name;
        }
    }
}

TEST(Stabilized, MeetsItsToleranceWithEveryKindOfSide) {
    const Grid coarse(Axis{0, 1.5, 24}, Axis{-0.2, 0.6, 13});
    for (const std::string name : {"DDDD", "NNNN", "DNRD", "drift", "system_DNRD_NDDR"}) {
        const TestModel model = test_model(name);
        for (const double tolerance : {1e-3, 1e-7}) {
            const Solution u =
                solve(model.on(coarse),
                      {.t_end = 0.5, .tolerance = tolerance, .method = Method::stabilized});
            EXPECT_LT(model.error(u), 10 * tolerance) << name << ' ' << u.stats();
        }
    }
    EXPECT_TRUE(throws(
        [&] {
            solve(test_model("DDDD").on(coarse),
                  {.t_end = 1, .step = 0.1, .method = Method::stabilized});
        },
        "give SolveOptions::tolerance"));
}

template <class Turnover> Model spots(const Turnover& turnover) {
    const Axis side{-0.2, 0.2, 80};
    const auto seed = [](Point p) { return std::exp(-400 * (p.x * p.x + 2 * p.y * p.y)); };
    System<2> model(Grid(side, side));
    model.species(0).diffusion(2e-5).boundary(periodic()).initial([=](Point p) {
        return 1 - seed(p) / 2;
    });
    model.species(1).diffusion(1e-5).boundary(periodic()).initial([=](Point p) {
        return seed(p) / 3;
    });
    return model.reaction([turnover](double, Point, std::array<double, 2> c) {
        const double rate = c[0] * turnover(c[1]);
        return std::array{0.03 * (1 - c[0]) - rate, rate - 0.092 * c[1]};
    });
}

TEST(Stabilized, IsTakenForPatternsOfACheapReaction) {
    const Model model = spots([](double v) { return v * v; });
    const SolveOptions options{.t_end = 300, .tolerance = 1e-4};
    const Solution u = solve(model, options);
    EXPECT_EQ(u.stats().stabilized_steps, u.stats().steps) << u.stats();
    EXPECT_LT(distance(u, solve(model, {.t_end = 300, .tolerance = 1e-7, .method = Method::adams})),
              1e-4);

    const Scratch folder;
    Integrator first(model, options);
    for (int k = 0; k < 21; ++k) {
        first.step_towards(300);
    }
    first.save(folder / "run");
    Integrator resumed(model, options);
    resumed.load(folder / "run");
    resumed.advance_to(300);
    EXPECT_EQ(distance(resumed.solution(), u), 0);

    const Model dear = spots([](double v) { return std::pow(std::max(v, 0.0), 2.1); });
    EXPECT_EQ(solve(dear, options).stats().stabilized_steps, 0);
}

TEST(Stabilized, GivesWayOnceTheBoundaryDataMove) {
    using std::numbers::pi;
    Problem sheet(Grid(Axis{0, 1, 80}, Axis{0, 1, 40}));
    sheet.diffusion(1e-3).initial([](Point p) { return std::sin(pi * p.x) * std::sin(pi * p.y); });
    sheet.boundary(
        dirichlet([](double t, Point) { return t < 2 ? 0 : std::pow(std::sin(8 * t - 16), 6); }));
    const SolveOptions options{.t_end = 6, .tolerance = 1e-5};
    Integrator run(sheet, options);
    run.advance_to(1.5);
    EXPECT_EQ(run.stats().method, Method::stabilized);
    run.advance_to(6);
    EXPECT_NE(run.stats().method, Method::stabilized);
    EXPECT_LT(distance(run.solution(),
                       solve(sheet, {.t_end = 6, .tolerance = 1e-8, .method = Method::adams})),
              1e-4);
}

TEST(Stabilized, PassesOnWhatTheReactionThrows) {
    const Threads two(2);
    const Model model =
        spots([](double v) { return v < 0.34 ? v * v : throw std::domain_error(""); });
    Integrator run(model, {.t_end = 300, .tolerance = 1e-4, .method = Method::stabilized});
    EXPECT_THROW(run.advance_to(300), std::domain_error);
    EXPECT_GT(run.time(), 0);
    EXPECT_LT(run.solution().species(1).max_norm(), 0.34);
}

TEST(Algebraic, TellsQuotientsFromDearFunctions) {
    const auto looks = [](auto f) {
        return detail::looks_algebraic(detail::over_batches<double, double>(f),
                                       std::array{0.0, 0.0, 0.0, 0.0, 0.1},
                                       std::array{1.0, 1.0, 1.0, 1.0, 2.0});
    };
    EXPECT_TRUE(looks([](double, Point, double) { return 0.0; }));
    EXPECT_TRUE(
        looks([](double t, Point p, double u) { return 1e20 * (u - u * u * u + t * p.x); }));
    EXPECT_TRUE(looks([](double, Point, double u) { return u * u / (0.1 + u * u) - u; }));
    EXPECT_FALSE(looks([](double, Point, double u) { return std::exp(u); }));
    EXPECT_FALSE(looks([](double, Point, double u) { return std::sqrt(u); }));
    EXPECT_FALSE(looks([](double, Point p, double u) { return u + std::sin(3 * p.y); }));
}

// A sample of a large grid may see only the far edge of a seed.
TEST(Algebraic, IsNotMisledByTheRoundingOfANarrowRange) {
    using Two = std::array<double, 2>;
    const auto looks = [](double span, double power) {
        const auto f = [power](double, Point, Two c) {
            const double rate = c[0] * std::pow(c[1], power);
            return Two{0.03 * (1 - c[0]) - rate, rate};
        };
        return detail::looks_algebraic(detail::over_batches<Two, Two>(f),
                                       std::array{0.0, 0.0, 0.0, 0.0, 1 - span, 0.0},
                                       std::array{1.0, 1.0, 1.0, 1.0, 1.0, span});
    };
    for (const double span : {1.0, 2e-2, 1e-4, 1e-9}) {
        EXPECT_TRUE(looks(span, 2)) << span;
        EXPECT_FALSE(looks(span, 2.1)) << span;
    }
}

} // namespace
} // namespace kryphi::test
