#include "linalg/solvers/ordering_cost.hpp"

#include <kryphi/detail/operator_source.hpp>

#include <gtest/gtest.h>

#include <random>

namespace kryphi::detail {
namespace {

constexpr Index side = 100;
constexpr Index nodes = side * side;

/// `links(i)` lists the columns of a row. Those outside the matrix are dropped.
template <class Links> double cost_of_pattern(const Links& links) {
    CompressedRows<double> rows;
    for (Index i = 0; i < nodes; ++i) {
        for (const Index column : links(i)) {
            if (column >= 0 && column < nodes) {
                rows.add(column, 1);
            }
        }
        rows.end_row();
    }
    return ordering_cost(rows.starts, rows.columns);
}

std::vector<Index> earlier_in_square(Index i) {
    return {i, i - side, i % side > 0 ? i - 1 : -1};
}

TEST(OrderingCost, ATreeHasNone) {
    EXPECT_EQ(cost_of_pattern([](Index i) { return std::vector{(i - 1) / 8}; }), 0);
}

TEST(OrderingCost, NorHasATreeOfLadders) {
    EXPECT_EQ(cost_of_pattern([](Index i) {
                  return std::vector{i ^ 1, (i / 2 - 1) / 8 * 2 + i % 2};
              }),
              0);
}

// Each new node joins two old ones, so the graph would vanish if its nodes left no fill.
TEST(OrderingCost, AGrownNetworkKeepsItsCore) {
    std::minstd_rand random(1);
    const auto older = [&](Index i) { return static_cast<Index>(random()) % (i + 1); };
    EXPECT_GT(cost_of_pattern([&](Index i) {
                  return std::vector{older(i), older(i)};
              }),
              100 * cost_of_pattern(earlier_in_square));
}

TEST(OrderingCost, NeitherAHubNorRepeatedLinksAddToThatOfAMesh) {
    const double mesh = cost_of_pattern(earlier_in_square);
    EXPECT_GT(mesh, 0);
    EXPECT_EQ(mesh, cost_of_pattern([](Index i) {
                  std::vector<Index> links = earlier_in_square(i);
                  links.insert(links.end(), {0, i + side});
                  return links;
              }));
}

// A level of the square holds `side` nodes, and one of a random graph a third of all.
TEST(OrderingCost, ANetworkCostsFarMoreThanAMeshOfItsSize) {
    std::minstd_rand random(1);
    const auto any = [&] { return static_cast<Index>(random()) % nodes; };
    EXPECT_GT(cost_of_pattern([&](Index) {
                  return std::vector{any(), any(), any()};
              }),
              1000 * cost_of_pattern(earlier_in_square));
}

} // namespace
} // namespace kryphi::detail
