#pragma once

#include "space/multigrid/direct_level.hpp"
#include "space/multigrid/level_transfers.hpp"

namespace kryphi::detail {

/// A V(1,1) cycle from zero for (mass - Jacobian + shift rates) x = b, in two passes over each
/// level. It turns where the mass outweighs the couplings, or else on a level that it solves
/// directly.
template <class Real> class Cycle {
public:
    /// Each species' rates are in its unit. All species are unknown on the nodes of `complete`.
    Cycle(Hierarchy hierarchy, std::vector<double> units, const Box& complete);

    [[nodiscard]] const LevelShape& shape() const { return hierarchy_[0].shape; }

    /// The finest level, for the caller to fill b and the Jacobian, and to read x.
    LevelState<Real>& finest() { return states_[0]; }

    [[nodiscard]] const float* masses(Index s, Index j) const {
        return hierarchy_[0].species[s].local[j];
    }

    /// Begins a new matrix. A Jacobian is to be filled before the next `run`.
    void set_matrix(double shift, bool with_jacobian);

    /// False if the direct level is singular.
    bool run();

    /// Forgets values that are not finite.
    void clear();

    /// Solves directly this many levels above the coarsest. That cures what the coarse levels do
    /// not resolve, at a rising cost.
    void set_direct_height(Index height);
    [[nodiscard]] bool rough() const { return hierarchy_.rough(); }

    /// A shift that makes the couplings outweigh the mass on all levels.
    [[nodiscard]] double long_shift() const;

    [[nodiscard]] Index depth() const { return hierarchy_.depth(); }

    /// About the time to factorise at that height, in cycles.
    [[nodiscard]] double cost_of_height(Index height) const;

private:
    [[nodiscard]] LevelSweeps<Real> sweeps(Index level);
    [[nodiscard]] LevelTransfers<Real> transfers(const LevelSweeps<Real>& rows, Index level);
    [[nodiscard]] Index work(Index level) const;
    bool prepare();
    void descend(Index level);
    void ascend(Index level);

    Hierarchy hierarchy_;
    std::vector<double> units_, shifts_;
    Box complete_;
    std::vector<LevelState<Real>> states_;
    std::vector<SweepScratch<Real>> scratch_;
    bool with_jacobian_ = false;
    bool prepared_ = false;
    Index direct_level_;
    Index last_level_ = 0;
    std::optional<DirectLevel> direct_;
};

} // namespace kryphi::detail
