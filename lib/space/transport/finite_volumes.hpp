#pragma once

// The cells of a model whose transport depends on t or u. The values of all species lie on a frame:
// a box with one more layer of nodes on each side. Faces between regular nodes are taken row by
// row. All others, on the boundary and near a rim, are patches, which list the values that they
// draw on.

#include "space/node_runs.hpp"
#include "space/species_grid.hpp"

#include <cstdint>

namespace kryphi::detail {

/// Whether a term has been seen to depend on the place. It is then averaged over the pieces into
/// which the grid lines cut a face or a cell, so that a jump on one of those is exact.
struct Layers {
    bool diffusion = false;
    bool capacity = false;
    bool flux = false;

    bool operator==(const Layers&) const = default;
};

/// A boundary datum, and the slot that holds it.
struct Datum {
    Index slot = 0;
    const TimeField* function = nullptr;
    const std::string* where = nullptr; ///< For messages.
    Point position;
    double scale = 1;
    const char* what = "the boundary data";
};

/// What the value in a slot adds to u and to grad u at a patch.
struct FormTerm {
    Index slot = 0;
    double value = 0;
    Point gradient{};
    bool is_g = false; ///< Whether the slot holds the g of a condition, in units of its own.
};

/// u and grad u of one species at a patch. The first term is that of the nearest node.
struct Form {
    /// Replaces the derivative along a normal by the sum of the terms' values.
    void set_slope(Point normal, std::span<const FormTerm> slope);

    std::vector<FormTerm> terms;
};

/// The way out of a cell through a patch, for one species.
struct Outlet {
    struct End {
        Index unknown = -1;
        Index reacting = 0;
        double factor = 0; ///< The patch's area over the cell's volume.
    };

    Index species = 0;
    Index slot = 0; ///< Of the cell's node.
    End from{};
    End to{};                  ///< If another cell lies beyond.
    double length = 0;         ///< Of the edge that the patch halves. 0 on a wall.
    double diffusion = 0;      ///< The part of n . D n that depends on the place alone.
    double speed = 0;          ///< Likewise v . n.
    bool from_outside = false; ///< Whether a node of a face lies beyond a rim without a datum.
    bool conducts = true;      ///< If not, only F passes.
    /// On a wall, the slot of an inflow, or the first of three for a MovingRobin.
    Index data = -1;
    double depth = 0;        ///< On a wall, the size of its cell along the normal.
    double reach = infinity; ///< From the node to where du/dn leads to a resting g / alpha.
    /// |beta / alpha| where a rim's condition is continued to a datum within a few cells, or else
    /// 0.
    double film = 0;
    /// An edge ends at twice the value in the first slot less that in the second. They differ only
    /// for a datum and its mirror.
    std::array<Index, 2> beyond{slot, slot};
    Index inner = -1; ///< On a side of a box, the slot of the next node.
};

struct Patches {
    /// The forms are those of all species.
    void add(Point position, Point normal, std::span<const Form> forms,
             std::span<const Outlet> ways_out);

    [[nodiscard]] Index size() const { return std::ssize(positions); }

    std::vector<Point> positions, normals;
    /// Values of u act by their difference from the first of a form, whose gradient is the sum.
    std::vector<FormTerm> terms;
    std::vector<Index> term_starts{0}; ///< For each species of each patch.
    std::vector<Outlet> outlets;
    std::vector<Index> outlet_starts{0};
};

/// The group of the patches that lie on no side.
inline constexpr int no_side = rim_side + 1;

struct FiniteVolumes {
    /// The first two must outlive this. `own` has the nodes that need no halo.
    FiniteVolumes(const ModelData& of_model, std::span<const SpeciesGrid> grids, NodeRuns own_runs,
                  const Box& own_nodes);

    static Box frame_around(Box nodes, int axes);

    [[nodiscard]] Index species_count() const { return std::ssize(species); }
    [[nodiscard]] int axes() const { return model->grid->dimension(); }
    [[nodiscard]] const AxisMetric& metric(int axis) const { return species[0].metric(axis); }
    [[nodiscard]] Index slot(Index s, const Node& node) const {
        return s * frame.size() + frame.index(node);
    }

    [[nodiscard]] bool is_of_node(Index slot) const {
        return slot < species_count() * frame.size();
    }

    /// From a slot to that of the next node along an axis.
    [[nodiscard]] Index stride(int axis) const {
        return frame.index(moved({}, axis, 1)) - frame.index({});
    }

    /// Returns its slot, which is a new one unless it is given.
    Index add_datum(const TimeField& function, const std::string& where, Point position,
                    double scale = 1, Index into = -1);

    /// Starts one from the cell of a node, whose volume is given. `diffusion` is n . D n as the
    /// linear discretisation has it.
    [[nodiscard]] Outlet outlet(Index s, const Node& node, Point position, Point normal,
                                double area_over_volume, double diffusion) const;

    /// Adds the data of an inflow or a MovingRobin on a side. False for any other condition.
    bool add_wall_data(Outlet& outlet, int side, Point position);

    const ModelData* model;
    std::span<const SpeciesGrid> species;
    NodeRuns runs;
    Box own;
    Box frame;
    Index slots; ///< Those of the frame for each species, and then those of other data.
    std::vector<Datum> data;

    /// For each node of the frame. Empty if all are, as in a whole box.
    std::vector<std::uint8_t> regular;
    /// On a curved domain, each unknown's volume.
    std::vector<double> volumes;

    std::array<Patches, no_side + 1> patches; ///< By Side.
    Patches at_nodes; ///< Those whose grad u the reaction takes, if central differences do not do.
    std::vector<Index> numbers_of_nodes; ///< Of those, among the reacting nodes.

    /// Fetches the halo of one species' frame from other members of the team. Empty if alone.
    std::function<void(double*)> exchange;
};

} // namespace kryphi::detail
