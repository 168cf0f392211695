#include "model/curved/walls.hpp"

#include <Eigen/QR>

namespace kryphi::detail {
namespace {

/// As parts of a box: how far the rim may bulge from a chord that is taken as flat, and the reach
/// of the samples that give a normal.
constexpr double flat_enough = 2e-3;
constexpr double normal_reach = 1e-4;

/// Walls with more than this times the area of their chord are a channel rather than a corner.
constexpr double sharpest_corner = 12;

Point along(int axis, double length) {
    Point p;
    component(p, axis) = length;
    return p;
}

/// From the signs of the level alone: the rim is found once more beside the crossing, along each
/// other axis.
std::optional<Point> normal_at(const LevelFunction& level, const Crossing& crossing,
                               Point diagonal) {
    const int axis = axis_of(crossing.side);
    const auto sign = static_cast<double>(outward(crossing.side));
    const Point out = along(axis, sign * normal_reach * component(diagonal, axis));
    const Point inner = moved(crossing.position, out, -1);
    const Point outer = moved(crossing.position, out, 1);
    if (!level.contains(inner) || !level.in_box(outer) || level.contains(outer)) {
        return {};
    }
    Point normal = along(axis, sign);
    for (int other = 0; other < max_axes; ++other) {
        const Point step = along(other, normal_reach * component(diagonal, other));
        if (other == axis || step == Point{}) {
            continue;
        }
        const Point beside = moved(crossing.position, step,
                                   level.in_box(moved(crossing.position, step, 1)) ? 1 : -1);
        const Point tangent = difference(level.contains(beside) ? level.crossing(beside, outer)
                                                                : level.crossing(inner, beside),
                                         crossing.position);
        component(normal, other) = -sign * component(tangent, axis) / component(tangent, other);
    }
    const double length = length_of(normal);
    return std::isfinite(length) ? std::optional(moved({}, normal, 1 / length)) : std::nullopt;
}

bool is_flat(const LevelFunction& level, Point centre, Point area, Point diagonal) {
    const Point n = moved({}, area, 1 / length_of(area));
    const double reach = flat_enough * (std::abs(n.x) * diagonal.x + std::abs(n.y) * diagonal.y +
                                        std::abs(n.z) * diagonal.z);
    const Point inner = moved(centre, n, -reach);
    return !level.in_box(inner) ||
           (level.contains(inner) && !level.contains(moved(centre, n, reach)));
}

} // namespace

boost::container::static_vector<Wall, max_axes> walls_in_box(const LevelFunction& level, Point node,
                                                             Point diagonal,
                                                             const Crossings& crossings,
                                                             Wall chord) {
    if (crossings.empty() || chord.area == Point{}) {
        return {};
    }
    chord.witness = crossings[0].position;
    if (is_flat(level, moved(node, chord.centre, 1), chord.area, diagonal)) {
        return {chord};
    }
    // Until the areas are known, these hold the unit normals.
    boost::container::static_vector<Wall, max_axes> walls;
    PerAxis<double> counts{};
    for (const Crossing& each : crossings) {
        const auto same = [&](const Crossing& other) { return other.offset == each.offset; };
        const std::optional<Point> normal =
            &*std::find_if(crossings.begin(), crossings.end(), same) == &each
                ? normal_at(level, each, diagonal)
                : std::nullopt;
        if (!normal) {
            continue;
        }
        const auto like = std::find_if(walls.begin(), walls.end(), [&](const Wall& wall) {
            return scalar_product(wall.area, *normal) > parallel_enough;
        });
        if (like != walls.end()) {
            like->centre = moved(like->centre, difference(each.offset, like->centre),
                                 1 / ++counts[like - walls.begin()]);
        } else if (walls.size() < walls.capacity()) {
            counts[walls.size()] = 1;
            walls.push_back({*normal, each.offset, each.position});
        }
    }
    if (walls.size() < 2) {
        return {chord};
    }
    Eigen::Matrix<double, 3, Eigen::Dynamic, 0, 3, 3> normals(3, walls.size());
    for (Index k = 0; k < normals.cols(); ++k) {
        normals.col(k) << walls[k].area.x, walls[k].area.y, walls[k].area.z;
    }
    const Eigen::Matrix<double, Eigen::Dynamic, 1, 0, 3, 1> areas =
        normals.householderQr().solve(Eigen::Vector3d(chord.area.x, chord.area.y, chord.area.z));
    if (!(areas.minCoeff() > 0 && areas.sum() < sharpest_corner * length_of(chord.area))) {
        return {chord};
    }
    for (Index k = 0; k < areas.size(); ++k) {
        walls[k].area = moved({}, walls[k].area, areas[k]);
    }
    return walls;
}

} // namespace kryphi::detail
