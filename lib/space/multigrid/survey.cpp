#include "space/multigrid/level.hpp"

#include <cmath>

namespace kryphi::detail {
namespace {

/// How many nodes lie between one and the nearer end of an axis, up to 2. The sides of each species
/// lie within those.
Index depth_in(const LevelShape& shape, int axis, Index i) {
    return axis < shape.axes ? std::min<Index>({i - 1, shape.count[axis] - i, 2}) : 2;
}

LevelSurvey survey_row(const LevelOperator& level, Index r) {
    const LevelShape& shape = level.shape;
    const std::span<const Step> steps = shape.steps().first(level.neighbours);
    const Index width = shape.width();
    const float* couplings = level.couplings[r];
    const float* masses = level.local[r];
    Node node = shape.start(r);
    const Index row_depth = std::min(depth_in(shape, 1, node[1]), depth_in(shape, 2, node[2]));
    LevelSurvey found;
    for (; node[0] <= shape.count[0]; ++node[0]) {
        const Index slot = shape.slot(node[0]);
        const Index depth = std::min(row_depth, depth_in(shape, 0, node[0]));
        PerAxis<double> along{};
        double inside = 0;
        for (const float* coupling = couplings + slot; const Step& step : steps) {
            for (int axis = 0; axis < max_axes; ++axis) {
                along[axis] += step[axis] != 0 && shape.count[axis] > 1 ? *coupling : 0;
            }
            inside += depth > 0 || shape.box().contains(shape.beside(node, step))
                          ? std::abs(*coupling)
                          : 0;
            coupling += width;
        }
        const double total = along[0] + along[1] + along[2];
        for (int axis = 0; axis < shape.axes; ++axis) {
            found.shares[axis] += total > 0 ? std::clamp(along[axis] / total, 0.0, 1.0) : 0;
            if (depth == 2) {
                found.weakest[axis] = std::min(found.weakest[axis], along[axis]);
                found.strongest[axis] = std::max(found.strongest[axis], along[axis]);
            }
        }
        found.fastest = std::max(found.fastest, inside / masses[slot]);
    }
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
