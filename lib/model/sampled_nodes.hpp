#pragma once

#include "core/bulk.hpp"
#include "model/geometry.hpp"

namespace kryphi::detail {

/// Box::for_nodes for a visit that samples callbacks. Each row is an iteration of `for_samples`.
template <class Visit> void for_sampled_nodes(const Box& box, const Visit& visit) {
    for_samples(box.size() > 0 ? box.rows() : 0, [&](Index row) {
        for (Node node = box.node(row * box.row_length()); node[0] < box.along[0].end();
             ++node[0]) {
            visit(node);
        }
    });
}

} // namespace kryphi::detail
