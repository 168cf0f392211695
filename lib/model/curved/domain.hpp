#pragma once

#include "model/curved/cut_cell.hpp"

namespace kryphi::detail {

/// A curved domain on a grid: which nodes it holds, and the cells that its rim may cut.
class Domain {
public:
    /// Throws if it is empty.
    Domain(const Grid& grid, const PerAxis<bool>& periodic);

    [[nodiscard]] const Grid& grid() const { return grid_; }
    [[nodiscard]] const Box& nodes() const { return nodes_; }
    [[nodiscard]] const Metrics& metrics() const { return metrics_; }
    [[nodiscard]] const LevelFunction& level() const { return level_; }
    [[nodiscard]] bool inside(Index node) const { return inside_[node]; }

    /// The number of nodes inside.
    [[nodiscard]] Index size() const { return std::count(inside_.begin(), inside_.end(), true); }

    /// The cells near the rim that meet the domain, in the order of their nodes. The volume of each
    /// is evened out with its neighbours, so that none is tiny beside its faces.
    [[nodiscard]] const std::vector<CutCell>& cut_cells() const { return cut_; }

    /// Null for a cell that is whole or empty.
    [[nodiscard]] const CutCell* cut_cell(Index node) const;

    /// The same, or if that is null, that of the node's repeat at the far end of a periodic axis.
    [[nodiscard]] const CutCell* cell_of_any_twin(const Node& node,
                                                  const PerAxis<bool>& periodic) const;

    /// Whether some of a node's cell is in the domain.
    [[nodiscard]] bool meets(Index node) const { return inside_[node] || is_cut_[node]; }

    /// By Side: whether some of the boundary lies there.
    [[nodiscard]] bool touches(int side) const { return touched_[side]; }

    /// A point near which the domain has a part too fine for the grid, if one was seen.
    [[nodiscard]] const std::optional<Point>& unresolved() const { return unresolved_; }

private:
    [[nodiscard]] std::vector<Index> nodes_near_rim();
    void take_in(CutCell cell, std::vector<Index>& due);
    void measure_cells();
    void even_out_volumes();
    void find_touched_sides();

    Grid grid_;
    LevelFunction level_;
    Metrics metrics_;
    Box nodes_;
    std::vector<bool> inside_, is_cut_;
    std::vector<CutCell> cut_;
    std::array<bool, max_sides + 1> touched_{};
    std::optional<Point> unresolved_;
};

} // namespace kryphi::detail
