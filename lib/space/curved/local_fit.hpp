#pragma once

#include "space/transport/finite_volumes.hpp"

namespace kryphi::detail {

/// The value in a slot, and where it lies beside a node.
struct NearValue {
    Index slot = 0;
    Point offset{};
};

/// u and grad u at an offset, by the plane through the first value that best fits the others.
/// Distances count in cells of these widths, and all values count alike. That leaves the first
/// value a positive weight throughout its cell, which keeps a stiff inflow stable.
Form fit_plane(std::span<const NearValue> values, Point widths, int axes, Point offset);

/// Replaces the gradient of a form by that of the quadratic which best fits some values, the nearer
/// counting more. It does nothing if they do not determine one.
void refine_gradient(std::span<const NearValue> values, Point widths, int axes, Point offset,
                     Form& form);

} // namespace kryphi::detail
