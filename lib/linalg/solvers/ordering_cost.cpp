// Each level of a breadth-first search separates the graph, and the last block of the factors is
// about as large as the widest. Hubs, trees and chains widen the levels but make no fill, so they
// are left out.

#include "linalg/solvers/ordering_cost.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <numeric>
#include <span>

namespace kryphi::detail {
namespace {

/// For each entry of that block. Measured on random and on scale-free graphs.
constexpr double block_entry_cost = 100;

/// The ordering puts a node last if it has this times sqrt(n) neighbours.
constexpr double hub_factor = 10;

/// Eliminating a node with so few neighbours adds no more links than it removes.
constexpr Index harmless_degree = 2;

class LinkGraph {
public:
    LinkGraph(const std::vector<Index>& starts, const std::vector<std::int32_t>& columns)
        : starts_(starts.size()), gone_(starts.size() - 1) {
        const auto for_links = [&](const auto& visit) {
            for (std::int32_t i = 0; i < size(); ++i) {
                for (Index k = starts[i]; k < starts[i + 1]; ++k) {
                    if (columns[k] != i) {
                        visit(i, columns[k]);
                        visit(columns[k], i);
                    }
                }
            }
        };
        for_links([&](Index from, Index) { ++starts_[from + 1]; });
        std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
        ends_.assign(starts_.begin(), starts_.end() - 1);
        links_.resize(starts_.back());
        for_links([&](Index from, std::int32_t to) { links_[ends_[from]++] = to; });
        for (Index i = 0; i < size(); ++i) {
            const auto first = links_.begin() + starts_[i];
            std::sort(first, links_.begin() + ends_[i]);
            ends_[i] = std::unique(first, links_.begin() + ends_[i]) - links_.begin();
        }
    }

    /// Removes the hubs, and then eliminates nodes while any has few neighbours.
    void remove_harmless_nodes() {
        const double hub_degree = hub_factor * std::sqrt(static_cast<double>(size()));
        std::vector<Index> degrees(size());
        std::vector<Index> leaving;
        for (Index i = 0; i < size(); ++i) {
            degrees[i] = std::ssize(neighbours(i));
            if (static_cast<double>(degrees[i]) > hub_degree) {
                leaving.push_back(i);
            }
        }
        for (Index i = 0; i < size(); ++i) {
            if (degrees[i] <= harmless_degree) {
                leaving.push_back(i);
            }
        }
        std::vector<std::int32_t> left;
        for (std::size_t k = 0; k < leaving.size(); ++k) {
            const Index i = leaving[k];
            if (gone_[i]) {
                continue;
            }
            gone_[i] = true;
            left.clear();
            const auto links = neighbours(i);
            std::copy_if(links.begin(), links.end(), std::back_inserter(left),
                         [&](Index other) { return !gone_[other]; });
            if (std::ssize(left) == harmless_degree && bridge(i, left[0], left[1])) {
                continue;
            }
            for (const Index other : left) {
                if (--degrees[other] == harmless_degree) {
                    leaving.push_back(other);
                }
            }
        }
    }

    /// Of the part that holds the root, which is then removed.
    Index widest_level(Index root) {
        std::vector<Index> level;
        std::vector<Index> next;
        Index widest = 0;
        for (take(root, level); !level.empty(); std::swap(level, next)) {
            widest = std::max(widest, std::ssize(level));
            next.clear();
            for (const Index i : level) {
                for (const Index other : neighbours(i)) {
                    take(other, next);
                }
            }
        }
        return widest;
    }

    [[nodiscard]] Index size() const { return std::ssize(gone_); }

private:
    std::span<std::int32_t> neighbours(Index i) {
        return {links_.data() + starts_[i], links_.data() + ends_[i]};
    }

    /// Links a and b in the place of the node between them, unless they are linked already.
    bool bridge(Index between, std::int32_t a, std::int32_t b) {
        const auto of_a = neighbours(a);
        const auto of_b = neighbours(b);
        if (std::find(of_a.begin(), of_a.end(), b) != of_a.end()) {
            return false;
        }
        *std::find(of_a.begin(), of_a.end(), between) = b;
        *std::find(of_b.begin(), of_b.end(), between) = a;
        return true;
    }

    void take(Index i, std::vector<Index>& into) {
        if (!gone_[i]) {
            gone_[i] = true;
            into.push_back(i);
        }
    }

    std::vector<Index> starts_, ends_;
    std::vector<std::int32_t> links_;
    std::vector<bool> gone_;
};

} // namespace

double ordering_cost(const std::vector<Index>& starts, const std::vector<std::int32_t>& columns) {
    LinkGraph graph(starts, columns);
    graph.remove_harmless_nodes();
    double entries = 0;
    for (Index root = 0; root < graph.size(); ++root) {
        const auto width = static_cast<double>(graph.widest_level(root));
        entries += width * width;
    }
    return block_entry_cost * entries;
}

} // namespace kryphi::detail
