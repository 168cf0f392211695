#include "reaction/algebraic.hpp"

#include <Eigen/Core>

#include <numbers>
#include <vector>

namespace kryphi::detail {
namespace {

constexpr Index line_points = 16;
constexpr int fitted_numerator_degree = 4;
constexpr int fitted_denominator_degree = 2;

/// The rounding of f, with room for terms that cancel.
constexpr double algebraic_misfit = 1e-12;

/// An argument that spans less than this part of its size is held still. Any smooth f would fit so
/// short a range, and the argument's own rounding would pass for a misfit.
constexpr double least_span = 1e-2;

using LineValues = Eigen::Matrix<double, line_points, 1>;

/// Whether f q = p for such polynomials in x, with q(0) = 1.
bool fits_quotient(const LineValues& x, const LineValues& values) {
    if (!values.allFinite() || values.isZero(0)) {
        return values.allFinite();
    }
    const LineValues f = values / values.lpNorm<Eigen::Infinity>();
    std::vector<LineValues> basis;
    const auto is_spanned = [&](LineValues v) {
        for (int pass = 0; pass < 2; ++pass) {
            for (const LineValues& unit : basis) {
                v -= unit.dot(v) * unit;
            }
        }
        basis.push_back(v.normalized());
        return v.norm() < algebraic_misfit;
    };
    LineValues column = LineValues::Ones();
    for (int degree = 0; degree <= fitted_numerator_degree; ++degree) {
        is_spanned(column);
        column.array() *= x.array();
    }
    column = f;
    for (int degree = 0; degree <= fitted_denominator_degree; ++degree) {
        if (is_spanned(column)) {
            return true;
        }
        column.array() *= x.array();
    }
    return false;
}

} // namespace

bool looks_algebraic(const BatchFunction& f, std::span<const double> from,
                     std::span<const double> to) {
    const Index species = std::ssize(from) - 1 - max_axes;
    LineValues x;
    std::vector<double> line(from.size() * line_points);
    for (Index i = 0; i < line_points; ++i) {
        x[i] = std::cos(std::numbers::pi * (static_cast<double>(i) + 0.5) / line_points);
        for (Index c = 0; c < std::ssize(from); ++c) {
            const double span = to[c] - from[c];
            const bool moves = std::abs(span) > least_span * std::abs(from[c]);
            line[c * line_points + i] = from[c] + (moves ? (1 + x[i]) / 2 * span : 0);
        }
    }
    std::vector<double> rates(species * line_points);
    f(from[0], {line_points, line_points, &line[line_points], line.data()},
      &line[(1 + max_axes) * line_points], rates.data());
    for (Index s = 0; s < species; ++s) {
        if (!fits_quotient(x, LineValues(&rates[s * line_points]))) {
            return false;
        }
    }
    return true;
}

} // namespace kryphi::detail
