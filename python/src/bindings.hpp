#pragma once

#include <nanobind/nanobind.h>

namespace kryphi::python {

/// Each adds its part to the module `kryphi._core`, which `_core.pyi` describes.
void bind_phi(nanobind::module_& module);
void bind_grid(nanobind::module_& module);
void bind_solution(nanobind::module_& module);
void bind_run(nanobind::module_& module);
void bind_compiled(nanobind::module_& module);

} // namespace kryphi::python
