#include "space/curved/rim_closure.hpp"

namespace kryphi::detail {
namespace {

/// A datum is taken to lie at least this part of a cell from a node.
constexpr double least_distance = 1e-6;

/// How far a point lies inside the plane of a piece.
double depth_below(const RimPiece& piece, Point p) {
    return scalar_product(piece.normal, difference(piece.position, p));
}

/// A datum keeps this part of a cell from a corner, where it could be the other wall's.
constexpr double corner_clearance = 1e-3;

/// Whether the rim goes on as the piece does, from the piece to a little beyond a point of the rim.
bool is_clear_of_corners(const LevelFunction& level, const RimPiece& piece, Point p, double cell) {
    const Point way = moved(difference(p, piece.position), piece.normal, depth_below(piece, p));
    const double clearance = corner_clearance * cell;
    if (length_of(way) < clearance) {
        return true;
    }
    const Point beyond = moved(p, way, clearance / length_of(way));
    const Point inner = moved(beyond, piece.normal, -clearance / 2);
    const Point outer = moved(beyond, piece.normal, clearance / 2);
    return !level.in_box(inner) || (level.contains(inner) && !level.contains(outer));
}

} // namespace

RimClosure::RimClosure(const SpeciesGrid& species, const Domain& domain)
    : species_(species), domain_(domain), level_(domain.level()) {}

bool RimClosure::is_dirichlet(const CutCell* cell) const {
    return cell != nullptr && !cell->pieces.empty() && species_.condition(rim_side) != nullptr &&
           std::all_of(cell->pieces.begin(), cell->pieces.end(), [this](const RimPiece& piece) {
               return at(rim_side, piece.position).beta == 0;
           });
}

const RimPiece* RimClosure::holding_piece(const Node& node, const CutCell& cell) const {
    if (cell.inside || species_.condition(rim_side) == nullptr) {
        return nullptr;
    }
    for (const RimPiece& piece : cell.pieces) {
        const auto [alpha, beta] = at(rim_side, piece.position);
        const double depth = depth_below(piece, position_of(domain_.metrics(), node));
        if (beta == 0 || (alpha / beta > 0 && beta / alpha + depth <= 0)) {
            return &piece;
        }
    }
    return nullptr;
}

Point RimClosure::conormal(const RimPiece& piece, double& diffusion) const {
    PerAxis<double> d{};
    Point flux;
    bool isotropic = true;
    for (int axis = 0; axis < species_.grid().dimension(); ++axis) {
        d[axis] = species_.diffusion(axis, piece.position);
        isotropic = isotropic && d[axis] == d[0];
        component(flux, axis) = d[axis] * component(piece.normal, axis);
    }
    diffusion = scalar_product(flux, piece.normal);
    return isotropic || diffusion == 0 ? piece.normal : moved({}, flux, 1 / diffusion);
}

/// Where a line along the normal of a site meets the rim near a piece, if alpha is not zero there.
std::optional<Point> RimClosure::follow(Point from, const RimSites::Site& along,
                                        const RimPiece& piece) const {
    const double reach = depth_of(domain_.metrics(), along.node, piece.normal) / 4;
    if (const std::optional<double> t =
            level_.exit_along(from, along.normal, depth_below(piece, from), reach)) {
        if (const Point p = moved(from, along.normal, *t - least_distance * reach);
            level_.contains(p) && is_clear_of_corners(level_, piece, p, reach) &&
            at(rim_side, p).alpha != 0) {
            return p;
        }
    }
    return {};
}

/// The datum is at first that in the middle of the piece.
void RimClosure::move_to_foot(Point from, const RimPiece& piece, Datum& datum) const {
    if (const std::optional<Point> foot = follow(from, datum.site, piece)) {
        datum.site.position = *foot;
    } else {
        datum.mirror =
            follow(moved(piece.position, difference(from, piece.position), -1), datum.site, piece);
    }
}

// A flux that does not depend on u is best taken in the middle of its piece.
RimClosure::Foot RimClosure::foot(const Node& node, const CutCell& cell,
                                  const RimPiece& piece) const {
    const Point from = position_of(domain_.metrics(), node);
    Foot foot{{{rim_side, node, piece.position, {}}}};
    RimSites::Site& site = foot.datum.site;
    site.normal = conormal(piece, foot.diffusion);
    if (at(rim_side, piece.position).alpha != 0) {
        move_to_foot(from, piece, foot.datum);
    }
    foot.depth = scalar_product(piece.normal, difference(site.position, from));
    foot.depth = cell.inside ? std::max(0.0, foot.depth) : foot.depth;
    const auto [alpha, beta] = at(rim_side, site.position);
    foot.alpha = alpha;
    foot.denominator = beta + alpha * foot.depth;
    if (beta == 0 || alpha / beta > 0) {
        const double least = least_distance * depth_of(domain_.metrics(), node, piece.normal);
        foot.denominator = foot.denominator / alpha > least ? foot.denominator : alpha * least;
    } else if (foot.denominator / beta < 0.5) { // A rim that feeds u, in a layer within one cell.
        foot.denominator = beta / 2;
    }
    return foot;
}

std::optional<RimClosure::Anchor> RimClosure::dirichlet_crossing(const Node& node, int side) const {
    const int axis = axis_of(side);
    const Node next = moved(node, axis, outward(side));
    const Point start = position_of(domain_.metrics(), node);
    const Point end = position_of(domain_.metrics(), next);
    Point middle = start;
    component(middle, axis) =
        domain_.metrics()[axis].coordinate(static_cast<double>(node[axis] + next[axis]) / 2);
    const bool open = level_(middle) < 0;
    if (species_.condition(rim_side) == nullptr ||
        (open && domain_.inside(domain_.nodes().index(next)))) {
        return {};
    }
    RimSites::Site site{
        rim_side, node, open ? level_.crossing(middle, end) : level_.crossing(start, middle), {}};
    component(site.normal, axis) = static_cast<double>(outward(side));
    const double part =
        component(difference(site.position, start), axis) / component(difference(end, start), axis);
    if (at(rim_side, site.position).beta != 0) {
        return {};
    }
    return Anchor{{site}, std::max(least_distance, part)};
}

RimClosure::Anchor RimClosure::anchor_before(const Node& node, int side,
                                             const RimPiece& piece) const {
    const Point start = position_of(domain_.metrics(), node);
    const Point edge = difference(
        position_of(domain_.metrics(), moved(node, axis_of(side), outward(side))), start);
    const auto [alpha, beta] = at(rim_side, piece.position);
    const double descent = scalar_product(piece.normal, edge);
    const double part =
        descent > 0
            ? std::clamp((beta / alpha + depth_below(piece, start)) / descent, least_distance, 1.0)
            : 1;
    double diffusion = 0;
    Anchor anchor{{{rim_side, node, piece.position, conormal(piece, diffusion)}}, part};
    move_to_foot(moved(start, edge, part), piece, anchor.datum);
    return anchor;
}

} // namespace kryphi::detail
