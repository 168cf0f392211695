#include "support/manufactured.hpp"

#include <gtest/gtest.h>

namespace kryphi::test {
namespace {

/// The solution is quadratic in space, so all of the error is the scheme's. k |A| is 25 or more.
double observed_order(const std::string& sides, SolveOptions options) {
    const Problem problem = manufactured(Grid(Axis{0, 1.5, 72}, Axis{-0.2, 0.6, 31}), sides);
    options.t_end = 0.2;
    options.step = 0.01;
    const double coarse = solve(problem, options).max_error(Exact{});
    options.step /= 4;
    return std::log2(coarse / solve(problem, options).max_error(Exact{})) / 2;
}

class Order : public testing::TestWithParam<std::tuple<SchemeOrder, std::string>> {};

TEST_P(Order, IsKeptWithDataThatVaryInTimeAndAlongTheSides) {
    const auto& [scheme, sides] = GetParam();
    EXPECT_NEAR(observed_order(sides, {.method = scheme.method}), scheme.order, 0.15);
}

INSTANTIATE_TEST_SUITE_P(EveryScheme, Order,
                         testing::Combine(testing::ValuesIn(splittings),
                                          testing::Values("DDDD", "NNNN", "RRRR", "DNRD", "RDNN")),
                         [](const auto& test) {
                             return std::string(to_string(std::get<0>(test.param).method)) + "_" +
                                    std::get<1>(test.param);
                         });

TEST(Order, FallsTowardsOneWithoutTheCorrection) {
    for (const Method method : {Method::strang, Method::strang_by_direction}) {
        const double order =
            observed_order("DDDD", {.method = method, .boundary_correction = false});
        EXPECT_GT(order, 0.9);
        EXPECT_LT(order, 1.3);
    }
}

TEST(Order, OfStrangNeedsAFlowOfOrderTwo) {
    EXPECT_NEAR(observed_order("DNRD", {.flow = Flow::heun}), 2, 0.15);
    EXPECT_NEAR(observed_order("DNRD", {.flow = Flow::dopri5}), 2, 0.15);
    EXPECT_NEAR(observed_order("DNRD", {.flow = Flow::euler}), 1, 0.15);
}

} // namespace
} // namespace kryphi::test
