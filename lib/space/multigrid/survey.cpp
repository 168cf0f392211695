#include "core/loops.hpp"
#include "space/multigrid/level.hpp"

#include <cmath>

namespace kryphi::detail {
namespace {

constexpr Index nodes_surveyed_together = 256;

/// How many nodes lie between one and the nearer end of an axis, up to 2. The sides of each species
/// lie within those.
Index depth_in(const LevelShape& shape, int axis, Index i) {
    return axis < shape.axes ? std::min<Index>({i - 1, shape.count[axis] - i, 2}) : 2;
}

/// Of nodes in consecutive slots, which all lie at the depth of the first.
KRYPHI_KERNEL inline void survey_nodes(const LevelOperator& level, const Node& node, Index count,
                                       Index depth, LevelSurvey& found) {
    const LevelShape& shape = level.shape;
    const Index r = shape.row(node);
    const Index slot = shape.slot(node[0]);
    PerAxis<std::array<double, nodes_surveyed_together>> along;
    std::array<double, nodes_surveyed_together> inside;
    for (double* sums : {along[0].data(), along[1].data(), along[2].data(), inside.data()}) {
        assign(count, sums, [](Index) { return 0.0; });
    }
    for (Index n = 0; n < level.neighbours; ++n) {
        const Step& step = shape.steps()[n];
        const float* coupling = level.couplings[r] + n * shape.width() + slot;
        for (int axis = 0; axis < max_axes; ++axis) {
            assign(step[axis] != 0 && shape.count[axis] > 1 ? count : 0, along[axis].data(),
                   [&](Index i) { return along[axis][i] + coupling[i]; });
        }
        assign(depth > 0 || shape.box().contains(shape.beside(node, step)) ? count : 0,
               inside.data(), [&](Index i) { return inside[i] + std::abs(coupling[i]); });
    }
    for (int axis = 0; axis < shape.axes; ++axis) {
        const double* own = along[axis].data();
        found.shares[axis] += sum_of(count, [&](Index i) {
            const double total = along[0][i] + along[1][i] + along[2][i];
            const double share = own[i] / (total > 0 ? total : infinity);
            return share < 0 ? 0 : share > 1 ? 1 : share;
        });
        if (depth == 2) {
            found.weakest[axis] =
                std::min(found.weakest[axis], *std::min_element(own, own + count));
            found.strongest[axis] = std::max(found.strongest[axis],
                                             largest_of(count, [own](Index i) { return own[i]; }));
        }
    }
    found.fastest =
        std::max(found.fastest, largest_of(count, [&, masses = level.local[r] + slot](Index i) {
                     return inside[i] / masses[i];
                 }));
}

LevelSurvey survey_row(const LevelOperator& level, Index r) {
    const LevelShape& shape = level.shape;
    const Node start = shape.start(r);
    const Index row_depth = std::min(depth_in(shape, 1, start[1]), depth_in(shape, 2, start[2]));
    const Index last_deep = shape.count[0] - 2;
    LevelSurvey found;
    vectorized([&] {
        for (const Index first : {1, 2}) {
            for (Node node{first, start[1], start[2]}; node[0] <= shape.count[0];) {
                const Index depth = depth_in(shape, 0, node[0]);
                const Index count =
                    depth < 2 ? 1
                              : std::min(nodes_surveyed_together, (last_deep - node[0]) / 2 + 1);
                survey_nodes(level, node, count, std::min(row_depth, depth), found);
                node[0] += 2 * count;
            }
        }
    });
    return found;
}

} // namespace

LevelSurvey survey(const LevelOperator& level) {
    const LevelShape& shape = level.shape;
    std::map<std::array<Index, 3>, Index> kinds;
    std::vector<Index> distinct;
    std::vector<double> counts;
    for (Index r = 1; r <= shape.rows(); ++r) {
        const Node node = shape.start(r);
        const Index depth = std::min(depth_in(shape, 1, node[1]), depth_in(shape, 2, node[2]));
        const auto [kind, is_new] = kinds.try_emplace(
            {level.couplings.identity(r), level.local.identity(r), depth}, std::ssize(distinct));
        if (is_new) {
            distinct.push_back(r);
            counts.push_back(0);
        }
        ++counts[kind->second];
    }
    std::vector<LevelSurvey> found(distinct.size());
    parallel_for(std::ssize(distinct), std::ssize(distinct) * shape.count[0],
                 [&](Index k, int) { found[k] = survey_row(level, distinct[k]); });
    LevelSurvey total;
    for (std::size_t k = 0; k < found.size(); ++k) {
        total.fastest = std::max(total.fastest, found[k].fastest);
        for (int axis = 0; axis < max_axes; ++axis) {
            total.shares[axis] += counts[k] * found[k].shares[axis];
            total.weakest[axis] = std::min(total.weakest[axis], found[k].weakest[axis]);
            total.strongest[axis] = std::max(total.strongest[axis], found[k].strongest[axis]);
        }
    }
    return total;
}

} // namespace kryphi::detail
