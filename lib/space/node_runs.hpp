#pragma once

#include "model/geometry.hpp"

#include <functional>
#include <span>
#include <vector>

namespace kryphi::detail {

/// Unknowns of one species that follow each other in a row of a box. Rows and nodes count from 1.
struct NodeRun {
    Index row = 0;
    Range nodes;
    Index unknown = 0; ///< The first, in the state.
    Index offset = 0;  ///< Of the first, in the reacting nodes that were asked for.

    /// Its part on some nodes, which may be empty.
    [[nodiscard]] NodeRun within(Range others) const {
        const Range part = nodes.within(others);
        const Index skipped = part.first - nodes.first;
        return {row, part, unknown + skipped, offset + skipped};
    }
};

/// Where the unknowns of a state lie in a box around the reacting nodes.
class NodeRuns {
public:
    NodeRuns() = default;

    /// place(species, node) is that in the state, or negative.
    NodeRuns(const Box& box, Index species, const std::function<Index(Index, const Node&)>& place);

    [[nodiscard]] const Box& box() const { return box_; }

    /// Stands for a species that is unknown wherever any is. Its unknowns are the reacting nodes.
    [[nodiscard]] Index any_species() const { return std::ssize(runs_) - 1; }

    [[nodiscard]] std::span<const NodeRun> of(Index species) const { return runs_[species]; }
    [[nodiscard]] std::span<const NodeRun> in_row(Index species, Index row) const {
        const std::vector<Index>& starts = row_starts_[species];
        return of(species).subspan(starts[row - 1], starts[row] - starts[row - 1]);
    }

    /// Between nodes of the grid and the numbering of the runs.
    [[nodiscard]] Index row_of(const Node& node) const {
        return 1 + box_.layer(0, node[0]).index(node);
    }
    [[nodiscard]] Range in_runs(Range along_x) const {
        return {along_x.first - box_.along[0].first + 1, along_x.count};
    }
    [[nodiscard]] Node first_node(const NodeRun& run) const {
        return box_.layer(0, box_.along[0].first + run.nodes.first - 1).node(run.row - 1);
    }

    /// The run of just this node, which is empty if the species has no unknown there.
    [[nodiscard]] NodeRun at(Index species, const Node& node) const;
    [[nodiscard]] NodeRun at(Index species, Index row, Index node) const;

    /// That of a place in the state.
    [[nodiscard]] Node node_of(Index species, Index unknown) const;

    [[nodiscard]] Index reacting_nodes() const { return reacting_before_.back(); }
    [[nodiscard]] Range reacting_nodes_in(Index row) const {
        return {reacting_before_[row - 1], reacting_before_[row] - reacting_before_[row - 1]};
    }

    /// Visits the runs on some reacting nodes, with offsets from the first of those.
    void for_runs(Index species, Range reacting,
                  const std::function<void(const NodeRun&)>& visit) const;

private:
    Box box_;
    std::vector<std::vector<NodeRun>> runs_;
    std::vector<std::vector<Index>> row_starts_;
    std::vector<Index> reacting_before_{0}; ///< Each row.
};

} // namespace kryphi::detail
