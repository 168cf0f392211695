#include "core/bulk.hpp"

#include <gtest/gtest.h>

#include <cmath>

namespace kryphi::detail {
namespace {

/// t + x^2, which fails below zero.
struct Parabola {
    double operator()(double t, double x) const {
        double value = 0;
        const double* input = &x;
        function(t, 1, {&input, 1}, &value, 1);
        return value;
    }

    Index calls = 0;
    BulkFunction function{
        [this](double t, Index count, BulkFunction::Inputs x, double* out, Index) {
            ++calls;
            for (Index i = 0; i < count; ++i) {
                out[i] = x[0][i] >= 0 ? t + x[0][i] * x[0][i] : throw std::domain_error("negative");
            }
        }};
};

TEST(Bulk, ALoopGetsItsValuesFromOneCallForEachTime) {
    const BulkScope scope;
    Parabola f;
    std::vector<double> values(1000);
    for_samples(1000, [&](Index i) { values[i] = f(1, static_cast<double>(i)) + f(2, 3); });
    EXPECT_EQ(f.calls, 2);
    for (Index i = 0; i < 1000; ++i) {
        ASSERT_EQ(values[i], 12 + i * i);
    }
}

TEST(Bulk, CallsThatFollowFromEarlierAnswersAreJoinedToo) {
    constexpr Index count = 3 * points_in_bulk / 40;
    constexpr int halvings = 40;
    const BulkScope scope;
    Parabola f;
    double sum = 0;
    double exact = 0;
    for_samples(count, [&](Index i) {
        double root = 0;
        for (int k = 0; k < halvings; ++k) {
            root +=
                f(0, root + std::ldexp(32, -k)) <= static_cast<double>(i) ? std::ldexp(32, -k) : 0;
        }
        sum += has_stand_ins() ? 0 : root;
        exact += has_stand_ins() ? 0 : std::sqrt(i);
    });
    EXPECT_GT(exact, 2 * std::pow(count - 1, 1.5) / 3);
    EXPECT_NEAR(sum, exact, 1e-6);
    EXPECT_LT(f.calls, count);
}

TEST(Bulk, OnlyAFailureOnTrueValuesPassesOn) {
    const BulkScope scope;
    Parabola f;
    EXPECT_NO_THROW(for_samples(9, [&](Index) {
        if (f(4, 0) != 4) {
            throw std::runtime_error("a stand-in");
        }
    }));
    EXPECT_THROW(for_samples(9, [&](Index i) { f(0, static_cast<double>(7 - i)); }),
                 std::domain_error);
    EXPECT_FALSE(has_stand_ins());
    EXPECT_EQ(f(1, 2), 5);
}

} // namespace
} // namespace kryphi::detail
