#include "time/stabilized/scheme.hpp"

#include "linalg/small_matrix.hpp"

#include <numbers>

namespace kryphi::detail {
namespace {

using Row = StabilizedScheme::Row;

/// On an interval of the first times the square of the stages, less the second, a step leaves at
/// most 0.92 of any fast mode. Found by search.
constexpr double interval_per_square = 0.35;
constexpr double interval_offset = 3.2;

/// Both iterations have converged to rounding after these.
constexpr int rounds_of_weight = 60;
constexpr int rounds_of_finish = 8;

/// The estimate takes in the first stages, or it would miss a jump in the data early in the step.
/// This part sets its size. Empirical: errors come out near the tolerance or below.
constexpr double part_of_first_stages = 0.7;

/// The rows of the last four stages, a_21, a_31, a_32 and so on. These lie near the solution with
/// the least error of order 5, for any number of stages.
using Tableau = Eigen::Matrix<double, 10, 1>;
const std::array<double, 10> rough_tableau{-0.15, 1.07, -0.67, 0,    0.12,
                                           0.45,  0.43, -0.19, 0.19, 0.27};

/// The B-series of a value up to order 4: its factors of f; f'f; f''(f, f), f'f'f; f'''(f, f, f),
/// f''(f, f'f), f'f''(f, f) and f'f'f'f, as in Butcher's elementary weights.
using Series = Eigen::Matrix<double, 8, 1>;
const std::array<double, 8> exact_series{1,       1.0 / 2, 1.0 / 3,  1.0 / 6,
                                         1.0 / 4, 1.0 / 8, 1.0 / 12, 1.0 / 24};

/// That of k U'(y).
Series slope_of(const Series& y) {
    return Series{1, y[0], y[0] * y[0], y[1], y[0] * y[0] * y[0], y[0] * y[1], y[2], y[3]};
}

/// The recurrence of the polynomials that are orthogonal with the weight w^2, and are 1 at 0.
std::vector<Row> orthogonal_rows(Index degree, double interval, const std::array<double, 5>& w) {
    const Index count = degree + 5; // Gauss' rule is then exact.
    Eigen::ArrayXd z(count);
    for (Index i = 0; i < count; ++i) {
        const double angle = std::numbers::pi * (static_cast<double>(i) + 0.5);
        z[i] = interval * (std::cos(angle / static_cast<double>(count)) - 1) / 2;
    }
    Eigen::ArrayXd newer = w[0] + z * (w[1] + z * (w[2] + z * (w[3] + z * w[4])));
    Eigen::ArrayXd older = Eigen::ArrayXd::Zero(count);
    std::vector<Row> rows;
    for (Index j = 0; j < degree; ++j) {
        const double a = (z * newer * newer).sum() / (newer * newer).sum();
        const double b = j > 0 ? (z * newer * older).sum() / (older * older).sum() : 0;
        const double weight = -1 / (a + b);
        rows.push_back({.weight = weight, .count = j > 0 ? 1 : 0, .factors = {-b * weight}});
        older = weight * ((z - a) * newer - b * older);
        older.swap(newer);
    }
    return rows;
}

/// Sets the times of such rows, and returns the series of their result.
Series follow(std::vector<Row>& rows) {
    Series older = Series::Zero();
    Series newer = older;
    for (Row& row : rows) {
        row.time = newer[0];
        older = newer + row.weight * slope_of(newer) + row.factors[0] * (older - newer);
        older.swap(newer);
    }
    return newer;
}

// w is the start of the series of exp(z) / P(z), and P depends on it.
std::vector<Row> first_rows(Index stages) {
    const std::array<double, 5> exponential{1, 1, 1.0 / 2, 1.0 / 6, 1.0 / 24};
    std::array<double, 5> w = exponential;
    std::vector<Row> rows;
    for (int round = 0; round < rounds_of_weight; ++round) {
        rows = orthogonal_rows(stages - 4, StabilizedScheme::interval(stages), w);
        const Series y = follow(rows);
        const std::array<double, 5> p{1, y[0], y[1], y[3], y[7]};
        std::array<double, 5> quotient = exponential;
        for (Index k = 1; k <= 4; ++k) {
            for (Index i = 0; i < k; ++i) {
                quotient[k] -= quotient[i] * p[k - i];
            }
            w[k] = (w[k] + quotient[k]) / 2;
        }
    }
    return rows;
}

/// The series of the last five values, of which the first is given.
std::array<Series, 5> last_values(const Series& start, const Tableau& a) {
    std::array<Series, 5> values;
    values.fill(start);
    for (Index i = 1, k = 0; i < 5; ++i) {
        for (Index j = 0; j < i; ++j) {
            values[i] += a[k++] * slope_of(values[j]);
        }
    }
    return values;
}

// Newton's method on the eight conditions of order 4, with the shortest steps that meet them.
Tableau finishing_tableau(const Series& start) {
    constexpr double increment = 1e-6;
    Tableau a(rough_tableau.data());
    for (int round = 0; round < rounds_of_finish; ++round) {
        const Series result = last_values(start, a)[4];
        Matrix<double> jacobian(result.size(), a.size());
        for (Index k = 0; k < a.size(); ++k) {
            jacobian.col(k) =
                (last_values(start, a + increment * Tableau::Unit(k))[4] - result) / increment;
        }
        const Matrix<double> normal = Dense<double>::product(jacobian, jacobian.transpose());
        const Series multipliers =
            Dense<double>::inverse(normal).lazyProduct(Series(exact_series.data()) - result);
        a += jacobian.transpose().lazyProduct(multipliers);
    }
    return a;
}

/// The weights of five slopes whose sum, with a part of the first stages' increment, has no term
/// below order 4, and the least of that order.
Vector<double> estimate_weights(const std::array<Series, 5>& values) {
    Matrix<double> slopes(8, 5);
    for (Index j = 0; j < 5; ++j) {
        slopes.col(j) = slope_of(values[j]);
    }
    const Matrix<double> inverse = Dense<double>::inverse(slopes.topLeftCorner(4, 4));
    Vector<double> free = Vector<double>::Ones(5);
    free.head(4) = -inverse.lazyProduct(slopes.col(4).head(4));
    const Series of_free = slopes.lazyProduct(free);
    free /= of_free.norm();
    Vector<double> weights = Vector<double>::Zero(5);
    weights.head(4) = -part_of_first_stages * inverse.lazyProduct(values[0].head(4));
    const Series rest = slopes.lazyProduct(weights) + part_of_first_stages * values[0];
    return weights - rest.dot(of_free.normalized()) * free;
}

} // namespace

// The values Y_0 to Y_4 stand in for the slopes that made them, which then need no room.
StabilizedScheme::StabilizedScheme(Index stages) : rows(first_rows(stages)) {
    const Series start = follow(rows);
    const Tableau a = finishing_tableau(start);
    const std::array<Series, 5> values = last_values(start, a);
    Matrix<double> sums = Matrix<double>::Zero(5, 5); // Of the slopes, in Y_(i+1) - Y_0.
    for (Index i = 0; i < 4; ++i) {
        sums.row(i).head(i + 1) = a.segment(i * (i + 1) / 2, i + 1);
    }
    sums.row(4) = estimate_weights(values);
    const Matrix<double> slopes = Dense<double>::inverse(sums.topLeftCorner(4, 4));
    for (Index i = 0; i < 5; ++i) {
        Row row{.time = values[i][0], .own = i < 4 ? 1.0 : 0.0, .weight = sums(i, i), .count = i};
        double of_first = row.own;
        for (Index j = i; j >= 1; --j) {
            const double factor = sums.row(i).head(i).dot(slopes.col(j - 1).head(i));
            of_first -= factor;
            if (j < i) {
                row.factors[i - j - 1] = factor;
            }
        }
        if (i > 0) {
            row.factors[i - 1] = of_first;
        }
        rows.push_back(row);
    }
    rows.back().factors[3] += part_of_first_stages;
    rows.back().of_start = -part_of_first_stages;
}

double StabilizedScheme::interval(Index stages) {
    return interval_per_square * static_cast<double>(stages * stages) - interval_offset;
}

double StabilizedScheme::stages_for(double interval) {
    return std::max<double>(
        least_stages, std::ceil(std::sqrt((interval + interval_offset) / interval_per_square)));
}

} // namespace kryphi::detail
