// Matrices in physical units, whose entries differ widely in size although the answers are well
// determined. `automatic` and `dense` must be right; the other ways to ask are right or throw.

#include "support/burnup.hpp"
#include "support/expect_error.hpp"
#include "support/precise.hpp"
#include "support/random.hpp"
#include "support/reference.hpp"

#include <kryphi/phi.hpp>

#include <gtest/gtest.h>

#include <numbers>

namespace kryphi::test {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using UnitsMatrix = Eigen::SparseMatrix<double>;

constexpr double day_in_seconds = 86400;
constexpr double year_in_seconds = 365.25 * day_in_seconds;

/// `forced` is the most absolute error that a rounding floor may excuse.
void expect_right_or_refused(double t, const UnitsMatrix& a, const VectorXd& b,
                             const VectorXd& expected, double forced = 0) {
    const double scale = std::max(expected.norm(), b.norm());
    const auto check = [&](const char* way, const LinearOperator<double>& op,
                           const PhiOptions& options, bool must_answer) {
        try {
            const auto result = expv(t, op, b, options);
            const double floor = std::min(result.stats.rounding_floor, forced / scale);
            EXPECT_LE((result.value - expected).norm() / scale, options.tolerance + floor)
                << way << ": " << result.stats;
        } catch (const Error& error) {
            EXPECT_FALSE(must_answer) << way << " refused: " << error.what();
        }
    };
    check("automatic", a, {}, true);
    if (a.rows() <= 300) {
        check("dense", a, {.method = PhiMethod::dense}, true);
    }
    const std::int64_t limit = a.rows() <= 300 ? 20'000 : 300;
    check("arnoldi", a, {.method = PhiMethod::arnoldi, .work_limit = limit}, false);
    check("shift_invert", a, {.method = PhiMethod::shift_invert, .work_limit = limit}, false);
    const LinearOperator<double> function(a.rows(),
                                          [&](const VectorXd& x, VectorXd& y) { y = a * x; });
    check("a function", function, {.work_limit = limit}, false);
}

VectorXd precise_expv(double t, const MatrixXd& a, const VectorXd& b) {
    return precise_phiv(t, a, b).value.real();
}

/// Checks the library against the reference in multiple precision, and returns the latter.
VectorXd expect_precise(double t, const MatrixXd& a, const VectorXd& b) {
    VectorXd expected = precise_expv(t, a, b);
    expect_right_or_refused(t, a.sparseView(), b, expected);
    return expected;
}

/// Checks both the library and the reference against a formula.
void expect_formula(double t, const MatrixXd& a, const VectorXd& b, const VectorXd& formula) {
    EXPECT_LE((expect_precise(t, a, b) - formula).norm(), 1e-13 * formula.norm());
}

/// A chain that ends in a stable nuclide.
MatrixXd chain_of(const std::vector<double>& half_lives) {
    const Index n = std::ssize(half_lives) + 1;
    MatrixXd a = MatrixXd::Zero(n, n);
    for (Index i = 0; i + 1 < n; ++i) {
        a(i + 1, i) = std::numbers::ln2 / half_lives[i];
        a(i, i) = -a(i + 1, i);
    }
    return a;
}

/// Bateman's formula for a chain with distinct rates that starts as its first nuclide.
VectorXd bateman_amounts(double t, const MatrixXd& a) {
    return VectorXd::NullaryExpr(a.rows(), [&](Index i) {
        double sum = 0;
        for (Index j = 0; j <= i; ++j) {
            double term = std::exp(t * a(j, j));
            for (Index k = 0; k <= i; ++k) {
                term *= (k < i ? a(k + 1, k) : 1) / (k != j ? a(j, j) - a(k, k) : 1);
            }
            sum += term;
        }
        return sum;
    });
}

/// (u, u') for u'' = -k u - c u' from (1, 1), below critical damping.
VectorXd damped_oscillation(double t, double k, double c) {
    const Complex root(-c / 2, std::sqrt(k - c * c / 4));
    const Complex u = Complex(1, (root.real() - 1) / root.imag()) * std::exp(root * t);
    return Eigen::Vector2d(u.real(), (root * u).real());
}

/// The orthonormal eigenvectors of the matrix with rows (-1, 2, -1), and its eigenvalues.
struct SineModes {
    using Array = Eigen::ArrayX<long double>;

    explicit SineModes(Index n) {
        const long double angle = std::numbers::pi_v<long double> / (n + 1);
        const Array sines = (Array::LinSpaced(2 * n + 2, 0, 2 * n + 1) * angle).sin();
        shapes = Eigen::MatrixX<long double>::NullaryExpr(
            n, n, [&](Index i, Index k) { return sines((i + 1) * (k + 1) % (2 * n + 2)); });
        shapes *= std::sqrt(2.0L / (n + 1));
        eigenvalues = (2 * (Array::LinSpaced(n, 1, n) * angle / 2).sin()).square();
    }

    /// Multiplies each mode of x by its gain.
    [[nodiscard]] VectorXd apply(const Array& gains, const VectorXd& x) const {
        const Array amplitudes = shapes * x.cast<long double>();
        return (shapes * (gains * amplitudes).matrix()).cast<double>();
    }

    Eigen::MatrixX<long double> shapes; ///< Symmetric, and so its own inverse.
    Array eigenvalues;
};

/// [0 I; -K 0]
UnitsMatrix undamped_system(const UnitsMatrix& k) {
    const Index n = k.rows();
    std::vector<Eigen::Triplet<double, Index>> entries;
    for (Index j = 0; j < n; ++j) {
        entries.emplace_back(j, n + j, 1);
        for (UnitsMatrix::InnerIterator entry(k, j); entry; ++entry) {
            entries.emplace_back(n + entry.row(), j, -entry.value());
        }
    }
    UnitsMatrix a(2 * n, 2 * n);
    a.setFromTriplets(entries.begin(), entries.end());
    return a;
}

TEST(PhiUnits, UraniumSeries) {
    const double y = year_in_seconds;
    const double d = day_in_seconds;
    const MatrixXd a =
        chain_of({4.468e9 * y, 24.1 * d, 70.2, 2.455e5 * y, 7.54e4 * y, 1600 * y, 3.8235 * d, 186,
                  1608, 1194, 164.3e-6, 22.2 * y, 5.012 * d, 138.376 * d});
    const VectorXd expected = bateman_amounts(1e9 * y, a);
    EXPECT_NEAR(expected(0), 0.856, 5e-4);
    expect_formula(1e9 * y, a, VectorXd::Unit(15, 0), expected);
}

TEST(PhiUnits, ChainWithOneFleetingNuclide) {
    const MatrixXd a = chain_of({38304, 3633, 2.99e-7});
    const VectorXd expected = bateman_amounts(day_in_seconds, a);
    EXPECT_NEAR(expected(3), 0.7686536141, 1e-10);
    expect_formula(day_in_seconds, a, VectorXd::Unit(4, 0), expected);
}

TEST(PhiUnits, FastCircuit) {
    const VectorXd expected = damped_oscillation(1e-5, 1e13, 1e5);
    EXPECT_NEAR(expected(1), -386543.2312, 1e-4);
    expect_formula(1e-5, MatrixXd{{0, 1}, {-1e13, -1e5}}, VectorXd::Ones(2), expected);
}

TEST(PhiUnits, SlowCircuit) {
    expect_formula(1e-2, MatrixXd{{0, 1}, {-1e6, -20}}, VectorXd::Ones(2),
                   damped_oscillation(1e-2, 1e6, 20));
}

TEST(PhiUnits, GrowingJordanBlock) {
    expect_formula(1, MatrixXd{{1, 1.2e9}, {0, 1}}, VectorXd::Ones(2),
                   Eigen::Vector2d(1 + 1.2e9, 1) * std::numbers::e);
}

TEST(PhiUnits, DecayingJordanBlock) {
    expect_formula(1, MatrixXd{{-1, 1e16}, {0, -1}}, VectorXd::Unit(2, 1),
                   Eigen::Vector2d(1e16, 1) / std::numbers::e);
}

TEST(PhiUnits, MolersBadlyScaledMatrix) {
    const MatrixXd a{{0, 1e-8, 0}, {-(2e10 + 4e8 / 6), -3, 2e10}, {200.0 / 3, 0, -200.0 / 3}};
    EXPECT_NEAR(expect_precise(1, a, VectorXd::Ones(3))(1), -10269610.51, 1e-2);
}

TEST(PhiUnits, WaveCrossesAMetreOfAirOrSteel) {
    constexpr Index n = 1000;
    const SineModes modes(n);
    const Eigen::ArrayXd x = Eigen::ArrayXd::LinSpaced(n, 1, n) / (n + 1);
    VectorXd b = VectorXd::Zero(2 * n);
    b.head(n) = (-((x - 0.3) / 0.05).square()).exp();
    for (const double speed : {340.0, 5000.0}) {
        SCOPED_TRACE(speed);
        const double t = 1 / speed;
        const SineModes::Array omega = speed * (n + 1) * modes.eigenvalues.sqrt();
        VectorXd expected(2 * n);
        expected.head(n) = modes.apply((omega * t).cos(), b.head(n));
        expected.tail(n) = modes.apply(-omega * (omega * t).sin(), b.head(n));
        // The last bits of the displacement set the fastest mode moving.
        const double forced = 64 * machine_epsilon * static_cast<double>(omega(n - 1)) * b.norm();
        expect_right_or_refused(t, undamped_system(-speed * speed * laplacian(n)), b, expected,
                                forced);
    }
}

// The load sets every mode moving, and rounding in so many steps nears the tolerance.
TEST(PhiUnits, WaveFromASuddenLoadMeetsItsFloor) {
    constexpr Index n = 511;
    constexpr double speed = 4096;
    constexpr double t = 2e-3;
    const SineModes modes(n);
    const SineModes::Array omega = speed * (n + 1) * modes.eigenvalues.sqrt();
    const VectorXd load = VectorXd::Ones(n) + 1e3 * VectorXd::Unit(n, n / 3);
    VectorXd expected(2 * n);
    expected.head(n) = modes.apply((1 - (omega * t).cos()) / omega.square(), load);
    expected.tail(n) = modes.apply((omega * t).sin() / omega, load);
    Eigen::MatrixXd b = Eigen::MatrixXd::Zero(2 * n, 2);
    b.col(1).tail(n) = load;
    const auto result = phiv(t, undamped_system(-speed * speed * laplacian(n)), b);
    EXPECT_LE((result.value - expected).norm(), 1e-10 * expected.norm()) << result.stats;
    EXPECT_LE(result.stats.rounding_floor, 1e-9);
}

TEST(PhiUnits, RodWithPenalisedEnds) {
    constexpr Index n = 100;
    constexpr double t = 0.01;
    const SineModes modes(n - 2);
    const VectorXd b = VectorXd::LinSpaced(n, 1, 2);
    const SineModes::Array decay = (-t * (n + 1) * (n + 1) * modes.eigenvalues).exp();
    VectorXd inner_rod = VectorXd::Zero(n);
    inner_rod.segment(1, n - 2) = modes.apply(decay, b.segment(1, n - 2));
    for (const double penalty : {1e15, 1e20, 1e30}) {
        SCOPED_TRACE(penalty);
        UnitsMatrix a = laplacian(n);
        a.coeffRef(0, 0) -= penalty;
        a.coeffRef(n - 1, n - 1) -= penalty;
        // The inner rod's modes are off by 300 / penalty, far below the tolerance.
        expect_right_or_refused(t, a, b, inner_rod);
    }
}

TEST(PhiUnits, ThousandShuffledChains) {
    constexpr Index length = 6;
    constexpr Index n = 1000 * length;
    Random random(1);
    const auto order = random.permutation(n);
    const VectorXd b = random.powers_of_ten(n, -3, 0);
    VectorXd expected(n);
    std::vector<Eigen::Triplet<double, Index>> entries;
    for (Index first = 0; first < n; first += length) {
        const VectorXd half_lives = random.powers_of_ten(length - 1, -10, 20);
        const MatrixXd chain = chain_of({half_lives.begin(), half_lives.end()});
        const auto rows = order.indices().segment(first, length);
        expected(rows) = precise_expv(year_in_seconds, chain, b(rows));
        for (Index i = 0; i + 1 < length; ++i) {
            entries.emplace_back(rows(i), rows(i), chain(i, i));
            entries.emplace_back(rows(i + 1), rows(i), chain(i + 1, i));
        }
    }
    UnitsMatrix a(n, n);
    a.setFromTriplets(entries.begin(), entries.end());
    expect_right_or_refused(year_in_seconds, a, b, expected);
}

// A clamped beam of cubic elements, with a deflection and a slope at each node and unit masses.
TEST(PhiUnits, VibratingBeam) {
    constexpr Index elements = 24;
    constexpr Index n = 2 * elements;
    Random random(2);
    MatrixXd k = MatrixXd::Zero(n + 2, n + 2);
    for (Index e = 0; e < elements; ++e) {
        const double h = random.power_of_ten(-2, 0);
        const Eigen::Vector4d units(1, h, 1, h);
        const Eigen::Matrix4d element{
            {12, 6, -12, 6}, {6, 4, -6, 2}, {-12, -6, 12, -6}, {6, 2, -6, 4}};
        k.block<4, 4>(2 * e, 2 * e) +=
            random.power_of_ten(5, 10) * units.asDiagonal() * element * units.asDiagonal();
    }
    const MatrixXd a = undamped_system(k.bottomRightCorner(n, n).sparseView());
    expect_precise(1e-3, a, VectorXd::Ones(2 * n));
    expect_precise(1e-3, a, rough(2 * n));
}

// A chemical plant's flow sheet: sparse, unsymmetric, with few diagonal entries, and with flows,
// pressures and mole fractions each in their own units.
TEST(PhiUnits, FlowSheetInMixedUnits) {
    constexpr Index n = 80;
    Random random(3);
    const VectorXd units = random.powers_of_ten(n, -3, 3);
    const MatrixXd a =
        units.asDiagonal() * (100 * random.matrix(n, n, 20)) * units.cwiseInverse().asDiagonal();
    expect_precise(0.05, a, VectorXd::Ones(n));
}

/// The largest error of an amount above 1e-9, relative to that amount.
double worst_trace_error(const VectorXd& amounts, const VectorXd& expected) {
    const Eigen::ArrayXd errors = (amounts - expected).array() / expected.array();
    return (expected.array() > 1e-9).select(errors.abs(), 0).maxCoeff();
}

TEST(PhiUnits, SmallBurnupHasTwoReferencesThatAgree) {
    const Burnup fuel = make_burnup(3);
    for (const double t : {day_in_seconds, 30 * day_in_seconds}) {
        const VectorXd expected = expect_precise(t, fuel.a, fuel.fresh);
        const VectorXd integral = burnup_amounts(fuel, t);
        EXPECT_LE((integral - expected).norm(), 1e-12);
        EXPECT_LE(worst_trace_error(integral, expected), 1e-10);
    }
}

TEST(PhiUnits, BurnupKeepsItsTraceNuclidesInFewSolves) {
    const Burnup fuel = make_burnup(200);
    for (const double t : {day_in_seconds, 30 * day_in_seconds}) {
        SCOPED_TRACE(t);
        const VectorXd expected = burnup_amounts(fuel, t);
        const auto result = expv(t, fuel.a, fuel.fresh);
        ASSERT_LE(result.stats.solves, 100) << result.stats;
        ASSERT_LE(worst_trace_error(result.value, expected), 1e-6) << result.stats;
        expect_right_or_refused(t, fuel.a, fuel.fresh, expected);
    }
}

// b lies in the decaying subspace, so terms of e^256 cancel, and its last bits decide the result.
TEST(Units, AnExactCancellationDoesNotHideALostResult) {
    const Eigen::MatrixXd a{{0, 0, 0}, {0, 0, -256}, {256, -256, 0}};
    EXPECT_TRUE(throws([&] { expv(1.0, a, VectorXd{{1, 0, -1}}); }, "ill-conditioned"));
}

} // namespace
} // namespace kryphi::test
