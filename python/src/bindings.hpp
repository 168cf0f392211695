#pragma once

#include <nanobind/nanobind.h>

namespace kryphi::python {

/// Each adds its part to the module `kryphi._core`, which `_core.pyi` describes.
void bind_phi(nanobind::module_& module);

} // namespace kryphi::python
