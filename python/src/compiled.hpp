#pragma once

#include <kryphi/detail/reaction.hpp>

#include <nanobind/nanobind.h>

namespace kryphi::python {

/// From a `_compiled.Compiled`. It runs on any thread, without the interpreter.
detail::BatchFunction compiled_function_from(nanobind::handle compiled);

} // namespace kryphi::python
