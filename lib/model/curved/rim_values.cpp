#include "model/curved/rim_values.hpp"

#include "core/scalar.hpp"

#include <Eigen/Cholesky>

namespace kryphi::detail {
namespace {

/// In cells. The nearest point outweighs the others only within about the first distance.
constexpr double softening = 0.03;
constexpr Index fit_reach = 2;

/// Levels the plane along a direction in which the points do not spread.
constexpr double slope_penalty = 1e-5;

Node nearest_node(const Metrics& metrics, Point p) {
    Node node{};
    for (int axis = 0; axis < max_axes; ++axis) {
        const auto [cell, across] = metrics[axis].locate(component(p, axis));
        node[axis] = cell + (across > 0.5 ? 1 : 0);
    }
    return node;
}

/// From p to q, in cells of the size that those at a node have.
Point in_cells(const Metrics& metrics, const Node& node, Point p, Point q) {
    Point way = difference(q, p);
    for (int axis = 0; axis < max_axes; ++axis) {
        component(way, axis) /= metrics[axis].width(node[axis]);
    }
    return way;
}

} // namespace

bool lies_in(const Domain& domain, Point p, double slack) {
    const Node node = nearest_node(domain.metrics(), p);
    const Index index = domain.nodes().index(node);
    if (domain.inside(index) && domain.cut_cell(index) == nullptr) {
        return true;
    }
    const RimPiece* nearest = nullptr;
    double least = infinity;
    domain.nodes().around(node, 1).for_nodes([&](const Node& other) {
        if (const CutCell* cell = domain.cut_cell(domain.nodes().index(other))) {
            for (const RimPiece& piece : cell->pieces) {
                const double distance =
                    length_of(in_cells(domain.metrics(), node, p, piece.position));
                nearest = distance < least ? &piece : nearest;
                least = std::min(least, distance);
            }
        }
    });
    if (nearest == nullptr || least > 1) {
        return domain.inside(index);
    }
    return scalar_product(difference(p, nearest->position), nearest->normal) <=
           slack * depth_of(domain.metrics(), node, nearest->normal);
}

double fit_near_rim(const Domain& domain, std::span<const double> at_nodes, RimValues rim,
                    Point p) {
    const Node node = nearest_node(domain.metrics(), p);
    Eigen::Matrix4d moments =
        Eigen::Vector4d(0, slope_penalty, slope_penalty, slope_penalty).asDiagonal();
    Eigen::Vector4d sums = Eigen::Vector4d::Zero();
    std::optional<double> base; // Fitting the rest keeps a constant exact.
    std::array<bool, 2> signs{};
    const auto add = [&](Point place, double value) {
        const Point way = in_cells(domain.metrics(), node, p, place);
        const Eigen::Vector4d terms(1, way.x, way.y, way.z);
        const double weight = std::pow(scalar_product(way, way) + softening * softening, -2);
        base = base.value_or(value);
        moments += weight * terms * terms.transpose();
        sums += weight * (value - *base) * terms;
        signs = {signs[0] || value < 0, signs[1] || value > 0};
    };
    domain.nodes().around(node, fit_reach).for_nodes([&](const Node& other) {
        const Index index = domain.nodes().index(other);
        if (domain.inside(index)) {
            add(position_of(domain.metrics(), other), at_nodes[index]);
        }
        if (const CutCell* cell = domain.cut_cell(index);
            cell != nullptr && !cell->pieces.empty()) {
            add(rim.places[cell - domain.cut_cells().data()],
                rim.values[cell - domain.cut_cells().data()]);
        }
    });
    const double value = base ? *base + moments.ldlt().solve(sums)[0] : std::nan("");
    return (value < 0 && !signs[0]) || (value > 0 && !signs[1]) ? 0 : value;
}

} // namespace kryphi::detail
