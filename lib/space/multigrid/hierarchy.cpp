#include "space/multigrid/hierarchy.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

/// A level of this many nodes is solved directly in about the time of a cycle below it. Many
/// species fill its factors, so it has no more unknowns than the second.
constexpr Index nodes_of_coarsest = 100;
constexpr Index unknowns_of_coarsest = 400;

/// A narrower plane grid is a band, and is solved directly. A solid one is thinned to a plane.
constexpr Index least_nodes_to_thin = 4;

/// Relaxation by nodes smooths only along strong couplings. Halving one axis divides its strength
/// by four beside the other, so that alone is halved once it is about twice as strong.
constexpr double least_relative_strength = 0.45;

/// On a stretched grid that holds node by node: one goes only where its cells are at most this many
/// times as wide as the finest along the other axes. The levels thus grow more even.
constexpr double widest_to_thin = 1.7;

/// Levels that keep more than this share of the nodes would be dear with diagonal couplings.
constexpr double share_kept_axial = 0.26;

/// The ratio of the couplings along x to those along another axis may spread this far, over the
/// nodes and the species, on a grid that is not rough.
constexpr double smooth_spread = 200;

bool is_rough(std::span<const LevelSurvey> surveys, int axes) {
    bool rough = false;
    for (int axis = 1; axis < axes; ++axis) {
        double least_ratio = infinity;
        double largest_ratio = 0;
        for (const LevelSurvey& found : surveys) {
            if (found.fastest > 0) {
                least_ratio = std::fmin(least_ratio, found.weakest[0] / found.strongest[axis]);
                largest_ratio = std::fmax(largest_ratio, found.strongest[0] / found.weakest[axis]);
            }
        }
        rough = rough || !(largest_ratio < smooth_spread * least_ratio);
    }
    return rough;
}

/// How near to a neighbour the nodes of an axis must lie in order to go.
double reach_along(int axis, const LevelShape& shape, const LevelSpacing& spacing,
                   std::span<const LevelSurvey> surveys) {
    PerAxis<double> shares{};
    double finest_across = infinity;
    for (int each = 0; each < shape.axes; ++each) {
        for (const LevelSurvey& found : surveys) {
            shares[each] += found.shares[each];
        }
        finest_across =
            each != axis ? std::min(finest_across, spacing.finest(each)) : finest_across;
    }
    if (shape.nodes() <= std::min(nodes_of_coarsest, unknowns_of_coarsest / std::ssize(surveys)) ||
        shares[axis] == 0 || (shape.axes == 2 && shape.count[axis] < least_nodes_to_thin)) {
        return 0;
    }
    if (spacing.stretched()) {
        return widest_to_thin * finest_across;
    }
    return shares[axis] > least_relative_strength * *std::max_element(shares.begin(), shares.end())
               ? infinity
               : 0;
}

std::vector<Hierarchy::Run> runs_of(const Thinning& thinning) {
    std::vector<Hierarchy::Run> runs;
    const Index count = std::ssize(thinning.coarse) - 1;
    for (Index i = 1; i < std::ssize(thinning.kept) + (thinning.drops(count) ? 1 : 0); ++i) {
        const Index p = i < std::ssize(thinning.kept) ? thinning.kept[i] : count + 1;
        if (runs.empty() || runs.back().thinned != thinning.drops(p - 1)) {
            runs.push_back({p, i, 0, thinning.drops(p - 1)});
        }
        ++runs.back().count;
    }
    return runs;
}

/// Sets the transfers of a level, and returns the next, which is empty after the last.
std::vector<LevelOperator> descend_from(Hierarchy::Level& level, LevelSpacing& spacing,
                                        std::span<const LevelSurvey> surveys) {
    const LevelShape& shape = level.shape;
    double share_kept = 1;
    for (int axis = 0; axis < shape.axes; ++axis) {
        Thinning& thinning = level.transfers[axis].thinning;
        thinning = spacing.thin(axis, reach_along(axis, shape, spacing, surveys));
        share_kept *=
            static_cast<double>(thinning.kept.size() - 1) / static_cast<double>(shape.count[axis]);
    }
    std::vector<LevelOperator> species;
    for (int axis = shape.axes - 1; axis >= 0; --axis) {
        Hierarchy::Transfer& transfer = level.transfers[axis];
        if (std::ssize(transfer.thinning.kept) > shape.count[axis]) {
            continue;
        }
        std::vector<LevelOperator> coarse;
        for (const LevelOperator& each : species.empty() ? level.species : species) {
            const bool axial = spacing.stretched() && share_kept > share_kept_axial &&
                               !each.masked && each.neighbours == Index{2} * shape.axes;
            Coarsening step = coarsen(each, axis, transfer.thinning, axial);
            transfer.fine = each.shape;
            transfer.weights.push_back(std::move(step.weights));
            coarse.push_back(std::move(step.coarse));
        }
        species = std::move(coarse);
        spacing.follow(axis, transfer.thinning);
        if (axis == 0) {
            transfer.runs = runs_of(transfer.thinning);
        }
    }
    return species;
}

} // namespace

Hierarchy::Hierarchy(std::vector<LevelOperator> finest, LevelSpacing spacing) {
    if (spacing.stretched()) {
        spacing.scale_by_diffusion(finest);
    }
    for (std::vector<LevelOperator> species = std::move(finest); !species.empty();) {
        const LevelShape shape = species.front().shape;
        Level& level = levels_.emplace_back(Level{shape, std::exchange(species, {})});
        std::vector<LevelSurvey> surveys;
        for (const LevelOperator& each : level.species) {
            level.fastest.push_back(surveys.emplace_back(survey(each)).fastest);
        }
        rough_ = rough_ || (depth() == 1 && is_rough(surveys, shape.axes));
        species = descend_from(level, spacing, surveys);
    }
}

} // namespace kryphi::detail
