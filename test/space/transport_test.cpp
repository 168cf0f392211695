// The fast paths of a Transport against slow and obvious ones.

#include "linalg/node_blocks.hpp"
#include "linalg/rows.hpp"
#include "space/grid_space.hpp"
#include "space/transport/linearization.hpp"
#include "support/machine.hpp"
#include "support/random.hpp"
#include "support/shapes.hpp"

#include <kryphi/kryphi.hpp>

namespace kryphi::test {
namespace {

using Duo = System<2>::State;

/// All terms, between two species, with sides of every kind.
System<2> tangled(const Grid& grid, Random& random) {
    System<2> model(grid);
    for (int axis = 0; axis < grid.dimension(); ++axis) {
        const bool around = random.one_in(3);
        for (int k = 0; k < 4; ++k) {
            const std::array kinds{dirichlet(1.0), robin(1.0, 2.0, 3.0), inflow(0.5),
                                   inflow([](double, Point, Duo u) { return u[0] - u[1] * u[1]; })};
            model.species(k / 2).boundary(static_cast<Side>(2 * axis + k % 2),
                                          around ? periodic() : kinds[random.integer(0, 3)]);
        }
    }
    model.species(0)
        .diffusion([](double, Point p, Duo u) { return u[0] * u[1] + p.x; })
        .initial(1.0);
    model.species(1).diffusion(0.5).velocity([](double t, Point p) {
        return Point{1 + t, p.x, 2};
    });
    model.species(1).initial(1.0);
    model.flux([](double, Point, Duo u, System<2>::Gradient g) {
        return std::array{Point{u[0] * g[1].y, u[1] * u[0], g[0].x},
                          Point{g[0].x + g[1].z, g[0].x, u[0]}};
    });
    return model;
}

struct Evaluated {
    Evaluated(const System<2>& model, Random& random)
        : space(detail::Access::description(model)),
          state(random.matrix(space.state_size(), 1).array() / 2 + 1) {
        space.add_transport({});
        space.transport()->layers().diffusion = true;
    }

    [[nodiscard]] Eigen::VectorXd rates(const Eigen::VectorXd& at) const {
        Eigen::VectorXd out(at.size());
        space.transport()->evaluate(0.3, at.data(), sizes, out.data());
        return out;
    }

    detail::GridSpace space;
    Eigen::VectorXd state;
    std::vector<double> sizes{1, 1};
};

Grid random_grid(Random& random, Index dimension, Index most) {
    const auto axis = [&] { return Axis{0, 1, random.integer(2, most)}; };
    const Axis x = axis();
    const Axis y = axis();
    const Grid grid = dimension == 1 ? Grid(x) : dimension == 2 ? Grid(x, y) : Grid(x, y, axis());
    return random.one_in(2) ? graded(grid, 0, Towards::lower, 2) : grid;
}

TEST(Transport, ItsJacobianFromPatternsEqualsThatFromSingleNodes) {
    Random random(17);
    for (int trial = 0; trial < 30; ++trial) {
        const Evaluated at(
            tangled(random_grid(random, 1 + trial % 3, trial % 3 == 2 ? 4 : 8), random), random);
        const Index n = at.state.size();
        Eigen::MatrixXd expected(n, n);
        for (Index k = 0; k < n; ++k) {
            const Eigen::VectorXd step = 1e-6 * Eigen::VectorXd::Unit(n, k);
            expected.col(k) = (at.rates(at.state + step) - at.rates(at.state - step)) / 2e-6;
        }
        const Eigen::VectorXd base = at.rates(at.state);
        Eigen::VectorXd room(n);
        const std::vector<double> increments = detail::Linearization::increments_for(at.sizes);
        const auto rates = [&](const double* moved, double* out) {
            at.space.transport()->evaluate(0.3, moved, at.sizes, out);
        };
        const auto rows = detail::Linearization(at.space, rates, at.state.data(), base.data(),
                                                increments, room.data())
                              .rows(0);
        Eigen::MatrixXd found = Eigen::MatrixXd::Zero(n, n);
        for (const Index s : {0, 1}) {
            for_entries(rows[s], [&](Index i, Index j, double value) {
                found(at.space.unknowns(s).first + i, j) = value;
            });
        }
        EXPECT_LT((found - expected).norm(), 1e-5 * expected.norm()) << trial;
    }
}

// The grids have several tiles along each axis.
TEST(Transport, GivesTheSameRatesOnEveryPath) {
    Random random(4);
    for (const Grid& grid : {Grid(Axis{0, 1, 200}, Axis{0, 1, 70}),
                             Grid(Axis{0, 1, 9}, Axis{0, 1, 35}, Axis{0, 1, 18})}) {
        const Evaluated at(tangled(grid, random), random);
        const Eigen::VectorXd expected = at.rates(at.state);
        on_every_path([&] {
            const Eigen::VectorXd found = at.rates(at.state);
            EXPECT_LT((found - expected).lpNorm<Eigen::Infinity>(),
                      1e-14 * expected.lpNorm<Eigen::Infinity>());
            const Threads one(1);
            EXPECT_EQ(at.rates(at.state), found);
        });
    }
}

TEST(Transport, EqualsTheStencilAcrossItsTiles) {
    Random random(9);
    for (const Grid& box : {Grid(Axis{0, 1, 400}, Axis{0, 1, 70}),
                            Grid(Axis{0, 1, 9}, Axis{0, 1, 35}, Axis{0, 1, 18})}) {
        Problem problem(graded(box, 1, Towards::both, 3));
        problem.diffusion([](Point p) { return 1 + p.x * p.y; }).decay(2.0).initial(0.0);
        problem.capacity([](Point p) { return 1 + p.y + p.z; }).boundary(robin(1.0, 2.0, 3.0));
        const Discretization linear(
            problem.boundary(Side::left, dirichlet(1.0)).boundary(Side::top, inflow(2.0)));
        detail::GridSpace space(detail::Access::description(problem));
        space.add_transport({});
        const Eigen::VectorXd u = random.matrix(linear.size(), 1);
        const Eigen::VectorXd expected =
            linear.matrix() * u + linear.boundary_matrix() * linear.boundary_data(0);
        Eigen::VectorXd found(u.size());
        space.transport()->evaluate(0, u.data(), std::vector{1.0}, found.data());
        EXPECT_LT((found - expected).norm(), 1e-14 * expected.norm());
    }
}

TEST(NodeBlocks, SolveSparseBlocksAsEigenDoes) {
    Random random(2);
    constexpr Index nodes = 5;
    for (const Index m : {1, 3, 4, 12, 30}) {
        const Eigen::MatrixXd pattern = random.matrix(m * m, 1, 1 + m / 4);
        Eigen::MatrixXd entries = random.matrix(nodes, m * m) * pattern.asDiagonal();
        for (Index s = 0; s < m; ++s) {
            entries.col(s * m + s).array() += static_cast<double>(m + 1);
        }
        const Eigen::MatrixXd rhs = random.matrix(nodes, m);
        Eigen::MatrixXd work = rhs;
        Eigen::MatrixXd x(nodes, m);
        std::vector<double*> columns;
        for (Index s = 0; s < m; ++s) {
            columns.push_back(x.col(s).data());
        }
        detail::NodeBlocks<double> blocks(m, 8);
        blocks.load(
            nodes, [&](Index s, Index r) { return entries.col(s * m + r).data(); }, std::identity(),
            std::negate<>());
        blocks.eliminate(false);
        blocks.solve(work.data(), columns.data());
        for (Index i = 0; i < nodes; ++i) {
            const Eigen::MatrixXd a = entries.row(i).reshaped(m, m).transpose();
            EXPECT_LT((a * x.row(i).transpose() - rhs.row(i).transpose()).norm(), 1e-13) << m;
        }
    }
}

} // namespace
} // namespace kryphi::test
