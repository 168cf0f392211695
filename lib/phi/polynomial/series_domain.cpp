#include "phi/polynomial/series_domain.hpp"

#include "phi/polynomial/chebyshev_series.hpp"

namespace kryphi::detail {
namespace {

/// Where the series grows, so does its rounding. One substep may grow by exp of the first. An
/// ellipse or a probe often overstates the growth, and may go up to the second if the rounding
/// stays below the third part of the tolerance.
constexpr double largest_series_exponent = 1.5;
constexpr double largest_overstated_exponent = 8;
constexpr double share_of_rounding = 0.05;

/// A longer series would be a large table. Its length is that for full precision, exp(-40).
constexpr double longest_series = 1e5;
constexpr double full_digits = 40;

/// The least length of the interval, times |t|.
constexpr double least_interval = 1e-3;

/// What rounding leaves of row sums that should be zero, relative to the interval.
constexpr double row_sum_rounding = 8 * epsilon;

/// From half an interval of this length times |t|, which takes some 100 terms, one colour and its
/// Completion are cheaper than both.
constexpr double least_checkered_interval = 250;

/// A rounder ellipse is lengthened until its half-axes have this ratio.
constexpr double least_elongation = 1.5;

/// Term k of the recurrence is scaled by flatness^(k / 2). The logarithm of that may be up to the
/// first, or the second less that of the columns' own factors, but at least the third.
constexpr double widest_scaling = 300;
constexpr double range_of_doubles = 640;
constexpr double least_scaling = 40;

template <class S> double room_for_scaling(const Task<S>& task) {
    double room = widest_scaling;
    for (const Column<S>& column : task.columns) {
        if (!column.empty()) {
            room = std::min(room, range_of_doubles - std::abs(std::log(std::abs(column.factor))));
        }
    }
    return std::max(room, least_scaling);
}

} // namespace

template <class S>
SeriesDomain::SeriesDomain(Context<S>& context, const Task<S>& task)
    : t(task.t), exponent(task.abscissa) {
    const Ellipse ellipse = context.self_adjoint()
                                ? Ellipse{-context.op->abscissa(-1), context.op->abscissa(1)}
                                : context.op->ellipse();
    const bool backwards = t.real() < 0;
    double tip = std::max(0.0, backwards ? -ellipse.left : ellipse.right);
    if (task.probed_edge > 0) {
        tip = task.probed_edge / std::abs(t);
    }
    const double tail = std::max(0.0, backwards ? ellipse.right : -ellipse.left);
    double half_length = std::max({(tip + tail) / 2, least_interval / std::abs(t) / 2,
                                   least_elongation * least_elongation * ellipse.tip_radius});
    if (const std::optional<double> diagonal = context.op->checkered_diagonal()) {
        const double centred =
            (tip > row_sum_rounding * half_length ? tip : 0) + (backwards ? *diagonal : -*diagonal);
        checkered = t.imag() == 0 && std::abs(t) * half_length >= least_checkered_interval &&
                    centred >= (1 - row_sum_rounding) * half_length;
        half_length = checkered ? centred : half_length;
    }
    const double half_width = std::sqrt(half_length) * std::sqrt(ellipse.tip_radius);
    const double size = half_length + half_width;
    radius = backwards ? -size : size;
    flatness = (half_length - half_width) / size;
    at_tip = tip / size <= row_sum_rounding;
    origin = (1 + flatness) / 2 - (at_tip ? 0 : tip / size);
    double allowed = largest_series_exponent;
    if (!context.self_adjoint() || task.probed_edge > 0) {
        exponent = task.probed_edge > 0 ? task.probed_edge : std::abs(t) * tip;
        allowed = room_for_growth(task);
    }
    const double whole = degree(1, full_digits);
    substeps = std::ceil(std::max({1.0, exponent / allowed, whole / longest_series}));
    if (flatness < 1) {
        const double longest = 2 * room_for_scaling(task) / -std::log(flatness);
        substeps = std::max(substeps, std::ceil(whole / longest));
        while (degree(1 / substeps, full_digits) > longest) {
            substeps = std::ceil(1.2 * substeps);
        }
    }
}

template <class S> double SeriesDomain::room_for_growth(const Task<S>& task) {
    return std::clamp(std::log(share_of_rounding * task.tolerance / task.rounding(1, 1, 1)),
                      largest_series_exponent, largest_overstated_exponent);
}

double SeriesDomain::degree(double step, double digits) const {
    return chebyshev_degree(step * t * radius, digits, flatness);
}

template double SeriesDomain::room_for_growth(const Task<double>&);
template double SeriesDomain::room_for_growth(const Task<Complex>&);
template SeriesDomain::SeriesDomain(Context<double>&, const Task<double>&);
template SeriesDomain::SeriesDomain(Context<Complex>&, const Task<Complex>&);

} // namespace kryphi::detail
