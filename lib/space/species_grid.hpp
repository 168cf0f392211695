#pragma once

#include "space/block.hpp"
#include "space/boundary_table.hpp"
#include "space/coordinates.hpp"

#include <kryphi/problem.hpp>

#include <string>

namespace kryphi::detail {

/// Which terms of A an operator holds. Split by direction, each half takes half of the decay.
enum class Part { x, y, whole };

/// One row of A0, by neighbour. A neighbour that is not an unknown has the coefficient 0.
struct Coefficients {
    double west = 0;
    double east = 0;
    double south = 0;
    double north = 0;
    double centre = 0;
};

/// One row of A0 and of C.
struct RowTerms {
    Coefficients a;
    std::array<double, 4> gain{}; ///< Of each side's datum on the grid lines through the node.
    double peclet = 0;            ///< |v| h / D, if the differences are centred.
};

/// One species on the grid: its checked sides, its unknowns, and its finite differences.
class SpeciesGrid {
public:
    /// Throws if the description is incomplete or contradicts itself. `model` must outlive this.
    SpeciesGrid(const ModelData& model, Index species);

    [[nodiscard]] const Grid& grid() const { return *grid_; }
    [[nodiscard]] const SpeciesData& data() const { return *data_; }
    [[nodiscard]] const Box& unknowns() const { return unknowns_; }
    [[nodiscard]] bool periodic(int axis) const { return periodic_[axis]; }

    /// The whole grid as one block.
    [[nodiscard]] Block whole() const;

    /// The unknowns of a block and of its halo. On a periodic axis they may run past either end.
    [[nodiscard]] Box frame(const Block& block) const;

    /// The node that one of a frame stands for.
    [[nodiscard]] Node wrapped(Node node) const;

    /// Null on a periodic side, and on one that a species without transport leaves free.
    [[nodiscard]] const Condition* condition(int side) const { return conditions_[side]; }
    [[nodiscard]] bool dirichlet(int side) const { return dirichlet_[side]; }

    /// "the left side", with the species in a system.
    [[nodiscard]] const std::string& side_name(int side) const { return side_names_[side]; }

    /// " of species 2" in a system, and otherwise empty.
    [[nodiscard]] const std::string& suffix() const { return suffix_; }

    [[nodiscard]] bool has_velocity() const;
    [[nodiscard]] bool constant_diffusion() const;

    /// Whether D, v and c are numbers, and alpha and beta too.
    [[nodiscard]] bool constant_interior() const;
    [[nodiscard]] bool constant_sides() const;

    /// D, v and c at a point, checked.
    [[nodiscard]] double diffusion(int axis, Point p) const;
    [[nodiscard]] double velocity(int axis, Point p) const;
    [[nodiscard]] double decay(Point p) const;

    [[nodiscard]] RowTerms row(Node node, Part part) const;

    /// The trapezoid weight along an axis.
    [[nodiscard]] double weight(int axis, Index i) const;

private:
    void read_sides(const ModelData& model);
    void read_kind(int side);
    [[nodiscard]] double face_diffusion(int axis, Node node, double offset) const;
    void add_axis(int axis, Node node, RowTerms& terms) const;

    const Grid* grid_;
    const SpeciesData* data_;
    std::string suffix_;
    std::array<std::string, 4> side_names_;
    std::array<const Condition*, 4> conditions_{};
    std::array<bool, 4> dirichlet_{};
    std::array<bool, 2> periodic_{};
    Box unknowns_;
};

} // namespace kryphi::detail
