#pragma once

#include <kryphi/problem.hpp>

#include <nanobind/nanobind.h>

namespace kryphi::python {

/// From a `_model.Model`, whose functions it borrows.
class BoundModel : public Model {
public:
    explicit BoundModel(nanobind::handle model);
};

} // namespace kryphi::python
