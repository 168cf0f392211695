#pragma once

#include "model/curved/domain.hpp"
#include "model/terms.hpp"
#include "space/boundary/boundary_table.hpp"
#include "space/subgrid.hpp"

#include <kryphi/problem.hpp>

#include <optional>
#include <string>

namespace kryphi::detail {

/// Which terms of A an operator holds: all of them, or those along one axis.
using Part = std::optional<int>;
inline constexpr Part all_axes;

/// One row of A0 and of C.
struct RowTerms {
    PerSide<double> neighbours{}; ///< Of the next node towards each side; 0 if that is no unknown.
    double centre = 0;
    PerSide<double> gain{}; ///< Of each side's datum on the grid lines through the node.
    PerSide<double> leak{}; ///< The rate at which u is lost through each side, a part of -centre.
    double decay = 0;       ///< Another part.
    double peclet = 0;      ///< |v| h / D, if the differences are centred.
};

/// Spares sampling D twice for each face, if the nodes are visited in order.
struct KnownFaces {
    struct Face {
        Node above{-1, -1, -1};
        double diffusion = 0;
        bool is_stand_in = false;
    };
    PerAxis<std::vector<Face>> by_axis; ///< The last face on each grid line.
};

/// Beyond this cell Peclet number, centred differences oscillate. The second factor spares a grid
/// that was made to fit.
inline constexpr double largest_peclet = 2 * (1 + 1e-9);

/// Of A0 as a sparse matrix.
inline double stencil_matrix_bytes(Index rows, int dimension) {
    return static_cast<double>(rows) *
           static_cast<double>(sizeof(Index) +
                               (2 * dimension + 1) * (sizeof(double) + sizeof(std::int32_t)));
}

inline constexpr int rim_side = static_cast<int>(Side::rim);

/// An axis is periodic if any species makes it so.
PerAxis<bool> periodic_axes(const ModelData& model);

/// As given, or else by their number. Throws if two are the same.
std::vector<std::string> species_names(const ModelData& model);

/// One species on the grid: its checked sides, its unknowns, and its finite differences.
class SpeciesGrid {
public:
    /// Throws if the description is incomplete or contradicts itself. `model` must outlive this. A
    /// curved domain tells which sides need a condition.
    SpeciesGrid(const ModelData& model, Index species, const Domain* domain = nullptr);

    [[nodiscard]] const Grid& grid() const { return *grid_; }
    [[nodiscard]] const SpeciesData& data() const { return *data_; }
    [[nodiscard]] const Box& unknowns() const { return unknowns_; }
    [[nodiscard]] const AxisMetric& metric(int axis) const { return metrics_[axis]; }
    [[nodiscard]] const PerAxis<bool>& periodic() const { return periodic_; }
    [[nodiscard]] bool periodic(int axis) const { return periodic_[axis]; }

    /// The whole grid as one subgrid.
    [[nodiscard]] Subgrid whole() const;

    /// The unknowns of a subgrid and of its halo. On a periodic axis they may run past either end.
    [[nodiscard]] Box frame(const Subgrid& subgrid) const;

    /// The node that one of a frame stands for.
    [[nodiscard]] Node wrapped(Node node) const;

    /// Null on a side that is periodic or no boundary, or that a species without transport leaves
    /// free. The rim is the last side.
    [[nodiscard]] const Condition* condition(int side) const { return conditions_[side]; }
    [[nodiscard]] bool dirichlet(int side) const { return dirichlet_[side]; }

    /// "the left side", with the species in a system.
    [[nodiscard]] const std::string& side_name(int side) const { return side_names_[side]; }

    /// " of species 2" in a system, and otherwise empty.
    [[nodiscard]] const std::string& suffix() const { return suffix_; }

    /// The second counts one that depends on t too.
    [[nodiscard]] bool has_velocity() const;
    [[nodiscard]] bool has_any_velocity() const {
        return has_velocity() || data_->dependent.velocity;
    }
    [[nodiscard]] bool constant_diffusion() const;

    /// Whether no axis is stretched or a radius.
    [[nodiscard]] bool even() const;

    /// Whether c, D, v and the decay are numbers, and alpha and beta too.
    [[nodiscard]] bool constant_interior() const;
    [[nodiscard]] bool constant_sides() const;

    /// Those four at a point, checked.
    [[nodiscard]] double capacity(Point p) const { return capacity_at(*data_, p, suffix_); }
    [[nodiscard]] double diffusion(int axis, Point p) const;
    [[nodiscard]] double velocity(int axis, Point p) const;
    [[nodiscard]] double decay(Point p) const;

    /// The share of the decay that goes with a part. The axes share it equally.
    [[nodiscard]] double decay_share(Part part) const {
        return part ? 1.0 / grid_->dimension() : 1;
    }

    [[nodiscard]] RowTerms row(const Node& node, Part part, KnownFaces* known = nullptr) const;

    /// The mean of D over the face that crosses `axis` at `offset` cells from the node.
    [[nodiscard]] double face_diffusion(const Metrics& metrics, int axis, const Node& node,
                                        double offset) const;

    /// The cell of a node if a rim may cut it, and otherwise null.
    [[nodiscard]] const CutCell* cut_cell(const Node& node) const {
        return domain_ != nullptr ? domain_->cell_of_any_twin(node, periodic_) : nullptr;
    }

    /// Where functions are sampled for a node, which is always in the domain.
    [[nodiscard]] Point position(const Node& node) const {
        const CutCell* cut = cut_cell(node);
        return cut != nullptr ? cut->position : position_of(metrics_, node);
    }

    /// The mean of c over the cell of a node.
    [[nodiscard]] double cell_capacity(const Node& node) const;

    /// Empty unless centred differences oscillate at this cell Peclet number.
    [[nodiscard]] std::optional<std::string> peclet_warning(double peclet,
                                                            const std::string& where = "") const;

private:
    void read_diffusion(bool alone, bool has_flux);
    void read_side(int side, const Domain* domain);
    [[nodiscard]] bool is_boundary(int side, const Domain* domain) const;
    void read_kind(int side);
    [[nodiscard]] std::array<double, 2> both_faces(int axis, const Node& node,
                                                   KnownFaces* known) const;
    void add_inner_terms(int axis, const Node& node, double v, KnownFaces* known,
                         RowTerms& terms) const;
    void add_boundary_terms(int axis, const Node& node, double v, RowTerms& terms) const;
    void add_axis(int axis, const Node& node, Point p, KnownFaces* known, RowTerms& terms) const;

    const Grid* grid_;
    const SpeciesData* data_;
    const Domain* domain_;
    std::string suffix_;
    bool moves_ = false;
    std::array<std::string, max_sides + 1> side_names_;
    std::array<const Condition*, max_sides + 1> conditions_{};
    PerSide<bool> dirichlet_{};
    PerAxis<bool> periodic_{};
    Metrics metrics_;
    Box unknowns_;
};

} // namespace kryphi::detail
