#pragma once

// Python's numbers and functions as the terms of a model. Each function comes as a
// `_callbacks.Callback`, which is borrowed, so that Python's collector sees any cycle through it.

#include <kryphi/data.hpp>
#include <kryphi/detail/reaction.hpp>

#include <nanobind/nanobind.h>

namespace kryphi::python {

/// Whether it is a function of more than the place.
bool takes_time(nanobind::handle term);

/// Whether it is a function of u too.
bool takes_values(nanobind::handle term);

/// Each from a number or a callback. None leaves it unset.
Field field_from(nanobind::handle term);
TimeField time_field_from(nanobind::handle term);

/// From three numbers or a callback.
VectorField vector_field_from(nanobind::handle term);

std::function<double(Point)> level_from(nanobind::handle callback);
detail::BatchFunction batch_function_from(nanobind::handle callback);

} // namespace kryphi::python
