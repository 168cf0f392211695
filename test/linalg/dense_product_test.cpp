#include "linalg/dense_product.hpp"
#include "support/machine.hpp"
#include "support/reference.hpp"

namespace kryphi::test {
namespace {

TEST(DenseProduct, EqualsEigensAtEveryEdgeOfATile) {
    for (const auto& [n, count] : {std::pair<Index, Index>{1, 1}, {24, 4}, {25, 7}, {397, 10}}) {
        const Eigen::MatrixXd a = rough(n * n).reshaped(n, n);
        const Eigen::MatrixXd b = rough(n * count).reverse().reshaped(n, count);
        const Eigen::MatrixXd expected = b + a * b;
        on_every_path([&] {
            Eigen::MatrixXd c = b;
            detail::add_dense_product(a.rows(), a.data(), b.data(), b.cols(), c.data());
            EXPECT_LT((c - expected).norm(), 1e-14 * a.norm() * b.norm());
        });
    }
}

} // namespace
} // namespace kryphi::test
