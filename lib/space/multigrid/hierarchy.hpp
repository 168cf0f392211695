#pragma once

#include "space/multigrid/spacing.hpp"

namespace kryphi::detail {

/// The levels of all species, which share their shapes, from the finest down.
class Hierarchy {
public:
    /// Nodes of a row that stay and follow each other on the next level, the ghost after the last
    /// included. Either each has a node that goes just below it, or none has.
    struct Run {
        Index fine = 0; ///< The first, on each level.
        Index coarse = 0;
        Index count = 0;
        bool thinned = false;
    };

    /// The thinning of one axis. The later axes are thinned before it.
    struct Transfer {
        LevelShape fine;
        Thinning thinning;
        std::vector<RowTable> weights{}; ///< Of each species. Empty if the axis stays as it is.
        std::vector<Run> runs{};         ///< Along x.
    };

    struct Level {
        LevelShape shape;
        std::vector<LevelOperator> species;
        PerAxis<Transfer> transfers{};
        std::vector<double> fastest{}; ///< As in LevelSurvey, for each species.

        [[nodiscard]] bool thins(int axis) const { return !transfers[axis].weights.empty(); }

        [[nodiscard]] Index first_moving() const {
            const auto moves = [](double rate) { return rate > 0; };
            return (std::find_if(fastest.begin(), fastest.end(), moves) - fastest.begin()) %
                   std::ssize(fastest);
        }
    };

    Hierarchy(std::vector<LevelOperator> finest, LevelSpacing spacing);

    [[nodiscard]] Index depth() const { return std::ssize(levels_); }

    /// Whether the couplings vary so much, in size or direction, that the levels may miss
    /// something.
    [[nodiscard]] bool rough() const { return rough_; }

    const Level& operator[](Index level) const { return levels_[level]; }

private:
    std::vector<Level> levels_;
    bool rough_ = false;
};

} // namespace kryphi::detail
