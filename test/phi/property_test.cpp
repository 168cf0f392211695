// Seeded random calls against a reference in multiple precision. A result must meet its tolerance,
// apart from rounding that the problem forces, and a needless refusal fails as a wrong value does.
//
// KRYPHI_TEST_CASES sets the number of cases per family, and KRYPHI_TEST_FIRST_CASE the number of
// the first. A failure names its case.

#include "support/phi_cases.hpp"
#include "support/reference.hpp"

#include <kryphi/phi.hpp>

#include <gtest/gtest.h>

#include <algorithm>
#include <iostream>
#include <sstream>

namespace kryphi::test {
namespace {

using Eigen::MatrixXcd;
using Eigen::MatrixXd;

enum class Form { dense, sparse, function };

/// How the library is asked.
struct Request {
    PhiOptions options;
    Form form = Form::sparse;

    /// Whether it must answer a well-determined case in any units.
    [[nodiscard]] bool must_answer() const {
        return form != Form::function &&
               (options.method == PhiMethod::automatic || options.method == PhiMethod::dense ||
                options.method == PhiMethod::entrywise);
    }
};

struct Tally {
    long ran = 0;
    long large = 0;
    long well_determined = 0;
    long refused = 0;
    long missed = 0;
};

/// |tA| in the 1-norm, at the last time.
double norm_of(const PhiCase& c) {
    return std::abs(c.times.front()) *
           (Eigen::RowVectorXd::Ones(c.a.rows()) * c.a.cwiseAbs()).maxCoeff();
}

PhiMethod draw_method(Family family, Random& random, const PhiCase& c, bool large) {
    if (!is_well_scaled(family) && !random.one_in(3)) {
        return PhiMethod::automatic;
    }
    std::vector methods{PhiMethod::automatic, PhiMethod::arnoldi, PhiMethod::shift_invert,
                        PhiMethod::entrywise};
    if (!large) {
        methods.push_back(PhiMethod::dense);
    }
    if (c.hermitian) {
        methods.insert(methods.end(),
                       {PhiMethod::lanczos, PhiMethod::lanczos, PhiMethod::chebyshev});
    }
    const PhiMethod method = methods[random.integer(0, std::ssize(methods) - 1)];
    const bool has_ellipse = (family == Family::advection_diffusion || family == Family::markov) &&
                             c.times.front().imag() == 0 && c.a.coeffs().imag().isZero(0);
    return method == PhiMethod::arnoldi && has_ellipse && random.one_in(2) ? PhiMethod::faber
                                                                           : method;
}

Request draw_request(Family family, Random& random, const PhiCase& c, bool large) {
    const bool well_scaled = is_well_scaled(family);
    const PhiMethod method = draw_method(family, random, c, large);
    Request request{.options = {.method = method},
                    .form = large || random.one_in(2) ? Form::sparse : Form::dense};
    PhiOptions& options = request.options;
    if (well_scaled || random.one_in(2)) {
        options.tolerance = random.power_of_ten(-12, -4);
    }
    const bool products_suffice = method == PhiMethod::automatic || method == PhiMethod::arnoldi ||
                                  method == PhiMethod::lanczos ||
                                  (method == PhiMethod::dense && well_scaled);
    if (products_suffice && random.one_in(well_scaled ? 4 : 10)) {
        request.form = Form::function;
    }
    // A short basis brings out on a small matrix the substeps of a large one.
    if ((well_scaled || !request.must_answer()) && norm_of(c) < (c.oscillates ? 300 : 3000) &&
        !random.one_in(3)) {
        options.max_dimension = random.integer(14, 24);
        options.orthogonalization = random.one_in(3) ? random.integer(2, 4) : 0;
    }
    if (!well_scaled && !request.must_answer()) {
        options.work_limit = large ? 1000 : 5000;
    }
    return request;
}

template <class Scalar>
LinearOperator<Scalar> operator_in(Form form, const Eigen::SparseMatrix<Scalar>& a) {
    if (form == Form::function) {
        return {a.rows(),
                [a](const Eigen::VectorX<Scalar>& x, Eigen::VectorX<Scalar>& y) { y = a * x; }};
    }
    return form == Form::dense ? LinearOperator<Scalar>(Eigen::MatrixX<Scalar>(a))
                               : LinearOperator<Scalar>(a);
}

/// Calls phiv with real arguments where they are real.
PhiResult<MatrixXcd> call(const PhiCase& c, const Request& request) {
    if (!c.a.coeffs().imag().isZero(0)) {
        return phiv(c.times, operator_in(request.form, c.a), c.b, request.options);
    }
    const auto a = operator_in<double>(request.form, c.a.real());
    if (!c.b.imag().isZero(0) || c.times.front().imag() != 0) {
        return phiv(c.times, a, c.b, request.options);
    }
    std::vector<double> times(c.times.size());
    std::transform(c.times.begin(), c.times.end(), times.begin(),
                   [](Complex t) { return t.real(); });
    const auto result = phiv(times, a, MatrixXd(c.b.real()), request.options);
    return {result.value, result.stats};
}

/// The relative error that rounding the data to doubles can cause at the time of index i.
double forced_error(const PhiCase& c, Index i) {
    double inputs = 0;
    for (Index j = 0; j < c.b.cols(); ++j) {
        inputs += std::pow(std::abs(c.times[i]), static_cast<double>(j)) * c.b.col(j).stableNorm() /
                  std::tgamma(static_cast<double>(j + 1));
    }
    return machine_epsilon * (1 + c.answers[i].sensitivity + inputs / c.answers[i].scale);
}

bool may_refuse(Family family, const PhiCase& c, const Request& request) {
    if (!all_well_determined(c.answers)) {
        return true;
    }
    if (!is_well_scaled(family)) {
        return !request.must_answer();
    }
    // A Krylov method rounds by eps |tA|, whether or not the problem forces that.
    const PhiMethod method = request.options.method;
    const bool krylov = method == PhiMethod::arnoldi || method == PhiMethod::lanczos ||
                        method == PhiMethod::chebyshev || method == PhiMethod::faber ||
                        method == PhiMethod::shift_invert;
    return krylov &&
           machine_epsilon * norm_of(c) > std::max(request.options.tolerance, forced_error(c, 0));
}

void check_result(Family family, const PhiCase& c, double tolerance,
                  const PhiResult<MatrixXcd>& result) {
    SCOPED_TRACE(testing::Message() << result.stats);
    double largest_rounding = 0;
    for (Index i = 0; i < std::ssize(c.times); ++i) {
        const Answer& answer = c.answers[i];
        if (!answer.meaningful()) {
            largest_rounding = HUGE_VAL;
            continue;
        }
        const double rounding = 64 * forced_error(c, i);
        const double error =
            (result.value.col(i) - answer.value).norm() / answer.scale - answer.uncertainty;
        EXPECT_LE(error, tolerance + result.stats.rounding_floor) << "as promised, at time " << i;
        EXPECT_LE(error, tolerance + rounding) << "as the problem forces, at time " << i;
        largest_rounding = std::max(largest_rounding, rounding);
    }
    if (!is_well_scaled(family)) {
        EXPECT_LE(result.stats.rounding_floor, tolerance + 1000 * largest_rounding);
    }
}

testing::Message trace_of(const PhiCase& c, const Request& request) {
    const PhiOptions& options = request.options;
    std::ostringstream text;
    text << c.description << "; n " << c.a.rows() << ", p " << c.b.cols() - 1 << ", |tA| "
         << norm_of(c) << "; " << to_string(options.method) << " on a "
         << std::array{"dense matrix", "sparse matrix", "function"}.at(
                static_cast<std::size_t>(request.form))
         << ", tolerance " << options.tolerance << ", dimension " << options.max_dimension
         << ", window " << options.orthogonalization << ", work limit " << options.work_limit;
    for (Index i = 0; i < std::ssize(c.times); ++i) {
        text << "; t " << c.times[i] << " with sensitivity " << c.answers[i].sensitivity;
    }
    return testing::Message() << text.str();
}

void check_case(Family family, long number, Tally& tally) {
    const std::uint64_t seed = 1'000'000 * static_cast<std::uint64_t>(family) + number;
    Random random(seed);
    const bool large = !is_well_scaled(family) && random.one_in(50);
    const PhiCase c = large ? draw_large_case(family, random) : draw_small_case(family, random);
    const Request request = draw_request(family, random, c, large);
    SCOPED_TRACE(testing::Message()
                 << "case " << number << ", seed " << seed << ": " << trace_of(c, request));

    const testing::TestResult& record =
        *testing::UnitTest::GetInstance()->current_test_info()->result();
    const int earlier_failures = record.total_part_count();
    try {
        check_result(family, c, request.options.tolerance, call(c, request));
    } catch (const Error& error) {
        ++tally.refused;
        EXPECT_TRUE(may_refuse(family, c, request)) << "refused: " << error.what();
    }
    ++tally.ran;
    tally.large += large ? 1 : 0;
    tally.well_determined += all_well_determined(c.answers) ? 1 : 0;
    tally.missed += record.total_part_count() > earlier_failures ? 1 : 0;
}

long number_from_environment(const char* name, long otherwise) {
    const char* text = std::getenv(name);
    return text != nullptr ? std::strtol(text, nullptr, 10) : otherwise;
}

std::string family_name(Family family) {
    return std::array{"symmetric",    "skew",       "advection_diffusion", "markov",
                      "non_normal",   "similarity", "decay_chain",         "stiff_markov",
                      "second_order", "penalty"}
        .at(static_cast<std::size_t>(family));
}

class PhiProperty : public testing::TestWithParam<Family> {};

TEST_P(PhiProperty, MeetsItsToleranceOnRandomCalls) {
    const long first = number_from_environment("KRYPHI_TEST_FIRST_CASE", 0);
    const long count = number_from_environment("KRYPHI_TEST_CASES", 300);
    Tally tally;
    for (long number = first; number < first + count; ++number) {
        check_case(GetParam(), number, tally);
    }
    std::cout << family_name(GetParam()) << ": " << tally.ran << " cases, " << tally.large
              << " large, " << tally.well_determined << " well determined, " << tally.refused
              << " refused, " << tally.missed << " missed\n";
}

// A hump that is over early, a first product that cancels, a result that dies in poor units,
// solves that fail, and a result that is hidden beside its loads.
TEST(PhiRareCases, MeetTheirTolerance) {
    Tally tally;
    check_case(Family::second_order, 23303, tally);
    check_case(Family::second_order, 24669, tally);
    check_case(Family::similarity, 24549, tally);
    check_case(Family::stiff_markov, 28154, tally);
    check_case(Family::penalty, 202877, tally);
    EXPECT_EQ(tally.missed, 0);
}

INSTANTIATE_TEST_SUITE_P(EveryFamily, PhiProperty,
                         testing::Values(Family::symmetric, Family::skew,
                                         Family::advection_diffusion, Family::markov,
                                         Family::non_normal, Family::similarity,
                                         Family::decay_chain, Family::stiff_markov,
                                         Family::second_order, Family::penalty),
                         [](const auto& test) { return family_name(test.param); });

} // namespace
} // namespace kryphi::test
