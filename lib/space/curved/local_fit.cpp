#include "space/curved/local_fit.hpp"

#include "linalg/small_matrix.hpp"

#include <Eigen/LU>

namespace kryphi::detail {
namespace {

/// Below this determinant the values hardly span all directions, and the fit is damped by the
/// second.
constexpr double least_determinant = 0.05;
constexpr double damping_of_fit = 0.05;

/// A quadratic is not determined if its weights for a slope add up to more than this, per cell.
constexpr double largest_weights = 30;

Eigen::Vector3d distance_in_cells(Point from, Point to, Point widths, int axes) {
    Eigen::Vector3d distance = Eigen::Vector3d::Zero();
    for (int axis = 0; axis < axes; ++axis) {
        distance[axis] = component(difference(to, from), axis) / component(widths, axis);
    }
    return distance;
}

} // namespace

Form fit_plane(std::span<const NearValue> values, Point widths, int axes, Point offset) {
    const auto in_cells = [&](Point p) {
        return distance_in_cells(values[0].offset, p, widths, axes);
    };
    Eigen::Matrix3d moments = Eigen::Matrix3d::Zero();
    moments(2, 2) = axes == 2 ? 1 : 0;
    for (const NearValue& value : values) {
        moments += in_cells(value.offset) * in_cells(value.offset).transpose();
    }
    if (moments.determinant() < least_determinant) {
        moments.diagonal().array() += damping_of_fit;
    }
    const Eigen::Matrix3d inverse = moments.inverse();
    Form form{{{values[0].slot, 1}}};
    for (const NearValue& value : values.subspan(1)) {
        const Eigen::Vector3d slopes = inverse * in_cells(value.offset);
        FormTerm term{value.slot, slopes.dot(in_cells(offset))};
        for (int axis = 0; axis < axes; ++axis) {
            component(term.gradient, axis) = slopes[axis] / component(widths, axis);
        }
        form.terms[0].value -= term.value;
        form.terms[0].gradient = difference(form.terms[0].gradient, term.gradient);
        form.terms.push_back(term);
    }
    return form;
}

void refine_gradient(std::span<const NearValue> values, Point widths, int axes, Point offset,
                     Form& form) {
    const Index count = std::ssize(values);
    Matrix<double> powers((axes + 1) * (axes + 2) / 2, count);
    Matrix<double> weighted = powers;
    for (Index k = 0; k < count; ++k) {
        const Eigen::Vector3d d = distance_in_cells(offset, values[k].offset, widths, axes);
        powers(axes, k) = 1;
        for (Index a = 0, row = axes + 1; a < axes; ++a) {
            powers(a, k) = d[a];
            for (Index b = 0; b <= a; ++b) {
                powers(row++, k) = d[a] * d[b];
            }
        }
        weighted.col(k) = powers.col(k) / std::pow(1 + d.squaredNorm(), 2);
    }
    using Algebra = Dense<double>;
    const Matrix<double> slopes = Algebra::product(
        Algebra::inverse(Algebra::product(weighted, powers.transpose())), weighted);
    if (count <= powers.rows() ||
        !(slopes.topRows(axes).cwiseAbs().sum() < largest_weights * axes)) {
        return;
    }
    for (FormTerm& term : form.terms) {
        term.gradient = {};
    }
    for (Index k = 0; k < count; ++k) {
        FormTerm& term = form.terms.emplace_back(FormTerm{values[k].slot});
        for (int axis = 0; axis < axes; ++axis) {
            component(term.gradient, axis) = slopes(axis, k) / component(widths, axis);
            component(form.terms[0].gradient, axis) -= component(term.gradient, axis);
        }
    }
}

} // namespace kryphi::detail
