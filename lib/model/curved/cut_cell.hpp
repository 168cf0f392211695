#pragma once

#include "model/curved/level.hpp"

namespace kryphi::detail {

/// A nearly flat part of the rim.
struct RimPiece {
    Point position; ///< About its middle, and just inside.
    Point normal;   ///< Outward, of length 1.
    double area = 0;
};

/// The part of a node's cell that lies in a curved domain. The two ends of a periodic axis have a
/// half cell each.
struct CutCell {
    struct Face {
        double area = 0; ///< Of its part in the domain.
        bool whole = true;
        Point sample; ///< In that part, about its middle.
    };

    Index index = 0;     ///< Among all nodes of the grid.
    bool inside = false; ///< Whether the node itself is.
    Point position;      ///< The node's, or if that is outside, a point just inside the rim.
    double volume = 0;
    PerSide<Face> faces; ///< At an end of an axis, the face lies in the grid's side.
    std::vector<RimPiece> pieces;
};

/// Whether a node is in the domain. A rim that touches a side of the grid, and passes it only by
/// rounding, leaves the node there outside.
bool is_inside(const LevelFunction& level, const Metrics& metrics, const Node& node);

/// How far the cells at a node reach along a normal.
double depth_of(const Metrics& metrics, const Node& node, Point normal);

/// The metrics are not periodic.
CutCell measure_cell(const LevelFunction& level, const Metrics& metrics, const Node& node);

} // namespace kryphi::detail
