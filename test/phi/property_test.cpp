// Seeded random calls against an extended-precision reference. Every case is well conditioned, so a
// refusal fails the test just as a wrong value does.

#include "support/reference.hpp"

#include <kryphi/phi.hpp>

#include <gtest/gtest.h>

#include <random>

namespace kryphi::test {
namespace {

using Eigen::MatrixXcd;
using Eigen::MatrixXd;

enum class Family { symmetric, skew, advection_diffusion, markov, non_normal };

class Random {
public:
    explicit Random(std::uint64_t seed) : engine_(seed) {}

    /// The standard fixes the engine's numbers but not those of its distributions.
    double uniform(double low = -1, double high = 1) {
        return low + (high - low) * std::ldexp(static_cast<double>(engine_() >> 11U), -53);
    }
    double power_of_ten(double low, double high) { return std::pow(10, uniform(low, high)); }
    Index integer(Index low, Index high) {
        return low + static_cast<Index>(engine_() % (high - low + 1));
    }
    bool one_in(Index n) { return integer(1, n) == 1; }

    MatrixXd matrix(Index rows, Index columns, Index one_entry_in = 1) {
        return MatrixXd::NullaryExpr(rows, columns,
                                     [&] { return one_in(one_entry_in) ? uniform() : 0.0; });
    }

private:
    std::mt19937_64 engine_;
};

struct Case {
    MatrixXcd a;
    Complex direction = 1;
    double largest_norm = 1e6; ///< The largest |tA| that the family allows.
    bool hermitian = false;
};

Case symmetric(Random& random, Index n) {
    Case c{.a = {}, .hermitian = true};
    const MatrixXd links = random.matrix(n, n, n / 3 + 1).cwiseAbs();
    const Index kind = random.integer(0, 4);
    if (kind == 0) {
        c.a = MatrixXd(laplacian(n));
    } else if (kind == 1) { // A graph Laplacian, which is singular.
        const MatrixXd both = links + links.transpose();
        c.a = both - MatrixXd(both.rowwise().sum().asDiagonal());
    } else if (kind == 2) { // Rates over eight decades.
        c.a = MatrixXd(Eigen::VectorXd::NullaryExpr(n, [&] {
                           return -random.power_of_ten(-8, 0);
                       }).asDiagonal());
    } else if (kind == 3) { // Semidefinite, which Gershgorin's discs do not show.
        const MatrixXd root = random.matrix(n, n, 3);
        c.a = MatrixXd(-root.lazyProduct(root.transpose()));
        c.largest_norm = 1e4;
    } else { // Indefinite and complex.
        const MatrixXcd half = random.matrix(n, n, 2) + Complex(0, 1) * random.matrix(n, n, 2);
        c.a = half + half.adjoint();
        c.largest_norm = 20;
        c.direction = random.one_in(2) ? -1 : 1;
    }
    if (random.one_in(4)) {
        c.direction =
            random.one_in(2) ? Complex(0, -1) : std::polar(1.0, random.uniform(-1.5, 1.5));
        c.largest_norm = std::min(c.largest_norm, 1e3);
    }
    return c;
}

Case draw_case(Family family, Random& random, Index n) {
    const MatrixXd entries = random.matrix(n, n, n / 4 + 1);
    switch (family) {
    case Family::symmetric:
        return symmetric(random, n);
    case Family::skew:
        return {.a = random.one_in(2) ? MatrixXd(tridiagonal(n, -1, 0, 1))
                                      : MatrixXd(entries - entries.transpose()),
                .direction = random.one_in(2) ? -1 : 1};
    case Family::advection_diffusion: {
        const double peclet = random.power_of_ten(-2, 1);
        return {.a = MatrixXd(tridiagonal(n, 1 + peclet / 2, -2, 1 - peclet / 2))};
    }
    case Family::markov: {
        const MatrixXd rates =
            entries.unaryExpr([&](double x) { return x != 0 ? random.power_of_ten(-3, 0) : 0; });
        const MatrixXd generator = rates - MatrixXd(rates.rowwise().sum().asDiagonal());
        return {.a = random.one_in(4) ? generator : MatrixXd(generator.transpose())};
    }
    default: { // Triangular, with a hump of moderate height; or general, with growth.
        if (random.one_in(3)) {
            return {.a = entries + Complex(0, random.one_in(2) ? 1 : 0) * random.matrix(n, n, 4),
                    .largest_norm = 20};
        }
        MatrixXd a = entries.triangularView<Eigen::StrictlyUpper>();
        a.diagonal() = -(random.matrix(n, 1).array().abs() + 0.3);
        return {.a = a};
    }
    }
}

MatrixXcd draw_columns(Random& random, Index n, double t, double norm) {
    const Index p = random.integer(0, 8);
    MatrixXcd b = random.matrix(n, p + 1);
    if (random.one_in(5)) {
        b += Complex(0, 1) * random.matrix(n, p + 1);
    }
    for (Index j = 0; j <= p; ++j) {
        const Index kind = random.integer(0, 7);
        if (kind == 0) {
            b.col(j).setOnes();
        } else if (kind == 1 && j > 0) { // Like a boundary vector.
            b.col(j) = (1 + norm) * Eigen::VectorXd::Unit(n, 0);
        } else if (kind == 2 && j < p) {
            b.col(j).setZero();
        }
        b.col(j) *= std::pow(t, static_cast<double>(-j));
    }
    return b * random.power_of_ten(-12, 12);
}

PhiOptions draw_options(Random& random, const Case& c, double norm, bool oscillates) {
    PhiOptions options{.tolerance = random.power_of_ten(-12, -4)};
    std::vector methods{PhiMethod::automatic, PhiMethod::arnoldi, PhiMethod::shift_invert,
                        PhiMethod::dense};
    if (c.hermitian) {
        methods.insert(methods.end(),
                       {PhiMethod::lanczos, PhiMethod::lanczos, PhiMethod::chebyshev});
    }
    options.method = methods[random.integer(0, std::ssize(methods) - 1)];
    // A short basis brings out on a small matrix the substeps of a large one.
    if (norm < (oscillates ? 300 : 3000) && !random.one_in(3)) {
        options.max_dimension = random.integer(14, 24);
        options.orthogonalization = random.one_in(3) ? random.integer(2, 4) : 0;
    }
    return options;
}

PhiResult<MatrixXcd> call(const std::vector<Complex>& times, const MatrixXcd& a, const MatrixXcd& b,
                          const PhiOptions& options, bool matrix_free) {
    const auto run = [&](const auto& t, const auto& matrix, const auto& columns) {
        const auto result =
            matrix_free
                ? phiv(t,
                       LinearOperator<typename std::decay_t<decltype(matrix)>::Scalar>(
                           a.rows(), [&](const auto& x, auto& y) { y = matrix.lazyProduct(x); }),
                       columns, options)
                : phiv(t, matrix, columns, options);
        return PhiResult<MatrixXcd>{result.value, result.stats};
    };
    if (!a.imag().isZero(0)) {
        return run(times, a, b);
    }
    if (!b.imag().isZero(0) || times.front().imag() != 0) {
        return run(times, MatrixXd(a.real()), b);
    }
    std::vector<double> real_times(times.size());
    std::transform(times.begin(), times.end(), real_times.begin(),
                   [](Complex t) { return t.real(); });
    return run(real_times, MatrixXd(a.real()), MatrixXd(b.real()));
}

void check_case(Family family, std::uint64_t seed) {
    Random random(seed);
    const Index n = random.one_in(8) ? random.integer(1, 6) : random.integer(7, 40);
    Case c = draw_case(family, random, n);
    c.a *= random.power_of_ten(-12, 12);
    const double norm = random.one_in(3) ? random.power_of_ten(-6, 0)
                                         : random.power_of_ten(0, std::log10(c.largest_norm));
    const double size = c.a.cwiseAbs().colwise().sum().maxCoeff();
    const double t = size > 0 ? norm / size : 1;
    const MatrixXcd b = draw_columns(random, n, t, norm);
    const PhiOptions options =
        draw_options(random, c, norm, family == Family::skew || c.direction.imag() != 0);
    std::vector<Complex> times{t * c.direction};
    for (Index extra = random.one_in(5) ? random.integer(1, 3) : 0; extra > 0; --extra) {
        times.push_back(times.front() * random.power_of_ten(-3, 0));
    }
    const bool matrix_free = random.one_in(4) && options.method != PhiMethod::shift_invert &&
                             options.method != PhiMethod::chebyshev;
    SCOPED_TRACE(testing::Message()
                 << "seed " << seed << ": n " << n << ", p " << b.cols() - 1 << ", |tA| " << norm
                 << ", direction " << c.direction << ", tolerance " << options.tolerance << ", "
                 << to_string(options.method) << ", dimension " << options.max_dimension
                 << ", window " << options.orthogonalization << ", " << times.size() << " times"
                 << (matrix_free ? ", matrix-free" : ""));

    PhiResult<MatrixXcd> result;
    ASSERT_NO_THROW(result = call(times, c.a, b, options, matrix_free));
    for (Index i = 0; i < std::ssize(times); ++i) {
        const Eigen::VectorXcd expected = reference_phiv(times[i], c.a, b);
        const double scale = std::max(expected.norm(), b.col(0).norm());
        double inputs = 0;
        for (Index j = 0; j < b.cols(); ++j) {
            inputs += std::pow(std::abs(times[i]), static_cast<double>(j)) * b.col(j).norm() /
                      std::tgamma(static_cast<double>(j + 1));
        }
        const double floor = 16 * std::numeric_limits<double>::epsilon() *
                             ((1 + std::abs(times[i]) * size) * scale + inputs);
        EXPECT_LE((result.value.col(i) - expected).norm(), 2 * options.tolerance * scale + floor)
            << result.stats;
    }
}

class PhiProperty : public testing::TestWithParam<Family> {};

// KRYPHI_TEST_CASES sets the number of cases per family.
TEST_P(PhiProperty, MeetsItsToleranceOnRandomCalls) {
    const char* wanted = std::getenv("KRYPHI_TEST_CASES");
    const long count = wanted != nullptr ? std::strtol(wanted, nullptr, 10) : 500;
    for (long i = 0; i < count; ++i) {
        check_case(GetParam(), 1'000'000 * static_cast<std::uint64_t>(GetParam()) + i);
    }
}

std::string family_name(const testing::TestParamInfo<Family>& test) {
    return std::array{"symmetric", "skew", "advection_diffusion", "markov", "non_normal"}.at(
        test.index);
}

INSTANTIATE_TEST_SUITE_P(EveryFamily, PhiProperty,
                         testing::Values(Family::symmetric, Family::skew,
                                         Family::advection_diffusion, Family::markov,
                                         Family::non_normal),
                         family_name);

} // namespace
} // namespace kryphi::test
