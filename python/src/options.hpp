#pragma once

// Python's keywords as the library's options.

#include "core/fail.hpp"

#include <kryphi/solve_options.hpp>

#include <nanobind/nanobind.h>
#include <nanobind/stl/string_view.h>

namespace kryphi::python {

/// The enumerator, up to `last`, that `to_string` gives this name.
template <class Enum> Enum named(nanobind::handle given, Enum last, const char* keyword) {
    const auto name = nanobind::cast<std::string_view>(given);
    std::string known;
    for (int number = 0; number <= static_cast<int>(last); ++number) {
        const auto value = static_cast<Enum>(number);
        if (to_string(value) == name) {
            return value;
        }
        known += detail::join(number > 0 ? ", " : "", to_string(value));
    }
    detail::fail(keyword, " is '", name, "', but must be one of ", known);
}

template <class Value> Value member(nanobind::handle object, const char* name) {
    return nanobind::cast<Value>(object.attr(name));
}

/// From a `_phi.Options`.
PhiOptions phi_options_from(nanobind::handle given);

/// From an `_options.Options`, whose observers it borrows.
SolveOptions solve_options_from(nanobind::handle given);

} // namespace kryphi::python
