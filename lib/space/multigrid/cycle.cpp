#include "space/multigrid/cycle.hpp"

#include "space/multigrid/pipeline.hpp"

#include <cmath>

namespace kryphi::detail {
namespace {

/// Where the couplings times the shift are below this part c of the mass, two relaxations leave
/// (c / (1 + c))^4 of the error, and no coarser level is needed.
constexpr double weak_coupling = 0.7;

/// The long shift outweighs the mass even where D is this many times less than its largest.
constexpr double contrast_outweighed = 1e6;

/// Eliminating a square of n nodes takes as long as a cycle on about this times n^1.5, and a cube
/// n^2.
constexpr double elimination_over_cycle = 3;

} // namespace

template <class Real>
Cycle<Real>::Cycle(Hierarchy hierarchy, std::vector<double> units, const Box& complete)
    : hierarchy_(std::move(hierarchy)), units_(std::move(units)), shifts_(units_),
      complete_(complete), states_(hierarchy_.depth()), direct_level_(hierarchy_.depth() - 1) {
    clear();
}

template <class Real> void Cycle<Real>::clear() {
    for (Index level = 0; level < depth(); ++level) {
        states_[level].x = {hierarchy_[level].shape, std::ssize(units_)};
        states_[level].b = {hierarchy_[level].shape, std::ssize(units_)};
    }
}

template <class Real> void Cycle<Real>::set_matrix(double shift, bool with_jacobian) {
    for (std::size_t s = 0; s < units_.size(); ++s) {
        shifts_[s] = shift * units_[s];
    }
    for (Index level = 0; level < depth() && with_jacobian; ++level) {
        if (states_[level].jacobian.empty()) {
            states_[level].jacobian = {hierarchy_[level].shape,
                                       std::ssize(units_) * std::ssize(units_)};
        }
    }
    with_jacobian_ = with_jacobian;
    prepared_ = false;
}

template <class Real> void Cycle<Real>::set_direct_height(Index height) {
    if (const Index level = std::max<Index>(0, depth() - 1 - height); level != direct_level_) {
        direct_level_ = level;
        direct_.reset();
        prepared_ = false;
    }
}

template <class Real> double Cycle<Real>::cost_of_height(Index height) const {
    if (height >= depth()) {
        return infinity;
    }
    const LevelShape& direct = hierarchy_[depth() - 1 - height].shape;
    const double band = std::pow(cross_section(direct.box()), direct.axes / 2.0);
    return elimination_over_cycle * band *
           static_cast<double>(direct.nodes() * std::ssize(units_)) /
           static_cast<double>(shape().nodes());
}

template <class Real> double Cycle<Real>::long_shift() const {
    double shift = 0;
    for (std::size_t s = 0; s < units_.size(); ++s) {
        if (hierarchy_[0].fastest[s] > 0) {
            shift = std::max(shift, contrast_outweighed * static_cast<double>(shape().nodes()) /
                                        units_[s]);
        }
    }
    return shift;
}

template <class Real> LevelSweeps<Real> Cycle<Real>::sweeps(Index level) {
    return {hierarchy_[level], states_[level], shifts_, with_jacobian_};
}

/// From the last level they lead back to it, and are not to be used.
template <class Real>
LevelTransfers<Real> Cycle<Real>::transfers(const LevelSweeps<Real>& rows, Index level) {
    const Index next = std::min(level + 1, depth() - 1);
    return {rows, hierarchy_[level], states_[level], hierarchy_[next], states_[next]};
}

template <class Real> Index Cycle<Real>::work(Index level) const {
    return 2 * hierarchy_[level].shape.nodes() * std::ssize(units_);
}

template <class Real> bool Cycle<Real>::prepare() {
    const auto needs_coarser = [this](Index level) {
        bool strong = false;
        for (std::size_t s = 0; s < units_.size(); ++s) {
            strong = strong || shifts_[s] * hierarchy_[level].fastest[s] > weak_coupling;
        }
        return strong;
    };
    for (last_level_ = 0; last_level_ < direct_level_ && needs_coarser(last_level_);
         ++last_level_) {
        const Index level = last_level_;
        const LevelShape& shape = hierarchy_[level].shape;
        const LevelSweeps<Real> rows = sweeps(level);
        const LevelTransfers<Real> down = transfers(rows, level);
        parallel_for(with_jacobian_ ? shape.slabs() : 0, work(level), [&](Index j, int thread) {
            down.restrict_jacobian(j + 1, level == 0 ? complete_ : shape.box(), shifts_,
                                   scratch_[thread]);
        });
    }
    if (last_level_ < direct_level_) {
        return true;
    }
    if (!direct_) {
        direct_.emplace(hierarchy_[direct_level_]);
    }
    return direct_->factorize(shifts_, with_jacobian_ ? &states_[direct_level_].jacobian : nullptr);
}

template <class Real> void Cycle<Real>::descend(Index level) {
    constexpr Index colours = LevelSweeps<Real>::colours;
    static constexpr std::array<Index, colours + 1> reaches{
        0, 1, 1, 1, 1, 0, LevelTransfers<Real>::reach};
    const LevelSweeps<Real> rows = sweeps(level);
    const LevelTransfers<Real> down = transfers(rows, level);
    run_pipeline(hierarchy_[level].shape.slabs(), work(level), reaches,
                 [&](Index stage, Index j, int thread) {
                     if (stage < colours) {
                         rows.relax(stage, j, true, scratch_[thread]);
                     } else if (level < last_level_) {
                         down.restrict_residual(j, scratch_[thread]);
                     }
                 });
}

template <class Real> void Cycle<Real>::ascend(Index level) {
    static constexpr std::array<Index, LevelSweeps<Real>::colours + 1> reaches{0, 1, 1, 1, 1, 1, 0};
    const LevelSweeps<Real> rows = sweeps(level);
    const LevelTransfers<Real> up = transfers(rows, level);
    run_pipeline(hierarchy_[level].shape.slabs(), work(level), reaches,
                 [&](Index stage, Index j, int thread) {
                     if (stage > 0) {
                         rows.relax(stage - 1, j, false, scratch_[thread]);
                     } else if (level < last_level_) {
                         up.interpolate(j, scratch_[thread]);
                     }
                 });
}

template <class Real> bool Cycle<Real>::run() {
    while (std::ssize(scratch_) < thread_count()) {
        scratch_.emplace_back(shape(), std::ssize(units_));
    }
    prepared_ = prepared_ || prepare();
    if (!prepared_) {
        return false;
    }
    const Index relaxed = std::min(last_level_ + 1, direct_level_);
    for (Index level = 0; level < relaxed; ++level) {
        descend(level);
    }
    if (last_level_ == direct_level_) {
        direct_->solve(states_[direct_level_]);
    }
    for (Index level = relaxed - 1; level >= 0; --level) {
        ascend(level);
    }
    return true;
}

template class Cycle<float>;
template class Cycle<double>;

} // namespace kryphi::detail
