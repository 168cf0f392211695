#pragma once

#include "space/transport/callback_batch.hpp"
#include "space/transport/sighting.hpp"

namespace kryphi::detail {

/// What passes through patches, batch by batch, in the arrays of one thread.
class alignas(64) PatchWorker {
public:
    /// The arguments must outlive this.
    PatchWorker(const FiniteVolumes& volumes, const double* values);

    static constexpr Index batch_size = 64;

    CallbackBatch batch;
    /// For each species, by how much a cell is wider than a layer that would let more through a
    /// wall.
    std::vector<Sighting> thin_layers;

    /// Sets the points, u and grad u of the batch.
    void load(const Patches& patches, Range range);

    /// For each outlet of some patches on a side, what its two ends gain per area.
    void set_flows(int side, Range range, std::array<double, 2>* flows);

    /// Raises `thin_layers`, where a species has a condition on the side.
    void inspect_walls(Index s, int side, Range range);

private:
    /// The arrays that are kept for each species.
    enum Array { below, above, datum, diffusion, speed, inflow, seepage, array_count };

    using Values = std::array<double, batch_size>;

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
    [[nodiscard]] double slope(Index s, Index i) const { return batch.slope(s, i); }
    void set_slope(Index s, Index i, double du_dn);
    void apply_moving_robin(const Outlet& outlet, int side, Index i);
    [[nodiscard]] bool takes_flux(int side) const;
    [[nodiscard]] bool has_normals_along(int axis) const;
    void add_diffusion(Index s, int axis, const double* d) const;
    [[nodiscard]] double start_towards_datum(const Outlet& outlet, const Patches& patches,
                                             Index patch) const;
    void set_ends_to_patches();
    void set_edge_ends(Range range);
    void set_wall_ends(int side, Range range);
    void add_edge_diffusion();
    void set_coefficients(Index s, int side);
    [[nodiscard]] std::array<double, 2> flow(const Outlet& outlet, int side, Index i,
                                             double flux) const;

    // In robin_walls.cpp
    [[nodiscard]] bool is_robin_wall(const Outlet& outlet, int side) const;
    void set_data(int side, Range range);
    [[nodiscard]] double towards_datum(Index s, Index i, double u, double distance,
                                       double approach) const;
    [[nodiscard]] double value_carried_in(const Outlet& outlet, int side, Index i,
                                          Advection advection) const;
    [[nodiscard]] double gap_to_neighbours(const Outlet& outlet, const Patches& patches,
                                           Range range, Index i, double u, double du_dn) const;
    [[nodiscard]] double value_in_thin_layer(const Outlet& outlet, const Patches& patches,
                                             Range range, Index i, double u) const;
    [[nodiscard]] Values values_of(Index s) const;
    [[nodiscard]] Values values_in_thin_layers(Index s, int side, Range range) const;
    template <class Work> void without_slope(Index s, const Work& work);
    void add_carried_flux(Index s, int side, Range range);
    Values conduction(Index s, Values u);
    void stay_short_of_data(int side, Range range);
    void resist_as_film(Index s, const Patches& patches, Range range);
    void set_seepage(Index s, int side, Range range);

    // In wall_findings.cpp
    void note_layer(Index s, Index i, double cell_over_layer);
    void inspect_robin_walls(Index s, int side, Range range);
    void inspect_inflow(Index s, int side, Range range);

    const FiniteVolumes& volumes_;
    const double* values_;
    Buffer<double> arrays_, samples_;
};

} // namespace kryphi::detail
