#include "core/fail.hpp"
#include "time/solution_data.hpp"

#include <kryphi/solution.hpp>

#include <algorithm>
#include <cmath>

namespace kryphi {

using detail::fail;

Solution::Solution(std::shared_ptr<const detail::SolutionData> data) : data_(std::move(data)) {}

double Solution::time() const {
    return data_->time;
}

const Grid& Solution::grid() const {
    return data_->grid;
}

const SolveStats& Solution::stats() const {
    return data_->stats;
}

const double* Solution::single_species() const {
    return data_->values.data();
}

double Solution::operator()(Index i, Index j) const {
    static_cast<void>(grid().node(i, j)); // Checks the range.
    return single_species()[j * (grid().axis(0).cells + 1) + i];
}

double Solution::operator()(Index i) const {
    if (grid().dimension() != 1) {
        fail("a solution on a 2D grid takes two indices");
    }
    return (*this)(i, 0);
}

double Solution::max_error(const TimeField& exact) const {
    if (!exact.is_set()) {
        fail("the exact solution is an empty function");
    }
    const double* value = single_species();
    double largest = 0;
    for (Index j = 0; j <= grid().axis(1).cells; ++j) {
        for (Index i = 0; i <= grid().axis(0).cells; ++i) {
            const Point p = grid().node(i, j);
            const double expected = exact(time(), p);
            if (std::isnan(expected)) {
                fail("the exact solution is NaN at t = ", time(), " and ", p);
            }
            largest = std::max(largest, std::abs(*value++ - expected));
        }
    }
    return largest;
}

} // namespace kryphi
