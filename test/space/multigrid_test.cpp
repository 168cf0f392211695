// The cycle on errors alone, and the solvers that are built on it.

#include "space/curved/curved_space.hpp"
#include "space/grid_space.hpp"
#include "space/multigrid/multigrid_solver.hpp"
#include "space/stencil/stencil_multigrid.hpp"
#include "support/machine.hpp"
#include "support/shapes.hpp"

#include <kryphi/kryphi.hpp>

#include <random>

namespace kryphi::test {
namespace {

Problem unit_square(Index nx, Index ny) {
    Problem problem(Grid(Axis{0, 1, nx}, Axis{0, 1, ny}));
    return problem.initial(0.0).diffusion(1.0).boundary(dirichlet(0));
}

std::vector<double> positive_noise(Index size) {
    std::minstd_rand random(7);
    std::vector<double> values(size);
    std::generate(values.begin(), values.end(),
                  [&] { return static_cast<double>(random()) / 2e9; });
    return values;
}

double largest_entry(const std::vector<double>& values) {
    return Eigen::Map<const Eigen::VectorXd>(values.data(), std::ssize(values))
        .lpNorm<Eigen::Infinity>();
}

/// What the last of eight cycles leaves of the error, for the worst of three shifts.
double cycle_rate(const Model& model) {
    const auto made = detail::make_grid_space(detail::Access::description(model));
    const detail::Space& space = *made;
    const std::unique_ptr<detail::ImplicitSystem> system = space.make_implicit_system();
    const std::vector<double> zeros(space.state_size());
    double worst = 0;
    for (const double shift : {1e-4, 1e-2, 1e2}) {
        std::vector<double> error = positive_noise(space.state_size());
        system->set_matrix(shift, false);
        double before = 0;
        for (int cycle = 0; cycle < 8; ++cycle) {
            before = largest_entry(error);
            const std::vector<double> scales(space.species_count(), before);
            system->solve_linear({shift, zeros.data(), error.data(), scales},
                                 [&](Index, detail::Range range, const double* correction, int) {
                                     for (Index i = 0; i < range.count; ++i) {
                                         error[range.first + i] += correction[i];
                                     }
                                 });
        }
        worst = std::max(worst, largest_entry(error) / before);
    }
    return worst;
}

TEST(Multigrid, GainsADigitPerCycleOnAnyGrid) {
    for (const auto& [nx, ny] : {std::pair{32, 32}, {256, 256}, {101, 87}, {400, 10}, {9, 300}}) {
        EXPECT_LT(cycle_rate(unit_square(nx, ny)), 0.12) << nx << " by " << ny;
    }
    EXPECT_LT(cycle_rate(unit_square(96, 96).diffusion(1.0, 1e-4)), 0.12);
    EXPECT_LT(cycle_rate(unit_square(96, 96).diffusion(1e-4, 1.0)), 0.12);
    EXPECT_LT(cycle_rate(unit_square(96, 96).diffusion(
                  [](Point p) { return p.x > 0.37 && p.x < 0.55 ? 1e6 : 1; })),
              0.15);
}

TEST(Multigrid, ServesEveryKindOfSide) {
    for (const auto& [nx, ny] : {std::pair{64, 64}, {63, 65}, {100, 75}}) {
        EXPECT_LT(cycle_rate(unit_square(nx, ny).boundary(neumann(0))), 0.3) << nx;
        EXPECT_LT(cycle_rate(unit_square(nx, ny).boundary(robin(30, 1, 0))), 0.25) << nx;
        EXPECT_LT(cycle_rate(unit_square(nx, ny).boundary(periodic())), 0.4) << nx;
    }
    System<3> mixed(Grid(Axis{0, 1, 50}, Axis{0, 1, 60}));
    mixed.species(0).diffusion(1.0).boundary(dirichlet(0)).initial(0.0);
    mixed.species(1).diffusion(0.1).boundary(neumann(0)).initial(0.0);
    mixed.species(2).initial(0.0);
    EXPECT_LT(cycle_rate(mixed), 0.25);
}

double rate_on(const Grid& grid, const BoundaryCondition& sides) {
    return cycle_rate(Problem(grid).diffusion(1.0).initial(0.0).boundary(sides));
}

TEST(Multigrid, ServesSolidGrids) {
    for (const Grid& grid : {cuboid(24), Grid(Axis{0, 1, 17}, Axis{0, 1, 23}, Axis{0, 1, 15}),
                             Grid(Axis{0, 1, 32}, Axis{0, 1, 32}, Axis{0, 0.01, 6})}) {
        for (const BoundaryCondition& sides : {dirichlet(0), neumann(0), periodic()}) {
            EXPECT_LT(rate_on(grid, sides), 0.3) << grid.node_count();
        }
    }
}

// These are too large for a direct level to make up for poor coarse ones.
TEST(Multigrid, ServesStretchedGridsAndCurvedDomains) {
    const Grid layers =
        graded(graded(rectangle(160), 0, Towards::both, 300), 1, Towards::lower, 30);
    EXPECT_LT(rate_on(layers, dirichlet(0)), 0.33);
    EXPECT_LT(rate_on(layers, neumann(0)), 0.4);
    const Grid sieve = rectangle(160).with_domain([](Point p) {
        return 0.3 - std::hypot(std::fmod(5 * p.x, 1) - 0.5, std::fmod(5 * p.y, 1) - 0.5);
    });
    for (const BoundaryCondition& sides : {dirichlet(0), neumann(0), robin(200, 1, 0)}) {
        EXPECT_LT(rate_on(curved_shapes()[0].grid(160), sides), 0.25);
        EXPECT_LT(rate_on(sieve, sides), 0.4);
    }
}

std::vector<Problem> hard_media() {
    const auto islands = [](Point p) {
        return std::hypot(std::fmod(5 * p.x, 1) - 0.5, std::fmod(5 * p.y, 1) - 0.5) < 0.35 ? 1e6
                                                                                           : 1;
    };
    return {unit_square(80, 80).diffusion(islands),
            unit_square(48, 48).diffusion([](Point p) { return p.x < 0.5 ? 1e4 : 1; },
                                          [](Point p) { return p.x < 0.5 ? 1 : 1e4; }),
            unit_square(70, 61).diffusion([](Point p) { return p.x + p.y < 1 ? 1 : 0; }),
            unit_square(64, 64).velocity(Point{1e4, -7e3}, Advection::upwind),
            unit_square(64, 64).velocity(Point{250, 100}),
            unit_square(45, 51).boundary(periodic()).velocity(Point{60, 20}).decay([](Point p) {
                return 100 * p.x;
            })};
}

TEST(Multigrid, SolvesHardMediaAsEliminationDoes) {
    for (const Problem& medium : hard_media()) {
        const detail::GridSpace space(detail::Access::description(Model(medium)));
        const std::vector<double> b = positive_noise(space.state_size());
        detail::MultigridSolver cycles(detail::finest_grid_of(space.stencil(0)));
        cycles.accuracy = 1e-9;
        for (const double shift : {1e-5, 1.0}) {
            std::vector<double> x(b.size());
            std::vector<double> exact(b.size());
            cycles.solve(shift, b.data(), x.data());
            space.make_operator(0)->factorize(shift, 0).solve(b.data(), exact.data());
            std::transform(x.begin(), x.end(), exact.begin(), x.begin(), std::minus<>());
            EXPECT_LT(largest_entry(x), 1e-7 * largest_entry(exact)) << b.size() << ' ' << shift;
        }
    }
}

// A mode of the differences decays at a known rate, and the boundary's part is steady.
TEST(Multigrid, ServesShiftInvertOnALargeGrid) {
    constexpr Index cells = 170;
    const auto mode = [](Point p) { return std::sin(M_PI * p.x) * std::sin(2 * M_PI * p.y); };
    const auto rate = [](double waves) {
        return std::pow(2 * cells * std::sin(waves * M_PI / 2 / cells), 2);
    };
    Problem plate = unit_square(cells, cells);
    plate.boundary(dirichlet([](double, Point p) { return p.x; }));
    plate.initial([&](Point p) { return p.x + mode(p); });
    const Solution u =
        solve(plate, {.t_end = 0.02,
                      .step = 0.02,
                      .phi = {.tolerance = 1e-9, .method = PhiMethod::shift_invert}});
    EXPECT_LT(u.max_error([&](double t, Point p) {
        return p.x + std::exp(-t * (rate(1) + rate(2))) * mode(p);
    }),
              1e-8);
}

} // namespace
} // namespace kryphi::test
