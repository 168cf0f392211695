// The grid lines through a node cut its cell into boxes. The rim is found on their edges, and is
// taken as straight across each of their faces. The areas of a box's faces then give the normal and
// the area of the rim in it, and its volume, by the divergence theorem. All are exact for a plane.
// Where a corner lies in a box, that area is shared out among the walls that meet there.

#include "model/curved/cut_cell.hpp"

#include "model/curved/walls.hpp"

#include <boost/container/static_vector.hpp>

#include <numeric>

namespace kryphi::detail {
namespace {

/// A crossing stays this part of an edge from its ends, so that no area or volume vanishes.
constexpr double least_cut = 1e-6;

/// A level below this part of that at the next node is rounding.
constexpr double grazing = 1e-9;

/// A weighted mean of points.
struct Centre {
    Point sum;
    double weight = 0;

    void add(Point p, double more = 1) {
        sum = moved(sum, p, more);
        weight += more;
    }
    [[nodiscard]] Point mean() const { return moved({}, sum, 1 / weight); }
};

/// The part of one face of a box that is inside.
struct Opening {
    double plain = 0; ///< Its area without any symmetry.
    Point centre;
    bool whole = false;
};

/// Points are relative to the node, and are numbered 0, 1 and 2 along each axis.
class CellCutter {
public:
    CellCutter(const LevelFunction& level, const Metrics& metrics, const Node& node)
        : level_(level), metrics_(metrics), node_(node), origin_(position_of(metrics, node)),
          axes_(metrics[2].cells() > 0 ? 3 : 2) {
        for (int axis = 0; axis < max_axes; ++axis) {
            const Index first = node[axis] == 0 ? 1 : 0;
            points_.along[axis] = {first, (node[axis] == metrics[axis].cells() ? 2 : 3) - first};
            for (Index k = first; k < points_.along[axis].end(); ++k) {
                coordinates_[axis][k] =
                    metrics[axis].coordinate(static_cast<double>(2 * node[axis] + k - 1) / 2);
            }
        }
        points_.for_nodes([&](const Node& point) {
            inside_[all.index(point)] =
                point == middle ? is_inside(level, metrics, node) : level(place(point)) < 0;
        });
    }

    CutCell measure() {
        cell_.inside = inside_[all.index(middle)];
        Box corners = points_;
        for (int axis = 0; axis < axes_; ++axis) {
            --corners.along[axis].count;
        }
        if (std::find(inside_.begin(), inside_.end(), true) == inside_.end() || has_stand_ins()) {
            cell_.faces.fill({0, false, {}});
            return std::move(cell_);
        }
        corners.for_nodes([&](const Node& corner) { add_box(corner); });
        for (const Gathered& each : gathered_) {
            cell_.pieces.push_back(finish(each));
        }
        std::stable_sort(cell_.pieces.begin(), cell_.pieces.end(),
                         [](const RimPiece& a, const RimPiece& b) { return a.area > b.area; });
        cell_.position = cell_.inside || cell_.pieces.empty() ? origin_ : cell_.pieces[0].position;
        for (int side = 0; side < 2 * axes_; ++side) {
            CutCell::Face& face = cell_.faces[side];
            if (face.area > 0) {
                const Point centre = moved(origin_, centres_[side].mean(), 1);
                face.sample = face.whole || level_.contains(centre) ? centre : cell_.position;
            }
        }
        return std::move(cell_);
    }

private:
    static constexpr Box all{{{{0, 3}, {0, 3}, {0, 3}}}};
    static constexpr Node middle{1, 1, 1};

    struct Gathered {
        Point area; ///< Times the normal.
        Centre centre;
        Point witness; ///< A point of it, just inside.
    };

    [[nodiscard]] Point place(const Node& point) const {
        return {coordinates_[0][point[0]], coordinates_[1][point[1]], coordinates_[2][point[2]]};
    }
    [[nodiscard]] Point offset(const Node& point) const {
        return difference(place(point), origin_);
    }
    [[nodiscard]] bool inside(const Node& point) const { return inside_[all.index(point)]; }

    /// On the edge between two points of which one is inside.
    const Crossing& crossing(const Node& a, const Node& b) {
        const Node& inner = inside(a) ? a : b;
        const Node& outer = inside(a) ? b : a;
        const int axis = a[0] != b[0] ? 0 : a[1] != b[1] ? 1 : 2;
        std::optional<Crossing>& known = crossings_[std::min(all.index(a), all.index(b))][axis];
        if (!known) {
            const Point on_rim = level_.crossing(place(inner), place(outer));
            const Point edge = difference(place(outer), place(inner));
            const double part =
                component(difference(on_rim, place(inner)), axis) / component(edge, axis);
            known = {on_rim, moved(offset(inner), edge, std::clamp(part, least_cut, 1 - least_cut)),
                     side_of(axis, component(edge, axis) > 0)};
        }
        return *known;
    }

    /// The face of a box that has this lowest corner. Its crossings are added to `rim`.
    Opening opening(const Node& corner, int across, Crossings& rim) {
        const int u = (across + 1) % axes_;
        const int v = (across + 2) % max_axes;
        boost::container::static_vector<Node, 4> ring{corner, moved(corner, u, 1)};
        if (axes_ == 3) {
            ring.insert(ring.end(), {moved(ring[1], v, 1), moved(corner, v, 1)});
        }
        boost::container::static_vector<Point, 8> outline;
        Opening open;
        if (std::all_of(ring.begin(), ring.end(),
                        [this](const Node& point) { return inside(point); })) {
            const Point diagonal = difference(place(ring[axes_ - 1]), place(corner));
            return {component(diagonal, u) * (axes_ == 3 ? component(diagonal, v) : 1),
                    moved(offset(corner), diagonal, 0.5), true};
        }
        for (std::size_t k = 0; k < ring.size(); ++k) {
            const Node& next = ring[(k + 1) % ring.size()];
            if (inside(ring[k])) {
                outline.push_back(offset(ring[k]));
            }
            if (inside(ring[k]) != inside(next) && (axes_ == 3 || k == 0)) {
                outline.push_back(rim.emplace_back(crossing(ring[k], next)).offset);
            }
        }
        Centre centre;
        if (axes_ == 2 && !outline.empty()) {
            centre.add(moved(outline[0], difference(outline[1], outline[0]), 0.5),
                       std::abs(component(outline[1], u) - component(outline[0], u)));
        }
        for (std::size_t k = 2; k < outline.size(); ++k) {
            const Point a = difference(outline[k - 1], outline[0]);
            const Point b = difference(outline[k], outline[0]);
            centre.add(moved(outline[0], moved(a, b, 1), 1.0 / 3),
                       (component(a, u) * component(b, v) - component(a, v) * component(b, u)) / 2);
        }
        open.plain = std::max(0.0, centre.weight);
        open.centre = open.plain > 0 ? centre.mean() : Point{};
        return open;
    }

    /// The factor of a symmetry at a point.
    [[nodiscard]] double girth(Point p) const { return metrics_[0].area_at(origin_.x + p.x); }

    void add_box(const Node& corner) {
        Crossings rim;
        Point plain_area;
        double volume = 0;
        double moment = 0; // Of the volume, about the node's x.
        for (int side = 0; side < 2 * axes_; ++side) {
            const int axis = axis_of(side);
            const Node at = moved(corner, axis, is_upper(side) ? 1 : 0);
            const Opening open = opening(at, axis, rim);
            const double signed_area = static_cast<double>(outward(side)) * open.plain;
            const double x = component(offset(at), axis);
            component(plain_area, axis) -= signed_area;
            volume += signed_area * x / axes_;
            moment += axis == 0 ? signed_area * x * x / 2 : 0;
            const Range range = points_.along[axis];
            if (at[axis] == (is_upper(side) ? range.end() - 1 : range.first)) {
                cell_.faces[side].area += open.plain * girth(open.centre);
                cell_.faces[side].whole = cell_.faces[side].whole && open.whole;
                centres_[side].add(open.centre, open.plain);
            }
        }
        Centre centre;
        double squares = 0;
        for (const Crossing& each : rim) {
            centre.add(each.offset);
            squares += each.offset.x * each.offset.x;
        }
        const Point c = rim.empty() ? Point{} : centre.mean();
        moment += rim.empty()
                      ? 0
                      : plain_area.x * (squares / centre.weight + 2 * c.x * c.x) / 6; // By Simpson.
        const double under_chord = volume + scalar_product(plain_area, c) / axes_;
        const Point diagonal =
            difference(place({corner[0] + 1, corner[1] + 1, corner[2] + axes_ - 2}), place(corner));
        for (const Wall& wall : walls_in_box(level_, origin_, diagonal, rim, {plain_area, c})) {
            volume += scalar_product(wall.area, wall.centre) / axes_;
            gather(moved({}, wall.area, girth(wall.centre)), wall.centre, wall.witness);
        }
        cell_.volume += under_chord > 0 ? std::max(0.0, volume) * girth({moment / under_chord}) : 0;
    }

    void gather(Point area, Point centre, Point witness) {
        const double size = length_of(area);
        if (!(size > 0)) {
            return;
        }
        auto like = std::find_if(gathered_.begin(), gathered_.end(), [&](const Gathered& each) {
            return scalar_product(moved({}, each.area, 1 / length_of(each.area)), area) >
                   parallel_enough * size;
        });
        like = like != gathered_.end() ? like : gathered_.insert(like, {{}, {}, witness});
        like->area = moved(like->area, area, 1);
        like->centre.add(centre, size);
    }

    [[nodiscard]] RimPiece finish(const Gathered& gathered) const {
        const double area = length_of(gathered.area);
        const Point normal = moved({}, gathered.area, 1 / area);
        const Point centre = moved(origin_, gathered.centre.mean(), 1);
        const double reach = depth_of(metrics_, node_, normal) / 2;
        if (const std::optional<double> t = level_.exit_along(centre, normal, 0, reach)) {
            if (const Point p = moved(centre, normal, *t - least_cut * reach); level_.contains(p)) {
                return {p, normal, area};
            }
        }
        return {gathered.witness, normal, area};
    }

    const LevelFunction& level_;
    const Metrics& metrics_;
    Node node_;
    Point origin_;
    int axes_;
    Box points_;
    PerAxis<std::array<double, 3>> coordinates_{};
    std::array<bool, 27> inside_{};
    std::array<PerAxis<std::optional<Crossing>>, 27>
        crossings_{}; ///< On the edges up from each point.
    std::vector<Gathered> gathered_;
    PerSide<Centre> centres_{};
    CutCell cell_;
};

} // namespace

bool is_inside(const LevelFunction& level, const Metrics& metrics, const Node& node) {
    const double here = level(position_of(metrics, node));
    bool inside = here < 0;
    for (int axis = 0; axis < max_axes; ++axis) {
        if (inside && metrics[axis].on_boundary(node[axis]) && !level.periodic(axis)) {
            const Node next = moved(node, axis, node[axis] == 0 ? 1 : -1);
            inside = here < grazing * level(position_of(metrics, next));
        }
    }
    return inside;
}

double depth_of(const Metrics& metrics, const Node& node, Point normal) {
    double depth = 0;
    for (int axis = 0; axis < max_axes; ++axis) {
        depth += std::abs(component(normal, axis)) *
                 metrics[axis].spacing(node[axis], node[axis] < metrics[axis].cells());
    }
    return depth;
}

CutCell measure_cell(const LevelFunction& level, const Metrics& metrics, const Node& node) {
    return CellCutter(level, metrics, node).measure();
}

} // namespace kryphi::detail
