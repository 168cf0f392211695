#include "support/expect_error.hpp"
#include "support/scratch.hpp"
#include "support/shapes.hpp"

#include <kryphi/kryphi.hpp>

namespace kryphi::test {
namespace {

const Axis four{0, 1, 4};
const Grid quarter_disk =
    Grid(four, four).with_domain([](Point p) { return std::hypot(p.x, p.y) - 0.8; });

Problem at_rest(const Grid& grid) {
    return Problem(grid).diffusion(1.0).initial(0.0).boundary(neumann(0.0));
}

template <class... Words> auto is_refused(const Problem& problem, const Words&... words) {
    return throws([&] { solve(problem, {.t_end = 1, .step = 1}); }, words...);
}

TEST(BadGeometry, Nodes) {
    const auto refused = [](int axis, const std::vector<double>& nodes, auto... words) {
        return throws([&] { static_cast<void>(Grid(four, four).with_nodes(axis, nodes)); },
                      words...);
    };
    EXPECT_TRUE(refused(1, {0, 0.5, 0.5, 0.7, 1}, "y axis must rise", "node 1 is 0.5"));
    EXPECT_TRUE(refused(0, {0, 0.5, std::nan(""), 0.7, 1}, "must rise"));
    EXPECT_TRUE(refused(0, {0, 0.5, 1}, "needs 5 nodes"));
    EXPECT_TRUE(refused(0, {0, 0.1, 0.2, 0.3, 0.4}, "its upper 1"));
    EXPECT_TRUE(refused(0, {0, 0.5, 0.5 + 2e-16, 0.7, 1}, "cannot resolve"));
    EXPECT_TRUE(refused(2, {0}, "no axis 2"));
    EXPECT_TRUE(throws([] { graded_nodes(four, Towards::both, 0.5); }, "at least 1"));
}

TEST(BadGeometry, Symmetries) {
    const auto refused = [](const Grid& grid, Symmetry symmetry, const char* words) {
        return throws([&] { static_cast<void>(grid.with_symmetry(symmetry)); }, words);
    };
    EXPECT_TRUE(refused(Grid(Axis{-1, 1, 4}), Symmetry::spherical, "cannot be negative"));
    EXPECT_TRUE(refused(Grid(four, four), Symmetry::spherical, "a 2D grid cannot"));
    EXPECT_TRUE(refused(Grid(four, four, four), Symmetry::cylindrical, "a 3D grid cannot"));
    const Grid ball = Grid(four).with_symmetry(Symmetry::spherical);
    EXPECT_TRUE(is_refused(at_rest(ball).boundary(Side::left, dirichlet(1.0)), "r = 0"));
    EXPECT_TRUE(is_refused(at_rest(ball).boundary(periodic()), "cannot be periodic"));
}

TEST(BadGeometry, DomainsAndSides) {
    const Grid plane(four, four);
    EXPECT_TRUE(
        is_refused(at_rest(plane.with_domain([](Point) { return 1; })), "the domain is empty"));
    EXPECT_TRUE(is_refused(at_rest(plane.with_domain([](Point p) { return std::log(p.x - 0.1); })),
                           "level function", "NaN"));
    EXPECT_TRUE(
        throws([] { static_cast<void>(Grid(four).with_domain([](Point p) { return p.x; })); },
               "2D or 3D"));
    Problem open(quarter_disk);
    open.diffusion(1.0).initial(0.0).boundary(Side::left, neumann(0.0));
    EXPECT_TRUE(is_refused(open, "no boundary condition is set on the bottom side"));
    EXPECT_TRUE(is_refused(open.boundary(Side::bottom, neumann(0.0)),
                           "no boundary condition is set on the rim"));
    EXPECT_TRUE(is_refused(open.boundary(Side::rim, periodic()), "the rim cannot be periodic"));
    EXPECT_TRUE(is_refused(at_rest(plane).boundary(Side::rim, neumann(0.0)), "no curved domain"));
    EXPECT_TRUE(
        is_refused(at_rest(plane).boundary(Side::front, neumann(0.0)), "front side", "a 2D grid"));
    EXPECT_TRUE(is_refused(at_rest(plane).velocity({0, 0, 1}), "z component"));
    EXPECT_TRUE(is_refused(at_rest(Grid(four, four, four)).diffusion(1.0, 2.0), "not set along z"));
    EXPECT_TRUE(throws(
        [] {
            solve(at_rest(quarter_disk),
                  {.t_end = 1, .step = 1, .method = Method::strang_by_direction});
        },
        "curved domain", "Method::strang"));
}

TEST(BadGeometry, ReadingAndWriting) {
    const Scratch scratch;
    const Solution solid =
        solve(at_rest(graded(cuboid(4), 2, Towards::lower, 2)), {.t_end = 0, .step = 1});
    EXPECT_TRUE(throws([&] { solid(1, 1); }, "three indices"));
    EXPECT_TRUE(throws([&] { solid(1, 1, 9); }, "(1, 1, 9) is outside"));
    EXPECT_TRUE(throws([&] { solid.write(scratch / "u.vti"); }, "stretched", ".vtr"));
}

TEST(Geometry, GradedNodesHaveTheirRatio) {
    for (const Towards end : {Towards::lower, Towards::upper, Towards::both}) {
        const std::vector<double> x = graded_nodes({-2, 3, 1000}, end, 50);
        const std::array cells{x[1] - x[0], x[501] - x[500], x[1000] - x[999]};
        const double fine = cells[end == Towards::upper ? 2 : 0];
        EXPECT_NEAR(cells[end == Towards::both    ? 1
                          : end == Towards::upper ? 0
                                                  : 2] /
                        fine,
                    50, 0.5);
    }
    EXPECT_EQ(graded(Grid(four), 0, Towards::both, 1), Grid(four));
    EXPECT_NE(graded(Grid(four), 0, Towards::both, 2), Grid(four));
}

TEST(Geometry, APointStillUnpacksIntoTwo) {
    Point p{1, 2, 3};
    auto& [x, y] = p;
    y += x;
    const auto [first, second] = Point{p};
    EXPECT_EQ(first + 10 * second + 100 * p.z, 331);
}

} // namespace
} // namespace kryphi::test
