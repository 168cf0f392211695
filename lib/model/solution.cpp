#include "core/bulk.hpp"
#include "core/fail.hpp"
#include "model/curved/rim_values.hpp"
#include "model/solution_data.hpp"

#include <kryphi/system.hpp>

#include <algorithm>
#include <cmath>

namespace kryphi {
namespace {

using detail::fail;

/// A point that was computed to lie on a side may miss it by this part of the axis.
constexpr double boundary_slack = 1e-12;

/// The same for the rim, which is known only as planes, as a part of a cell.
constexpr double rim_slack = 0.25;

/// The sum over the cells of their volume times the integrand at their node.
template <class Function> double integrate(const Solution& u, const Function& integrand) {
    const detail::Box nodes = detail::nodes_of(u.grid());
    const auto metrics = detail::metrics_of(u.grid());
    const std::span<const double> values = detail::Access::flat(u);
    const detail::Domain* domain = detail::Access::description(u).layout->domain.get();
    double total = 0;
    nodes.for_rows([&](const detail::Node& first) {
        double row = 0;
        for (Index i = 0, k = nodes.index(first); i < nodes.row_length(); ++i, ++k) {
            if (domain == nullptr || (domain->inside(k) && domain->cut_cell(k) == nullptr)) {
                row += metrics[0].volume(i) * integrand(values[k]);
            }
        }
        total += detail::volume_of(metrics, first, 1) * row;
    });
    for (Index c = 0; const double at_rim : detail::Access::at_rim(u)) {
        const detail::CutCell& cell = domain->cut_cells()[c++];
        total += cell.volume * integrand(cell.inside ? values[cell.index] : at_rim);
    }
    return total;
}

} // namespace

void detail::require_species(Index index, Index count) {
    if (index < 0 || index >= count) {
        fail("there is no species ", index, ": they are numbered from 0 to ", count - 1);
    }
}

Index detail::find_species(const Layout& layout, Range species, std::string_view name) {
    std::string known;
    for (Index s = species.first; s < species.end(); ++s) {
        if (layout.names[s] == name) {
            return s - species.first;
        }
        known += (s > species.first ? ", " : "") + layout.names[s];
    }
    fail("there is no species named ", name, "; the names are ", known);
}

void detail::require_one_species(Index count) {
    if (count != 1) {
        fail("this solution has ", count, " species; pick one with species()");
    }
}

void detail::require_inside(const Grid& grid, Point p) {
    for (int axis = 0; axis < max_axes; ++axis) {
        const Axis& a = grid.axis(axis);
        const double slack = boundary_slack * (a.upper - a.lower);
        if (!(component(p, axis) >= a.lower - slack && component(p, axis) <= a.upper + slack)) {
            fail("the point ", p, " is outside the solution's domain");
        }
    }
}

double detail::exact_value(const TimeField& exact, double t, Point p) {
    if (!exact.is_set()) {
        fail("the exact solution is an empty function");
    }
    const double value = exact(t, p);
    if (std::isnan(value)) {
        fail("the exact solution is NaN at t = ", t, " and ", p);
    }
    return value;
}

Solution::Solution(std::shared_ptr<const detail::SolutionData> data)
    : data_(std::move(data)), count_(std::ssize(data_->layout->names)) {}

double Solution::time() const {
    return data_->time;
}

const Grid& Solution::grid() const {
    if (!data_->layout->grid) {
        fail("the solution of a DiscreteProblem has no grid; it has values() and node(k)");
    }
    return *data_->layout->grid;
}

const SolveStats& Solution::stats() const {
    return data_->stats;
}

Solution Solution::species(Index index) const {
    detail::require_species(index, count_);
    Solution one = *this;
    one.first_ += index;
    one.count_ = 1;
    return one;
}

Solution Solution::species(std::string_view name) const {
    return species(detail::find_species(*data_->layout, {first_, count_}, name));
}

const std::string& Solution::name() const {
    detail::require_one_species(count_);
    return data_->layout->names[first_];
}

std::span<const double> Solution::flat() const {
    detail::require_one_species(count_);
    const Index nodes = data_->layout->node_count();
    return {data_->values.data() + first_ * nodes, static_cast<std::size_t>(nodes)};
}

std::span<const double> Solution::at_rim() const {
    const detail::Layout& layout = *data_->layout;
    const std::size_t count = layout.rim_places.size() / layout.names.size();
    return {data_->values.data() + layout.names.size() * layout.node_count() + first_ * count,
            count};
}

Index Solution::row_length() const {
    return data_->layout->row_length();
}

Point Solution::node(Index k) const {
    const detail::Layout& layout = *data_->layout;
    if (k < 0 || k >= layout.node_count()) {
        fail("node ", k, " is outside the solution, which has ", layout.node_count());
    }
    return layout.grid ? detail::position_of(*layout.grid, detail::nodes_of(*layout.grid).node(k))
                       : layout.points[k];
}

double Solution::operator()(Index i, Index j, Index k) const {
    static_cast<void>(grid().node(i, j, k)); // Checks the range.
    return flat()[detail::nodes_of(grid()).index({i, j, k})];
}

double Solution::operator()(Index i, Index j) const {
    if (grid().dimension() == 3) {
        fail("a solution on a 3D grid takes three indices");
    }
    return (*this)(i, j, 0);
}

double Solution::operator()(Index i) const {
    if (data_->layout->node_count() != row_length()) {
        fail("a solution on a ", grid().dimension(), "D grid takes ",
             grid().dimension() == 2 ? "two" : "three", " indices");
    }
    static_cast<void>(node(i)); // Checks the range.
    return flat()[i];
}

double Solution::at(Point p) const {
    detail::require_inside(grid(), p);
    const double value = detail::interpolate(
        grid(), p, [values = flat(), nodes = detail::nodes_of(grid())](const detail::Node& node) {
            return values[nodes.index(node)];
        });
    const detail::Layout& layout = *data_->layout;
    if (!std::isnan(value) || !layout.domain || !detail::lies_in(*layout.domain, p, rim_slack)) {
        return value;
    }
    const std::span<const double> rim = at_rim();
    return detail::fit_near_rim(*layout.domain, flat(),
                                {{&layout.rim_places[first_ * rim.size()], rim.size()}, rim}, p);
}

double Solution::integral() const {
    return integrate(*this, [](double u) { return u; });
}

double Solution::l1_norm() const {
    return integrate(*this, [](double u) { return std::abs(u); });
}

double Solution::l2_norm() const {
    const double scale = max_norm();
    return scale > 0 ? scale * std::sqrt(integrate(
                                   *this, [scale](double u) { return (u / scale) * (u / scale); }))
                     : 0;
}

double Solution::max_norm() const {
    double largest = 0;
    for (const double value : flat()) {
        largest = std::max(largest, std::abs(value));
    }
    return largest;
}

double Solution::max_error(const TimeField& exact) const {
    double largest = 0;
    const std::span<const double> all = flat();
    detail::for_samples(std::ssize(all), [&](Index k) {
        if (!std::isnan(all[k])) {
            const double error = std::abs(all[k] - detail::exact_value(exact, time(), node(k)));
            largest = detail::has_stand_ins() ? largest : std::max(largest, error);
        }
    });
    return largest;
}

} // namespace kryphi
