#pragma once

#include "space/reacting_nodes.hpp"
#include "space/transport/row_sampler.hpp"
#include "space/transport/sighting.hpp"

namespace kryphi::detail {

/// What the faces show of one species, among those across which it changes notably.
struct DriftFindings {
    Sighting peclet;    ///< Of centred differences.
    Sighting reaction;  ///< The D that the drift in f would need, where it has less.
    Sighting backward;  ///< The negative of D and the diffusion in F together.
    Sighting ill_posed; ///< Likewise, where no other species' gradient could make up for it.
};

/// The terms of the regular faces and of the nodes, tile by tile, in the arrays of one thread. A
/// tile reads the frame and writes its rates once, and all else stays in the cache.
class RowWorker : public RowSampler {
public:
    /// The arguments must outlive this.
    RowWorker(const FiniteVolumes& volumes, const RowTables& tables, const ReactingNodes& space,
              const double* frames);

    /// The most rows of a tile along y.
    static constexpr Index tile_rows = 32;

    std::vector<DriftFindings> findings; ///< They are raised if there is one for each species.

    /// Sets the rates of the unknowns in a tile, without what passes through patches.
    void set_rates(const Box& tile, double* out);

    /// These set the reaction's parameters in a tile.
    void set_capacities(const Box& tile);
    void set_gradients(const Box& tile);

private:
    /// D of each species on some nodes of a row.
    struct NodeDiffusion {
        Node first{};
        Index count = 0;
        Buffer<double> values;
    };

    void load_faces(const Line& line);
    Rows dependent_diffusion(const Line& line);
    void cross_regular(const Line& line, double* out);
    void cross(const Line& line, Index count, double* out);
    void add_drift(Index s, const double* speed, double* out) const;
    void write_row(const Box& row, const PerAxis<std::array<const double*, 2>>& faces, double* out);

    // In drift_findings.cpp
    void inspect(const Line& line, Index s, const double* diffusion, const double* speed);
    const double* drift_in_reaction(const Line& line, Index s);

    const ReactingNodes& space_;
    PerAxis<bool> has_diffusion_{}; ///< Whether that of any species is dependent.
    /// With a velocity, the node above a face sees another flux, which is kept this much further.
    Index seen_from_above_ = 0;
    Buffer<double> faces_, mean_flux_, mean_diffusion_, samples_, rates_;
    std::vector<NodeDiffusion> at_nodes_;
};

} // namespace kryphi::detail
