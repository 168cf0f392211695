// What a petsc::Solution tells of its values.

#include "core/fail.hpp"
#include "model/solution_data.hpp"
#include "petsc/shared_solution.hpp"

#include <kryphi/petsc.hpp>

namespace kryphi::petsc {
namespace {

using namespace detail;

/// Calls visit(node, value) for one field on this rank's nodes. Whoever holds the first node of a
/// periodic axis visits the last one too.
template <class Visit> void for_nodes(const SharedSolution& u, Index field, const Visit& visit) {
    const SharedGrid& shared = *u.grid;
    const Box own = shared.own_subgrid().nodes;
    const Entries<const double> values(u.values.get());
    own.for_nodes([&](const Node& node) {
        Box copies; // Along each axis, copy 1 is the node at the far end.
        for (int axis = 0; axis < max_axes; ++axis) {
            copies.along[axis] = {0, node[axis] == 0 && shared.periodic()[axis] ? 2 : 1};
        }
        const double value = values.data()[own.index(node) * shared.fields() + field];
        copies.for_nodes([&](Node copy) {
            for (int axis = 0; axis < max_axes; ++axis) {
                copy[axis] = copy[axis] == 0 ? node[axis] : shared.grid().axis(axis).cells;
            }
            visit(copy, value);
        });
    });
}

template <class Function>
double trapezoid(const SharedSolution& u, Index field, const Function& integrand) {
    constexpr Index terms_per_sum = 1024; // Short sums keep their digits.
    const Metrics metrics = metrics_of(u.grid->grid());
    double total = 0;
    double row = 0;
    Index terms = 0;
    for_nodes(u, field, [&](Node node, double value) {
        row += volume_of(metrics, node) * integrand(value);
        total += ++terms % terms_per_sum == 0 ? std::exchange(row, 0) : 0;
    });
    return u.grid->team().sum(total + row);
}

template <class Function>
double largest(const SharedSolution& u, Index field, const Function& size) {
    double most = 0;
    for_nodes(u, field, [&](Node node, double value) { most = std::max(most, size(node, value)); });
    return u.grid->team().max(most);
}

double largest_value(const SharedSolution& u, Index field) {
    return largest(u, field, [](Node, double value) { return std::abs(value); });
}

/// Runs a collective function of one species that gives a number.
template <class Compute>
double measure(const SharedSolution& u, const char* name, Index first, const Compute& compute) {
    double result = 0;
    u.grid->team().together(join(name, first), [&] { result = compute(); });
    return result;
}

} // namespace

Solution::Solution(std::shared_ptr<const SharedSolution> data)
    : data_(std::move(data)), count_(data_->grid->fields()) {}

double Solution::time() const {
    return data_->time;
}

const Grid& Solution::grid() const {
    return data_->grid->grid();
}

const SolveStats& Solution::stats() const {
    return data_->stats;
}

Solution Solution::species(Index index) const {
    require_species(index, count_);
    Solution one = *this;
    one.first_ += index;
    one.count_ = 1;
    return one;
}

Solution Solution::species(std::string_view name) const {
    return species(find_species(*data_->layout, {first_, count_}, name));
}

Index Solution::field() const {
    require_one_species(count_);
    return first_;
}

const std::string& Solution::name() const {
    return data_->layout->names[field()];
}

Vec Solution::vec() const {
    if (count_ != data_->grid->fields()) {
        fail("one species of a system has no Vec of its own; it is field ", first_,
             " of the whole solution's");
    }
    return data_->values.get();
}

double Solution::at(Point p) const {
    return measure(*data_, "at", first_, [&] {
        const SharedGrid& shared = *data_->grid;
        shared.team().require_same("the point",
                                   std::string_view(reinterpret_cast<const char*>(&p), sizeof p));
        require_inside(grid(), p);
        const Index s = field();
        const Box own = shared.own_subgrid().nodes;
        const Entries<const double> values(data_->values.get());
        const double part = interpolate(grid(), p, [&](Node node) {
            for (int axis = 0; axis < max_axes; ++axis) {
                node[axis] %= shared.nodes().along[axis].count;
            }
            return own.contains(node) ? values.data()[own.index(node) * shared.fields() + s] : 0;
        });
        return shared.team().sum(part);
    });
}

double Solution::integral() const {
    return measure(*data_, "integral", first_,
                   [&] { return trapezoid(*data_, field(), [](double u) { return u; }); });
}

double Solution::l1_norm() const {
    return measure(*data_, "l1_norm", first_, [&] {
        return trapezoid(*data_, field(), [](double u) { return std::abs(u); });
    });
}

double Solution::l2_norm() const {
    return measure(*data_, "l2_norm", first_, [&] {
        const double scale = largest_value(*data_, field());
        return scale > 0 ? scale * std::sqrt(trapezoid(
                                       *data_, field(),
                                       [scale](double u) { return (u / scale) * (u / scale); }))
                         : 0;
    });
}

double Solution::max_norm() const {
    return measure(*data_, "max_norm", first_, [&] { return largest_value(*data_, field()); });
}

double Solution::max_error(const TimeField& exact) const {
    return measure(*data_, "max_error", first_, [&] {
        return largest(*data_, field(), [&](Node node, double value) {
            return std::abs(value - exact_value(exact, time(), position_of(grid(), node)));
        });
    });
}

} // namespace kryphi::petsc
