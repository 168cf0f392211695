#include "bindings.hpp"
#include "callbacks.hpp"
#include "model/axis_metric.hpp"
#include "options.hpp"

#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

namespace nb = nanobind;

namespace kryphi::python {
namespace {

using Triple = std::tuple<double, double, Index>;

Axis axis_from(const Triple& given) {
    const auto [lower, upper, cells] = given;
    return {lower, upper, cells};
}

void make_grid(Grid* room, const std::vector<Triple>& axes) {
    const auto axis = [&](std::size_t index) { return axis_from(axes.at(index)); };
    new (room) Grid(axes.size() == 1   ? Grid(axis(0))
                    : axes.size() == 2 ? Grid(axis(0), axis(1))
                                       : Grid(axis(0), axis(1), axis(2)));
}

std::vector<double> nodes_along(const Grid& grid, int axis) {
    const detail::AxisMetric metric(grid, axis);
    std::vector<double> nodes;
    nodes.reserve(metric.cells() + 1);
    for (Index i = 0; i <= metric.cells(); ++i) {
        nodes.push_back(metric.coordinate(static_cast<double>(i)));
    }
    return nodes;
}

} // namespace

void bind_grid(nb::module_& module) {
    nb::class_<Grid>(module, "Grid")
        .def("__init__", make_grid)
        .def("with_nodes", &Grid::with_nodes)
        .def("with_symmetry",
             [](const Grid& grid, nb::handle name) {
                 return grid.with_symmetry(named(name, Symmetry::spherical, "symmetry"));
             })
        .def("with_domain",
             [](const Grid& grid, nb::handle level) { return grid.with_domain(level_from(level)); })
        .def("nodes", nodes_along);
    module.def("graded_nodes", [](const Triple& axis, int fine_end, double ratio) {
        return graded_nodes(axis_from(axis), static_cast<Towards>(fine_end), ratio);
    });
}

} // namespace kryphi::python
