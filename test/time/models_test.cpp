// Systems, layered media, drift, periodic axes and initial data.

#include "support/expect_error.hpp"
#include "support/manufactured.hpp"

#include <kryphi/system.hpp>

#include <numbers>

namespace kryphi::test {
namespace {

const Grid plate(Axis{0, 2, 24}, Axis{0, 1, 18});

double bump(Point p) {
    return std::exp(-20 * ((p.x - 0.4) * (p.x - 0.4) + (p.y - 0.3) * (p.y - 0.3)));
}

TEST(Models, InsulatedProblemsConserveMass) {
    const Field layered = [](Point p) { return p.x + p.y < 1 ? 0.01 : 3 + p.y; };
    for (const PhiMethod method :
         {PhiMethod::automatic, PhiMethod::lanczos, PhiMethod::arnoldi, PhiMethod::shift_invert}) {
        for (const BoundaryCondition& ends : {neumann(0), periodic()}) {
            Problem problem(plate);
            problem.diffusion(layered)
                .boundary(neumann(0))
                .boundary(Side::left, ends)
                .boundary(Side::right, ends)
                .initial(bump);
            Integrator run(problem, {.step = 0.1, .phi = {.method = method}});
            const double before = run.solution().integral();
            run.advance_to(1);
            EXPECT_NEAR(run.solution().integral() / before, 1, 1e-10) << to_string(method);
            EXPECT_LT(run.solution().max_norm(), 0.8);
        }
    }
}

TEST(Models, LayersThatMeetAtANodeAreExact) {
    for (const int axis : {0, 1}) {
        const auto depth = [axis](Point p) { return axis == 0 ? p.x / 2 : p.y; };
        Problem wall(plate);
        wall.diffusion([=](Point p) { return depth(p) < 0.5 ? 1 : 9; })
            .boundary(neumann(0))
            .initial(0.0);
        wall.boundary(static_cast<Side>(2 * axis), dirichlet(0))
            .boundary(static_cast<Side>(2 * axis + 1), dirichlet(1));
        const auto steady = [=](double, Point p) {
            return depth(p) < 0.5 ? 1.8 * depth(p) : 0.8 + 0.2 * depth(p);
        };
        EXPECT_LT(solve(wall, {.t_end = 20, .step = 10}).max_error(steady), 1e-8);
    }
}

// ark_brusselator1D of SUNDIALS prints these root mean squares at t = 10.
TEST(Models, StiffBrusselatorMatchesSundials) {
    const std::array<double, 3> rest{0.6, 2 / 0.6, 2};
    System<3> model(Grid(Axis{0, 1, 200}));
    for (int s = 0; s < 3; ++s) {
        model.species(s).diffusion(0.025).boundary(dirichlet(rest[s])).initial([=](Point p) {
            return rest[s] + 0.1 * std::sin(std::numbers::pi * p.x);
        });
    }
    model.reaction([](double, Point, std::array<double, 3> state) {
        const auto [u, v, w] = state;
        return std::array{0.6 - (w + 1) * u + v * u * u, w * u - v * u * u, (2 - w) / 1e-5 - w * u};
    });
    const Solution u = solve(model, {.t_end = 10, .step = 0.01, .flow = Flow::rosenbrock});
    const std::array published{0.530857, 3.640395, 1.999990};
    for (int s = 0; s < 3; ++s) {
        EXPECT_NEAR(u.species(s).values().norm() / std::sqrt(201), published[s], 0.6e-6);
    }
    EXPECT_TRUE(throws([&] { solve(model, {.t_end = 10, .step = 0.01}); }, "rosenbrock"));
}

TEST(Models, APeriodicAxisRepeatsItsFirstNode) {
    Problem torus(plate);
    const Solution u =
        solve(torus.diffusion(0.01).velocity({0.1, 0.2}).boundary(periodic()).initial(bump),
              {.t_end = 1, .step = 0.5});
    EXPECT_EQ(u.values().row(24), u.values().row(0));
    EXPECT_EQ(u.values().col(18), u.values().col(0));
    const Solution strip =
        solve(torus.boundary(Side::left, dirichlet(2)).boundary(Side::right, dirichlet(3)),
              {.t_end = 1, .step = 0.5});
    EXPECT_EQ(strip.values().col(18), strip.values().col(0));
    EXPECT_EQ(strip(24, 18), 3);
}

TEST(Models, AHighPecletNumberIsReportedAndUpwindingCuresIt) {
    Problem channel(Grid(Axis{0, 1, 50}));
    channel.diffusion(1e-3)
        .velocity({1, 0})
        .boundary(Side::left, dirichlet(1))
        .boundary(Side::right, dirichlet(0))
        .initial(0.0);
    const Solution centred = solve(channel, {.t_end = 3, .step = 0.1});
    ASSERT_EQ(centred.stats().warnings.size(), 1U);
    EXPECT_NE(centred.stats().warnings[0].find("reaches 20"), std::string::npos)
        << centred.stats().warnings[0];
    EXPECT_GT(centred.max_norm(), 1.5);

    const Solution upwind =
        solve(channel.velocity({1, 0}, Advection::upwind), {.t_end = 3, .step = 0.1});
    EXPECT_TRUE(upwind.stats().warnings.empty());
    EXPECT_LT(upwind.max_norm(), 1 + 1e-8);
    EXPECT_NEAR(solve(channel.diffusion(0.0).boundary(Side::right, neumann(0)),
                      {.t_end = 3, .step = 0.1})(50),
                1, 1e-6);
}

TEST(Models, InitialDataComeFromArraysAndEarlierSolutions) {
    Problem problem = manufactured(plate, "DNRD");
    const Solution whole = solve(problem, {.t_end = 0.5, .step = 0.125});
    const Solution half = solve(problem, {.t_end = 0.25, .step = 0.125});
    const SolveOptions rest{.t_start = 0.25, .t_end = 0.5, .step = 0.125};
    const std::vector<double> list(half.values().data(), half.values().data() + plate.node_count());
    EXPECT_EQ(distance(solve(problem.initial(half), rest), whole), 0);
    EXPECT_EQ(distance(solve(problem.initial(half.values()), rest), whole), 0);
    EXPECT_EQ(distance(solve(problem.initial(half.values().reshaped().eval()), rest), whole), 0);
    EXPECT_EQ(distance(solve(problem.initial(list), rest), whole), 0);
    EXPECT_TRUE(throws([&] { solve(problem.initial(half.values().transpose()), rest); }, "19 x 25",
                       "25 x 19"));
    EXPECT_TRUE(throws([&] { solve(problem.initial(std::vector<double>(7)), rest); }, "7 x 1"));

    Problem finer = manufactured(Grid(Axis{0, 2, 48}, Axis{0, 1, 27}), "DNRD");
    EXPECT_NEAR(solve(finer.initial(half), rest)(24, 9), whole(12, 6), 1e-3);
    EXPECT_TRUE(throws(
        [&] {
            solve(manufactured(Grid(Axis{0, 3, 9}, Axis{0, 1, 9}), "DDDD").initial(half), rest);
        },
        "outside"));
}

System<2> pair_of_species() {
    System<2> model(plate);
    model.species(0).name("prey").diffusion(1.0).boundary(neumann(0)).initial(2.0);
    model.species(1).decay(1).initial(3.0);
    return model;
}

TEST(Models, SpeciesAreFoundByIndexAndName) {
    System<2> model = pair_of_species();
    const Solution u = solve(model, {.t_end = 1, .step = 1});
    EXPECT_NEAR(u.species("prey")(3, 4), 2, 1e-10);
    EXPECT_NEAR(u.species("u1")(0, 0), 3 / std::numbers::e, 1e-9);
    EXPECT_NEAR(solve(model.initial(u), {.t_end = 1, .step = 1}).species(1)(24, 18),
                3 * std::exp(-2), 1e-9);
    EXPECT_TRUE(throws([&] { return u(0, 0); }, "2 species"));
    EXPECT_TRUE(throws([&] { return u.species(2); }, "no species 2"));
    EXPECT_TRUE(throws([&] { return u.species("fox"); }, "fox", "prey, u1"));
    EXPECT_TRUE(throws([&] { model.species(-1); }, "no species -1"));
    EXPECT_TRUE(throws([&] { model.initial(u.species(0)); }, "1 species"));
}

TEST(Models, WhatCannotWorkIsRefusedWithAnAlternative) {
    const auto refused = [](const Model& model, Method method, auto... words) {
        return throws([&] { solve(model, {.t_end = 1, .step = 1, .method = method}); }, words...);
    };
    const Problem sound = manufactured(plate, "DNRD");
    const Field varying = [](Point p) { return 1 + p.x; };
    EXPECT_TRUE(refused(Problem(sound).diffusion(varying), Method::strang_by_direction,
                        "by direction", "Method::strang"));
    EXPECT_TRUE(refused(Problem(sound).decay(varying), Method::lie_by_direction, "by direction",
                        "Method::lie"));
    EXPECT_TRUE(refused(manufactured(plate, "VDDD"), Method::strang_by_direction, "alpha"));
    EXPECT_TRUE(refused(manufactured(plate, "DDPN"), Method::strang, "top", "periodic()"));
    EXPECT_TRUE(refused(Problem(sound).diffusion([](Point p) { return 1 - p.x; }), Method::strang,
                        "negative"));
    EXPECT_TRUE(refused(Problem(sound).boundary(Side::top, robin(
                                                               1, [](Point p) { return p.x; }, 0)),
                        Method::strang, "beta is zero"));

    System<2> model = pair_of_species();
    model.species(1).name("prey");
    EXPECT_TRUE(refused(model, Method::strang, "two species", "prey"));
    model.species(1).name("fox").diffusion(1.0);
    EXPECT_TRUE(refused(model, Method::strang, "no boundary condition", "species 1 (fox)"));
    model.species(1).boundary(periodic());
    EXPECT_TRUE(refused(model, Method::strang, "species 0 (prey)", "for every species"));
}

TEST(Solution, GivesPointValuesIntegralsAndNorms) {
    Problem problem(plate);
    const Solution u =
        solve(problem.diffusion(0.0).initial([](Point p) { return (p.x - 0.5) * (1 + p.y); }),
              {.t_end = 0, .step = 1});
    EXPECT_NEAR(u.at({1.234, 0.567}), 0.734 * 1.567, 1e-14);
    EXPECT_EQ(u.at(plate.node(24, 7)), u(24, 7));
    EXPECT_EQ(u.values()(5, 11), u(5, 11));
    const Solution same = u.species(0);
    EXPECT_EQ(u.values().data(), same.values().data());
    EXPECT_EQ(u.node(25 * 11 + 5), plate.node(5, 11));
    EXPECT_NEAR(u.integral(), 1.5, 1e-14);
    EXPECT_NEAR(u.l1_norm(), 1.25 * 1.5, 1e-14);
    EXPECT_NEAR(u.l2_norm(), std::sqrt(7.0 / 6 * 7 / 3), 3e-3);
    EXPECT_EQ(u.max_norm(), 3);
    EXPECT_TRUE(throws([&] { return u.at({2.001, 0}); }, "outside"));
}

} // namespace
} // namespace kryphi::test
