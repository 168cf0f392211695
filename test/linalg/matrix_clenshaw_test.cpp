#include "support/machine.hpp"
#include "support/matrix_operator.hpp"
#include "support/reference.hpp"

#include <numeric>
#include <random>

namespace kryphi::test {
namespace {

/// Each row has entries at a few random places within `band` of the diagonal, before the unknowns
/// are `shuffled`.
Eigen::SparseMatrix<double> random_band(Index n, Index band, bool shuffled) {
    std::minstd_rand random(3);
    std::vector<Index> names(n);
    std::iota(names.begin(), names.end(), 0);
    for (Index i = n - 1; i > 0 && shuffled; --i) {
        std::swap(names[i], names[random() % (i + 1)]);
    }
    std::vector<Eigen::Triplet<double>> entries;
    for (Index i = 0; i < n; ++i) {
        for (auto count = 2 + random() % 3; count > 0; --count) {
            const Index j = i - band + static_cast<Index>(random() % (2 * band + 1));
            entries.emplace_back(names[i], names[std::clamp<Index>(j, 0, n - 1)],
                                 1e-4 * static_cast<double>(random() % 100));
        }
    }
    Eigen::SparseMatrix<double> a(n, n);
    a.setFromTriplets(entries.begin(), entries.end());
    return a;
}

template <class S>
void expect_plain_recurrence(const Eigen::SparseMatrix<double>& a, Index degree, S turn) {
    using Vector = Eigen::VectorX<S>;
    using Column = detail::Column<S>;
    const Index n = a.rows();
    const Vector first = turn * rough(n);
    const Vector second = first.reverse();
    const std::vector<Index> rows{0, 511, 512, n - 1};
    const std::array columns{Column{first.data(), true, rows}, Column::dense(first.data()),
                             Column{}, Column::dense(second.data())};
    const Vector weights = turn * rough(4 * (degree + 1));
    const detail::ClenshawSum<S> sum{0.9, 0.2, degree, columns, weights.data()};
    Vector expected = Vector::Zero(n);
    Vector older = expected;
    for (Index k = degree; k >= 0; --k) {
        older = 0.9 * (a * expected) + 0.2 * expected - older + sum.weight(k, 1) * first +
                sum.weight(k, 3) * second;
        older(rows) += sum.weight(k, 0) * first.head(4);
        older.swap(expected);
    }
    const auto op = as_operator<S>(a);
    Vector serial;
    on_every_path([&] {
        Vector out = Vector::Zero(n);
        ASSERT_TRUE(op->fused_sum(sum, out.data()));
        EXPECT_LT((out - expected).norm(), 1e-12 * expected.norm());
        serial = omp_get_max_threads() == 1 ? out : serial;
        EXPECT_TRUE(out == serial);
    });
}

TEST(MatrixClenshaw, EqualsThePlainRecurrenceOnABand) {
    expect_plain_recurrence(on_square(tridiagonal(229, 0.3, -0.2, 0.2)), 41, 1.0);
    expect_plain_recurrence(random_band(50'003, 1500, false), 29, 1.0);
    expect_plain_recurrence(random_band(50'003, 20, false), 6, Complex(0.6, 0.8));
}

TEST(MatrixClenshaw, EqualsItAfterReordering) {
    expect_plain_recurrence(random_band(50'003, 100, true), 101, 1.0);
}

/// Differences with drift along x and a diagonal of -6, in a box with these sides.
Eigen::SparseMatrix<double> in_box(std::array<Index, 3> sides, double drift) {
    const Index n = sides[0] * sides[1] * sides[2];
    std::vector<Eigen::Triplet<double>> entries;
    for (Index i = 0; i < n; ++i) {
        entries.emplace_back(i, i, -6);
        for (Index axis = 0, stride = 1; axis < 3; stride *= sides[axis++]) {
            const double link = sides[2] > 1 ? 1 : 1.5;
            if (i / stride % sides[axis] > 0) {
                entries.emplace_back(i, i - stride, link + (axis == 0 ? drift : 0));
                entries.emplace_back(i - stride, i, link - (axis == 0 ? drift : 0));
            }
        }
    }
    Eigen::SparseMatrix<double> a(n, n);
    a.setFromTriplets(entries.begin(), entries.end());
    return a;
}

// One uneven entry on the diagonal leaves a matrix to the plain series.
TEST(Bipartite, SumsOnOneColourWhatThePlainSeriesDoes) {
    for (const auto& [sides, drift] : {std::pair{std::array<Index, 3>{225, 223, 1}, 0.0},
                                       {{224, 226, 1}, 0.05},
                                       {{38, 37, 36}, 0.0}}) {
        Eigen::SparseMatrix<double> a = in_box(sides, drift);
        Eigen::MatrixXd b = Eigen::MatrixXd::Zero(a.rows(), 3);
        b.col(0) = rough(a.rows()).cwiseAbs();
        b.col(1)({0, 63, 64, 65, 30'001}).setConstant(9);
        b.col(2) = 1e-3 * b.col(0).reverse();
        const PhiOptions options{.tolerance = 1e-8, .method = PhiMethod::faber};
        const auto [value, stats] = phiv(50.0, a, b, options);
        EXPECT_GT(stats.matvecs, stats.substeps * stats.dimension) << "there was no completion";
        const Threads one(1);
        EXPECT_EQ(phiv(50.0, a, b, options).value, value);

        a.coeffRef(777, 777) -= 1e-12;
        const auto plain = phiv(50.0, a, b, options);
        EXPECT_EQ(plain.stats.matvecs, plain.stats.substeps * plain.stats.dimension);
        EXPECT_LT((value - plain.value).norm(), 2e-8 * value.norm());
    }
}

TEST(Bipartite, IsNoMatrixWithALinkWithinAColour) {
    Eigen::SparseMatrix<double> a = in_box({225, 223, 1}, 0);
    EXPECT_EQ(as_operator<double>(a)->checkered_diagonal(), -6);
    a.coeffRef(a.rows() - 3, a.rows() - 1) = 1e-9;
    EXPECT_FALSE(as_operator<double>(a)->checkered_diagonal());
}

TEST(SparseMatrix, IsSelfAdjointOnlyIfEveryEntryIsMirrored) {
    const Eigen::SparseMatrix<double> symmetric = in_box({4, 3, 2}, 0);
    EXPECT_EQ(as_operator<double>(symmetric)->traits().self_adjoint, true);
    const Index n = symmetric.rows();
    for (Index k = 0; k < n * n; ++k) {
        Eigen::SparseMatrix<double> a = symmetric;
        a.coeffRef(k / n, k % n) += 0.5;
        EXPECT_EQ(as_operator<double>(a)->traits().self_adjoint, k / n == k % n) << k;
    }
}

} // namespace
} // namespace kryphi::test
