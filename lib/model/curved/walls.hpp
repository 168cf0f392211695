#pragma once

#include "model/curved/level.hpp"

#include <boost/container/static_vector.hpp>

namespace kryphi::detail {

/// Parts of the rim count as one wall if the cosine between their normals is above this.
inline constexpr double parallel_enough = 0.95;

/// Where the rim meets an edge of a box.
struct Crossing {
    Point position; ///< Just inside.
    Point offset;   ///< From the node.
    int side = 0;   ///< Towards which the edge leads out.
};

/// Each edge of a box is listed for every face that has it.
using Crossings = boost::container::static_vector<Crossing, 24>;

struct Wall {
    Point area;      ///< Times the normal.
    Point centre;    ///< From the node.
    Point witness{}; ///< A position on it, just inside.
};

/// The rim in a box, whose chord is known. A chord that cuts a corner off would lose area, so it is
/// written as a sum over the normals of the walls that meet there.
boost::container::static_vector<Wall, max_axes> walls_in_box(const LevelFunction& level, Point node,
                                                             Point diagonal,
                                                             const Crossings& crossings,
                                                             Wall chord);

} // namespace kryphi::detail
