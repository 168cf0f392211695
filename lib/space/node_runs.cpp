#include "space/node_runs.hpp"

#include <algorithm>

namespace kryphi::detail {

NodeRuns::NodeRuns(const Box& box, Index species,
                   const std::function<Index(Index, const Node&)>& place)
    : box_(box), runs_(species + 1), row_starts_(species + 1, {0}) {
    Index reacting = 0;
    box.for_rows([&](Node node) {
        const Index row = std::ssize(reacting_before_);
        for (Index i = 1; i <= box.row_length(); ++i, ++node[0]) {
            const auto add = [&](std::vector<NodeRun>& runs, Index unknown) {
                if (runs.empty() || runs.back().row != row || runs.back().nodes.end() != i) {
                    runs.push_back({row, {i, 0}, unknown, reacting});
                }
                ++runs.back().nodes.count;
            };
            bool reacts = false;
            for (Index s = 0; s < species; ++s) {
                if (const Index unknown = place(s, node); unknown >= 0) {
                    add(runs_[s], unknown);
                    reacts = true;
                }
            }
            if (reacts) {
                add(runs_.back(), reacting);
                ++reacting;
            }
        }
        for (Index s = 0; s <= species; ++s) {
            row_starts_[s].push_back(std::ssize(runs_[s]));
        }
        reacting_before_.push_back(reacting);
    });
}

NodeRun NodeRuns::at(Index species, const Node& node) const {
    return box_.contains(node) ? at(species, row_of(node), in_runs({node[0], 1}).first) : NodeRun{};
}

NodeRun NodeRuns::at(Index species, Index row, Index node) const {
    for (const NodeRun& run : in_row(species, row)) {
        if (run.nodes.contains(node)) {
            return run.within({node, 1});
        }
    }
    return {};
}

Node NodeRuns::node_of(Index species, Index unknown) const {
    const NodeRun& run = *std::partition_point(
        runs_[species].begin(), runs_[species].end(),
        [unknown](const NodeRun& each) { return each.unknown + each.nodes.count <= unknown; });
    return moved(first_node(run), 0, unknown - run.unknown);
}

void NodeRuns::for_runs(Index species, Range reacting,
                        const std::function<void(const NodeRun&)>& visit) const {
    const std::vector<NodeRun>& runs = runs_[species];
    const auto before = [&](const NodeRun& run) {
        return run.offset + run.nodes.count <= reacting.first;
    };
    for (auto run = std::partition_point(runs.begin(), runs.end(), before);
         run != runs.end() && std::max(run->offset, reacting.first) < reacting.end(); ++run) {
        NodeRun part =
            run->within({run->nodes.first + reacting.first - run->offset, reacting.count});
        part.offset -= reacting.first;
        visit(part);
    }
}

} // namespace kryphi::detail
