#pragma once

#include <kryphi/data.hpp>
#include <kryphi/detail/access.hpp>
#include <kryphi/solve_stats.hpp>

#include <Eigen/Core>

#include <filesystem>
#include <memory>
#include <span>

namespace kryphi {

namespace detail {
struct SolutionData;
}

/// The values at every node at one time. It owns them and never changes, so copies are cheap.
/// Outside a curved domain the values are NaN.
///
/// Whatever reads values needs a single species: pick one of a System's with `species`. The nodes
/// of a DiscreteProblem are its unknowns and then its Dirichlet points, and it has no grid.
class Solution {
public:
    explicit Solution(std::shared_ptr<const detail::SolutionData> data);

    [[nodiscard]] double time() const;
    [[nodiscard]] const Grid& grid() const;
    [[nodiscard]] const SolveStats& stats() const;

    [[nodiscard]] Index species_count() const { return count_; }
    [[nodiscard]] Solution species(Index index) const;
    [[nodiscard]] Solution species(std::string_view name) const;

    /// As given, or else "u", and in a system "u0", "u1" and so on.
    [[nodiscard]] const std::string& name() const;

    /// The value at grid().node(i, j, k). Boundary nodes are included; an index out of range
    /// throws.
    double operator()(Index i, Index j, Index k) const;
    double operator()(Index i, Index j) const;

    /// The value at node i of a 1D grid or a DiscreteProblem.
    double operator()(Index i) const;

    /// The value anywhere in the grid's box, interpolated linearly.
    [[nodiscard]] double at(Point p) const;

    /// All values without a copy, indexed (i, j), or in 3D (i, j + (ny + 1) k). The view is valid
    /// while a copy of this solution lives.
    [[nodiscard]] Eigen::Map<const Eigen::MatrixXd> values() const& {
        const std::span<const double> all = flat();
        const Index rows = row_length();
        return {all.data(), rows, rows > 0 ? std::ssize(all) / rows : 1};
    }

    /// Of a temporary solution, a copy, since a view would dangle.
    [[nodiscard]] Eigen::MatrixXd values() const&& { return values(); }

    /// The position of the value values().data()[k].
    [[nodiscard]] Point node(Index k) const;

    /// Over the true volume, to second order: the integral of u, that of |u|, and the root of that
    /// of u^2.
    [[nodiscard]] double integral() const;
    [[nodiscard]] double l1_norm() const;
    [[nodiscard]] double l2_norm() const;
    [[nodiscard]] double max_norm() const;

    /// The largest |u - exact(time(), p)| over every node of the domain.
    [[nodiscard]] double max_error(const TimeField& exact) const;

    /// Writes all species as .vti, .vtr, .npy, .csv or .png, by the extension. The file appears
    /// whole or not at all.
    void write(const std::filesystem::path& path) const;

private:
    friend struct detail::Access;
    [[nodiscard]] const detail::SolutionData& description() const { return *data_; }
    [[nodiscard]] std::span<const double> flat() const;
    [[nodiscard]] std::span<const double> at_rim() const;
    [[nodiscard]] Index row_length() const;

    std::shared_ptr<const detail::SolutionData> data_;
    Index first_ = 0; ///< The species that this solution shows.
    Index count_;
};

} // namespace kryphi
