#pragma once

#include "model/curved/domain.hpp"

#include <optional>
#include <string>
#include <vector>

namespace kryphi::detail {

/// What the values of a solution stand for: the nodes of a grid with x running fastest, or a list
/// of points.
struct Layout {
    std::optional<Grid> grid;
    std::vector<Point> points;
    std::vector<std::string> names;
    std::shared_ptr<const Domain> domain{}; ///< Null unless it is curved.
    std::vector<Point> rim_places{};        ///< Of the RimValues, one species after another.

    /// For all species: the values at the nodes, and then those at the rim.
    [[nodiscard]] Index value_count() const {
        return std::ssize(names) * node_count() + std::ssize(rim_places);
    }

    /// Of a list of points, 3 if any has a z, and otherwise 2.
    [[nodiscard]] int dimension() const {
        const auto has_z = [](Point p) { return p.z != 0; };
        return grid ? grid->dimension() : std::any_of(points.begin(), points.end(), has_z) ? 3 : 2;
    }
    [[nodiscard]] Index node_count() const {
        return grid ? grid->node_count() : std::ssize(points);
    }
    [[nodiscard]] Index row_length() const {
        return grid ? grid->axis(0).cells + 1 : std::ssize(points);
    }
};

} // namespace kryphi::detail
