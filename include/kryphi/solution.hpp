#pragma once

#include <kryphi/data.hpp>
#include <kryphi/solve_stats.hpp>

#include <memory>

namespace kryphi {

namespace detail {
struct SolutionData;
}

/// The values at every node at one time. It owns them and never changes, so copies are cheap.
class Solution {
public:
    explicit Solution(std::shared_ptr<const detail::SolutionData> data);

    [[nodiscard]] double time() const;
    [[nodiscard]] const Grid& grid() const;
    [[nodiscard]] const SolveStats& stats() const;

    /// The value at grid().node(i, j). Boundary nodes are included; an index out of range throws.
    double operator()(Index i, Index j) const;

    /// The value at node i of a 1D grid.
    double operator()(Index i) const;

    /// The largest |u - exact(time(), p)| over every node.
    [[nodiscard]] double max_error(const TimeField& exact) const;

private:
    [[nodiscard]] const double* single_species() const;

    std::shared_ptr<const detail::SolutionData> data_;
};

} // namespace kryphi
