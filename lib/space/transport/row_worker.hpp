#pragma once

#include "space/reacting_nodes.hpp"
#include "space/transport/callback_batch.hpp"
#include "space/transport/row_tables.hpp"

namespace kryphi::detail {

/// What the faces show of one species, among those across which it changes notably.
struct DriftFindings {
    double peclet = 0;     ///< Of centred differences.
    bool backward = false; ///< Whether F outweighs D and runs up the gradient.
};

/// The terms of the regular faces and of the nodes, tile by tile, in the arrays of one thread. A
/// tile reads the frame and writes its rates once, and all else stays in the cache.
class alignas(64) RowWorker {
public:
    /// The arguments must outlive this.
    RowWorker(const FiniteVolumes& volumes, const RowTables& tables, const ReactingNodes& space,
              const double* frames);

    /// The most rows of a tile along y.
    static constexpr Index tile_rows = 32;

    CallbackBatch batch;
    std::vector<DriftFindings> findings; ///< They are raised if there is one for each species.

    /// Sets the rates of the unknowns in a tile, without what passes through patches.
    void set_rates(const Box& tile, double* out);

    /// These set the reaction's parameters in a tile.
    void set_capacities(const Box& tile);
    void set_gradients(const Box& tile);

private:
    static constexpr int no_axis = -1;

    /// Faces across an axis, or nodes, in a row.
    struct Line {
        int axis = no_axis;
        Node first{};
    };

    template <class Visit> void for_runs(Index s, const Box& tile, const Visit& visit) const;
    [[nodiscard]] const double* values(Index s, const Node& node) const {
        return frames_ + volumes_.slot(s, node);
    }
    void set_coordinate(int axis, const RowTables::Table& table, const Node& first) const;
    void place(const Line& line) const;
    void load_faces(const Line& line);
    template <class Evaluate>
    Rows mean_over_pieces(const Line& line, bool layered, Index outputs, double* room,
                          const Evaluate& evaluate);
    void cross_regular(const Line& line, double* out);
    void cross(const Line& line, Index count, double* out);
    void add_drift(Index s, const double* speed, double* out) const;
    void write_row(const Box& row, const PerAxis<std::array<const double*, 2>>& faces, double* out);

    // In drift_findings.cpp
    void inspect(const Line& line, Index s, const double* diffusion, const double* speed);

    const FiniteVolumes& volumes_;
    const RowTables& tables_;
    const ReactingNodes& space_;
    const double* frames_;
    Index species_;
    Index stride_;
    bool has_callbacks_ = false;
    /// With a velocity, the node above a face sees another flux, which is kept this much further.
    Index seen_from_above_ = 0;
    Buffer<double> faces_, mean_flux_, mean_scalar_, samples_;
};

} // namespace kryphi::detail
