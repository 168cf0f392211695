#pragma once

#include <kryphi/solve_stats.hpp>

#include <nanobind/nanobind.h>

namespace kryphi::python {

/// The fields of Python's SolveStats.
nanobind::dict as_fields(const SolveStats& stats);

} // namespace kryphi::python
