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

} // namespace
} // namespace kryphi::test
