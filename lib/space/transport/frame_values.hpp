#pragma once

#include "core/buffer.hpp"
#include "space/transport/finite_volumes.hpp"

namespace kryphi::detail {

/// The values in all slots. Beyond a side of a box, ghosts make a central difference the one-sided
/// one of second order.
class FrameValues {
public:
    /// The arguments must outlive this.
    FrameValues(const FiniteVolumes& volumes, const Team& team);

    /// Throws if the boundary data are not finite.
    void fill(double t, const double* state);

    [[nodiscard]] const double* data() const { return values_.data(); }

    /// Sets the unknowns and their halo in another array of frames.
    void spread(const double* state, double* frames) const;

private:
    struct Copy {
        Index to = 0;
        Index from = 0;
    };

    void find_copies();
    void sample_data(double t);
    void set_ghosts(int side);

    const FiniteVolumes& volumes_;
    const Team& team_;
    Buffer<double> values_;
    std::vector<Index> run_slots_;         ///< Of each run of each species.
    std::vector<Copy> copies_;             ///< Around periodic axes.
    PerSide<std::vector<Index>> boundary_; ///< The slots on each side that has ghosts.
    std::optional<double> sampled_time_;
    bool has_constants_ = false;
};

} // namespace kryphi::detail
