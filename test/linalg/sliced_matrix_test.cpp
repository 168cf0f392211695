#include "support/machine.hpp"
#include "support/matrix_operator.hpp"
#include "support/reference.hpp"

#include <random>

namespace kryphi::test {
namespace {

using Eigen::MatrixXd;
using Sparse = Eigen::SparseMatrix<double>;

template <class S, class Entry>
void expect_eigens_product(const Eigen::SparseMatrix<Entry>& a, S scale) {
    using Vector = Eigen::Matrix<S, Eigen::Dynamic, 1>;
    const Vector x = rough(a.rows()) + scale * rough(a.rows()).reverse();
    const Vector expected = scale * (a * x);
    const auto op = as_operator<S>(a);
    on_every_path([&] {
        Vector y(a.rows());
        op->apply(scale, x.data(), y.data());
        EXPECT_LE((y - expected).norm(), 1e-14 * expected.norm());
    });
}

TEST(SlicedMatrix, MultipliesAsEigenDoesOnEveryPath) {
    const Sparse constant = on_square(tridiagonal(131, 1.5, -2, 0.5));
    const Sparse varying = rough(constant.rows()).col(0).asDiagonal() * constant;
    const Sparse scattered =
        MatrixXd((rough(203, 203).array() > 0.99).select(rough(203, 203), 0)).sparseView();
    MatrixXd partly_full = rough(43, 43);
    partly_full(9, 20) = 0;
    for (const Sparse& a : {constant, varying, scattered, Sparse(rough(37, 37).sparseView()),
                            Sparse(partly_full.sparseView()), tridiagonal(7, 1, 2, 3)}) {
        expect_eigens_product(a, -0.7);
        expect_eigens_product(a, Complex(0.3, -2));
        expect_eigens_product(Eigen::SparseMatrix<Complex>(Complex(1, 2) * a), Complex(0.3, -2));
    }
}

// Columns lie just within and just beyond what 16 bits reach, and some rows have no diagonal.
TEST(SlicedMatrix, FindsNearAndFarColumnsOfScatteredRows) {
    constexpr int n = 100'003;
    std::minstd_rand random(2);
    std::vector<Eigen::Triplet<double>> entries;
    for (int i = 0; i < n; ++i) {
        const int reach = i / 8 % 3 == 0 ? 200 : 32'740 + i / 8 % 40;
        for (int k = i % 11 == 0 ? 1 : 0; k < 5 + i % 2; ++k) {
            const int distance = k == 0 ? 0 : reach - static_cast<int>(random() % 30);
            entries.emplace_back(i, std::clamp(k % 2 == 0 ? i + distance : i - distance, 0, n - 1),
                                 std::sin(i + k));
        }
    }
    Sparse a(n, n);
    a.setFromTriplets(entries.begin(), entries.end());
    expect_eigens_product(a, 1.3);
}

} // namespace
} // namespace kryphi::test
