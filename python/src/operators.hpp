#pragma once

// Python's matrices and functions as the library takes them.

#include <kryphi/detail/operator_source.hpp>

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

namespace kryphi::python {

template <class Scalar, int Axes>
using Packed =
    nanobind::ndarray<Scalar, nanobind::ndim<Axes>, nanobind::c_contig, nanobind::device::cpu>;

/// From an `_operators.Description`. It borrows that object's functions, so that Python's collector
/// sees any cycle through them.
template <class Entry> detail::OperatorSource<Entry> operator_source(nanobind::handle description);

} // namespace kryphi::python
