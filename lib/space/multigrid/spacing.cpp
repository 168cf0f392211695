#include "space/multigrid/spacing.hpp"

#include <numeric>

namespace kryphi::detail {
namespace {

/// The rows from which a typical D is taken.
constexpr Index sampled_rows = 61;

} // namespace

LevelSpacing::LevelSpacing(const Metrics& metrics, const Box& nodes) {
    for (int axis = 0; axis < max_axes; ++axis) {
        const AxisMetric& metric = metrics[axis];
        const Range range = nodes.along[axis];
        stretched_ = stretched_ || metric.stretched();
        periodic_[axis] = metric.periodic();
        gaps_[axis].push_back(metric.spacing(range.first, range.first == 0 && !metric.periodic()));
        for (Index i = range.first; i < range.end(); ++i) {
            gaps_[axis].push_back(metric.spacing(i, i < metric.cells()));
        }
    }
}

void LevelSpacing::scale_by_diffusion(std::span<const LevelOperator> species) {
    PerAxis<double> typical{};
    for (const LevelOperator& a : species) {
        const LevelShape& shape = a.shape;
        for (Index r = 1; r <= shape.rows(); r += 1 + shape.rows() / sampled_rows) {
            for (Node node = shape.start(r); node[0] <= shape.count[0]; ++node[0]) {
                const float* couplings = a.couplings[r] + shape.slot(node[0]);
                PerAxis<double> own{};
                for (int side = 0; side < 2 * shape.axes; ++side) {
                    const double* gap = &gaps_[axis_of(side)][node[axis_of(side)]];
                    own[axis_of(side)] += couplings[side * shape.width()] * gap[0] * gap[-1];
                }
                const double total = own[0] + own[1] + own[2];
                for (int axis = 0; axis < shape.axes && total > 0; ++axis) {
                    typical[axis] += own[axis] / total;
                }
            }
        }
    }
    for (int axis = 0; axis < max_axes; ++axis) {
        for (double& gap : gaps_[axis]) {
            gap = typical[axis] > 0 ? gap / std::sqrt(typical[axis]) : infinity;
        }
    }
}

double LevelSpacing::finest(int axis) const {
    const std::vector<double>& gaps = gaps_[axis];
    return gaps.size() > 2
               ? *std::min_element(gaps.begin() + (periodic_[axis] ? 0 : 1), gaps.end() - 1)
               : infinity;
}

// Around a periodic axis it starts at the widest gap, which may be left as it is.
Thinning LevelSpacing::thin(int axis, double reach) const {
    const std::vector<double>& gaps = gaps_[axis];
    const Index count = std::ssize(gaps) - 1;
    const auto may_go = [&](Index p) {
        return reach > 0 && std::min(gaps[p - 1], gaps[p]) <= reach;
    };
    bool regular = !periodic_[axis] || count % 2 == 0;
    for (Index p = 1; p <= count; p += 2) {
        regular = regular && may_go(p);
    }
    const bool around = periodic_[axis] && !regular;
    const Index before_start =
        around ? std::max_element(gaps.begin(), gaps.end() - 1) - gaps.begin() : 0;
    std::vector<bool> goes(count + 1);
    bool last_went = around;
    for (Index k = 0; k < count; ++k) {
        const Index p = (before_start + k) % count + 1;
        goes[p] = last_went = !last_went && may_go(p);
    }
    Thinning thinning{{0}, {0}};
    for (Index p = 1; p <= count; ++p) {
        thinning.coarse.push_back(goes[p] ? 0 : std::ssize(thinning.kept));
        if (!goes[p]) {
            thinning.kept.push_back(p);
        }
    }
    return thinning;
}

void LevelSpacing::follow(int axis, const Thinning& thinning) {
    std::vector<double> merged{gaps_[axis][0]};
    for (Index p = 1; p < std::ssize(gaps_[axis]); ++p) {
        (thinning.drops(p) ? merged.back() : merged.emplace_back()) += gaps_[axis][p];
    }
    if (periodic_[axis]) {
        merged.front() = merged.back() = merged.front() + merged.back() - gaps_[axis][0];
    }
    gaps_[axis] = std::move(merged);
}

} // namespace kryphi::detail
