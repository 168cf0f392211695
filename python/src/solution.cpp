#include "bindings.hpp"
#include "callbacks.hpp"
#include "core/bulk.hpp"
#include "interpreter.hpp"
#include "model/solution_data.hpp"
#include "operators.hpp"
#include "options.hpp"
#include "stats.hpp"

#include <kryphi/time_series.hpp>

#include <nanobind/stl/array.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

namespace nb = nanobind;

namespace kryphi::python {
namespace {

using detail::Access;
using detail::max_axes;
using Coordinates = std::array<double, max_axes>;

/// The values of all species of its run, with those at the rim last. The array keeps them alive.
nb::ndarray<nb::numpy, const double> all_values(nb::pointer_and_handle<Solution> solution) {
    const detail::SolutionData& data = Access::description(*solution.p);
    return {data.values.data(), {static_cast<std::size_t>(data.layout->value_count())}, solution.h};
}

void values_at(const Solution& solution, const Packed<const double, 2>& points,
               const Packed<double, 1>& out) {
    if (points.shape(0) != out.size() || points.shape(1) != max_axes) {
        detail::fail("the points do not fit the room for their values");
    }
    const Unlocked unlocked;
    for (std::size_t k = 0; k < out.size(); ++k) {
        detail::InterruptScope::poll();
        out(k) = solution.at({points(k, 0), points(k, 1), points(k, 2)});
    }
}

double max_error(const Solution& solution, nb::handle exact) {
    const TimeField function = time_field_from(exact);
    const Unlocked unlocked;
    const detail::BulkScope bulk;
    return solution.max_error(function);
}

/// What a curved domain needs beside its grid to be made again.
nb::tuple rim_of(const Solution& solution) {
    const detail::Layout& layout = *Access::description(solution).layout;
    detail::PerAxis<bool> periodic{};
    for (int axis = 0; axis < max_axes && layout.domain; ++axis) {
        periodic[axis] = layout.domain->level().periodic(axis);
    }
    std::vector<Coordinates> places;
    places.reserve(layout.rim_places.size());
    for (const Point p : layout.rim_places) {
        places.push_back({p.x, p.y, p.z});
    }
    return nb::make_tuple(periodic, places);
}

/// From the parts of a pickled one. Its statistics stay with Python.
void restore(Solution* room, const Grid& grid, const std::vector<std::string>& names, double time,
             const Packed<const double, 1>& values, const detail::PerAxis<bool>& periodic,
             const std::vector<Coordinates>& rim_places) {
    const Unlocked unlocked;
    const detail::BulkScope bulk;
    auto layout = std::make_shared<detail::Layout>(detail::Layout{grid, {}, names});
    for (const auto [x, y, z] : rim_places) {
        layout->rim_places.push_back({x, y, z});
    }
    if (detail::is_curved(grid)) {
        layout->domain = std::make_shared<detail::Domain>(grid, periodic);
    }
    const std::size_t cut_cells = layout->domain ? layout->domain->cut_cells().size() : 0;
    if (static_cast<Index>(values.size()) != layout->value_count() ||
        rim_places.size() != names.size() * cut_cells) {
        detail::fail(
            "the pickled solution does not fit its grid; has the domain's function changed?");
    }
    auto data = std::make_shared<detail::SolutionData>();
    data->layout = layout;
    data->time = time;
    std::copy_n(values.data(), values.size(), data->values.ensure(layout->value_count()));
    new (room) Solution(std::move(data));
}

} // namespace

void bind_solution(nb::module_& module) {
    using Unlocking = nb::call_guard<Unlocked>;
    nb::class_<Solution>(module, "Solution")
        .def("__init__", restore)
        .def("time", &Solution::time)
        .def("stats", [](const Solution& solution) { return as_fields(solution.stats()); })
        .def("names",
             [](const Solution& solution) { return Access::description(solution).layout->names; })
        .def("species", nb::overload_cast<Index>(&Solution::species, nb::const_))
        .def("values", all_values)
        .def("rim", rim_of)
        .def("at", values_at, nb::arg().noconvert(), nb::arg().noconvert())
        .def("integral", &Solution::integral, Unlocking())
        .def("l1_norm", &Solution::l1_norm, Unlocking())
        .def("l2_norm", &Solution::l2_norm, Unlocking())
        .def("max_norm", &Solution::max_norm, Unlocking())
        .def("max_error", max_error)
        .def("write", &Solution::write, Unlocking());
    nb::class_<TimeSeries>(module, "TimeSeries")
        .def(nb::init<std::filesystem::path>())
        .def("add", &TimeSeries::add, Unlocking());
}

} // namespace kryphi::python
