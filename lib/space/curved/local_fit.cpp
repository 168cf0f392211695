#include "space/curved/local_fit.hpp"

#include <Eigen/LU>

namespace kryphi::detail {
namespace {

/// Below this determinant the values hardly span all directions, and the fit is damped by the
/// second.
constexpr double least_determinant = 0.05;
constexpr double damping_of_fit = 0.05;

} // namespace

Form fit_plane(std::span<const NearValue> values, Point widths, int axes, Point offset) {
    const auto in_cells = [&](Point p) {
        Eigen::Vector3d distance = Eigen::Vector3d::Zero();
        for (int axis = 0; axis < axes; ++axis) {
            distance[axis] =
                component(difference(p, values[0].offset), axis) / component(widths, axis);
        }
        return distance;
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

} // namespace kryphi::detail
