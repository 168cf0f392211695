#include "core/fail.hpp"
#include "space/coordinates.hpp"
#include "time/solution_data.hpp"

#include <kryphi/system.hpp>

#include <algorithm>
#include <cmath>

namespace kryphi {
namespace {

using detail::fail;

template <class Function> double trapezoid(const Solution& u, const Function& integrand) {
    const Grid& grid = u.grid();
    const double* value = detail::Access::flat(u).data();
    const auto weight = [&](int axis, Index i) {
        return axis >= grid.dimension()
                   ? 1
                   : grid.spacing(axis) * (i == 0 || i == grid.axis(axis).cells ? 0.5 : 1);
    };
    double total = 0;
    for (Index j = 0; j <= grid.axis(1).cells; ++j) {
        double row = 0;
        for (Index i = 0; i <= grid.axis(0).cells; ++i) {
            row += weight(0, i) * integrand(*value++);
        }
        total += weight(1, j) * row;
    }
    return total;
}

/// The cell that holds x, and how far across it x lies. A node is met exactly.
std::pair<Index, double> locate(const Axis& axis, double x) {
    const auto cells = static_cast<double>(axis.cells);
    const double place =
        axis.cells > 0
            ? std::clamp((x - axis.lower) / (axis.upper - axis.lower) * cells, 0.0, cells)
            : 0;
    const double nearest = std::round(place);
    const double cell = detail::coordinate(axis, nearest) == x ? nearest : std::floor(place);
    return {static_cast<Index>(cell), detail::coordinate(axis, nearest) == x ? 0 : place - cell};
}

} // namespace

void detail::require_species(Index index, Index count) {
    if (index < 0 || index >= count) {
        fail("there is no species ", index, ": they are numbered from 0 to ", count - 1);
    }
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
    std::string known;
    for (Index s = 0; s < count_; ++s) {
        if (species(s).name() == name) {
            return species(s);
        }
        known += (s > 0 ? ", " : "") + species(s).name();
    }
    fail("there is no species named ", name, "; the names are ", known);
}

const std::string& Solution::name() const {
    static_cast<void>(flat()); // Checks that there is one species.
    return data_->layout->names[first_];
}

std::span<const double> Solution::flat() const {
    if (count_ != 1) {
        fail("this solution has ", count_, " species; pick one with species()");
    }
    const Index nodes = data_->layout->node_count();
    return {data_->values.data() + first_ * nodes, static_cast<std::size_t>(nodes)};
}

Index Solution::row_length() const {
    return data_->layout->row_length();
}

Point Solution::node(Index k) const {
    const detail::Layout& layout = *data_->layout;
    if (k < 0 || k >= layout.node_count()) {
        fail("node ", k, " is outside the solution, which has ", layout.node_count());
    }
    return layout.grid ? layout.grid->node(k % row_length(), k / row_length()) : layout.points[k];
}

double Solution::operator()(Index i, Index j) const {
    static_cast<void>(grid().node(i, j)); // Checks the range.
    return flat()[j * row_length() + i];
}

double Solution::operator()(Index i) const {
    if (data_->layout->node_count() != row_length()) {
        fail("a solution on a 2D grid takes two indices");
    }
    static_cast<void>(node(i)); // Checks the range.
    return flat()[i];
}

double Solution::at(Point p) const {
    for (int axis = 0; axis < 2; ++axis) {
        const Axis& a = grid().axis(axis);
        const double slack = 1e-12 * (a.upper - a.lower);
        if (!(detail::component(p, axis) >= a.lower - slack &&
              detail::component(p, axis) <= a.upper + slack)) {
            fail("the point ", p, " is outside the solution's domain");
        }
    }
    const auto [i, x] = locate(grid().axis(0), p.x);
    const auto [j, y] = locate(grid().axis(1), p.y);
    const auto along_x = [&, i = i, x = x](Index row) {
        return x > 0 ? std::lerp((*this)(i, row), (*this)(i + 1, row), x) : (*this)(i, row);
    };
    return y > 0 ? std::lerp(along_x(j), along_x(j + 1), y) : along_x(j);
}

double Solution::integral() const {
    return trapezoid(*this, [](double u) { return u; });
}

double Solution::l1_norm() const {
    return trapezoid(*this, [](double u) { return std::abs(u); });
}

double Solution::l2_norm() const {
    const double scale = max_norm();
    return scale > 0 ? scale * std::sqrt(trapezoid(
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
    if (!exact.is_set()) {
        fail("the exact solution is an empty function");
    }
    double largest = 0;
    for (Index k = 0; const double value : flat()) {
        const Point p = node(k++);
        const double expected = exact(time(), p);
        if (std::isnan(expected)) {
            fail("the exact solution is NaN at t = ", time(), " and ", p);
        }
        largest = std::max(largest, std::abs(value - expected));
    }
    return largest;
}

} // namespace kryphi
