#pragma once

#include "space/transport/callback_batch.hpp"

namespace kryphi::detail {

/// What passes through patches, batch by batch, in the arrays of one thread.
class alignas(64) PatchWorker {
public:
    /// The arguments must outlive this.
    PatchWorker(const FiniteVolumes& volumes, const double* values);

    static constexpr Index batch_size = 64;

    CallbackBatch batch;

    /// Sets the points, u and grad u of the batch.
    void load(const Patches& patches, Range range);

    /// For each outlet of some patches on a side, what its two ends gain per area.
    void set_flows(int side, Range range, std::array<double, 2>* flows);

private:
    /// The arrays that are kept for each species.
    enum Array { below, above, diffusion, speed, inflow, seepage, array_count };

    [[nodiscard]] double* array(Array which, Index s) const {
        return &arrays_[(s * array_count + which) * batch_size];
    }

    /// Calls visit(outlet, its patch in the batch, its number).
    template <class Visit>
    static void for_outlets(const Patches& patches, Range range, const Visit& visit) {
        const Index* starts = &patches.outlet_starts[range.first];
        for (Index i = 0; i < range.count; ++i) {
            for (Index k = starts[i]; k < starts[i + 1]; ++k) {
                visit(patches.outlets[k], i, k);
            }
        }
    }

    [[nodiscard]] const Condition* condition(Index s, int side) const {
        return side != no_side ? volumes_.species[s].condition(side) : nullptr;
    }
    [[nodiscard]] double slope(Index s, Index i) const;
    void apply_moving_robin(const Outlet& outlet, int side, Index i);
    [[nodiscard]] bool has_normals_along(int axis) const;
    void add_diffusion(Index s, int axis, const double* d) const;
    void cross_edges(const Patches& patches, Range range);
    void set_coefficients(Index s, int side);
    [[nodiscard]] std::array<double, 2> flow(const Outlet& outlet, int side, Index i,
                                             double flux) const;

    // In robin_walls.cpp
    [[nodiscard]] bool is_robin_wall(const Outlet& outlet, int side) const;
    [[nodiscard]] double towards_datum(const Outlet& outlet, int side, Index i,
                                       double distance) const;
    [[nodiscard]] double value_carried_in(const Outlet& outlet, int side, Index i,
                                          Advection advection) const;
    [[nodiscard]] double value_in_thin_layer(const Outlet& outlet, int side, Range range,
                                             Index i) const;
    Rows wall_flux(int side, Range range);
    void set_conduction(Index s, double* out);
    void set_seepage(Index s, int side, Range range);

    const FiniteVolumes& volumes_;
    const double* values_;
    Buffer<double> arrays_, samples_;
};

} // namespace kryphi::detail
