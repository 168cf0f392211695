#pragma once

#include "linalg/weights.hpp"
#include "space/curved/rim_sites.hpp"

#include <kryphi/detail/operator_source.hpp>

#include <unordered_map>

namespace kryphi::detail {

/// A face of a cell, a wall in it, or an edge that ends at a datum. Beyond the last two,
///
///     du/dn = (the sum of factor g - alpha u_node) / denominator.
struct Aperture {
    struct Source {
        Index site = -1;
        double factor = 0;
    };

    Node node{};
    int side = 0; ///< That the edge leads towards, or that the wall lies on.
    Point position;
    Point normal;
    double area = 0;
    double diffusion = 0;            ///< n . D n
    double length = 0;               ///< Of the edge. 0 for a wall.
    std::array<Source, 2> sources{}; ///< None for a face.
    double alpha = 0;
    double denominator = 0;
};

/// A0 and C of one species on a curved domain. Row k of A0 is
///
///     the sum over the sides of coupling (u_neighbour - u_k) - loss u_k.
struct CutStencil {
    static constexpr std::int32_t none = -1;

    [[nodiscard]] Index size() const { return std::ssize(losses); }
    [[nodiscard]] CompressedRows<double> matrix() const;

    int sides = 0;
    /// For every node of the grid, its unknown or `none`. Both ends of a periodic axis have the
    /// same.
    std::vector<std::int32_t> numbers;
    /// The other nodes whose cells meet the domain, each with the site whose datum stands for it.
    std::map<Index, Index> held;

    PerSide<std::vector<double>> couplings;
    PerSide<std::vector<std::int32_t>> neighbours; ///< The unknown itself, if it has none there.
    std::vector<double> losses;
    /// The parts of a loss that go to a datum in the place of each neighbour.
    std::unordered_map<Index, PerSide<double>> leaks;
    bool leaks_at_rim = false;
    Weights weights;

    struct Gain {
        Index row;
        Index site;
        double factor; ///< Of g as the user gave it.
    };
    std::vector<Gain> gains; ///< By rising rows.

    /// For each cut cell, the site whose datum a solution shows there, or `none`.
    std::vector<Index> shown;
    double peclet = 0;
    bool self_adjoint = true;

    // Only for a Transport:
    std::vector<Aperture> apertures; ///< All but the faces between two regular nodes.
    std::vector<double> volumes;
};

/// For each node of the grid, whether it and all nodes around it have whole cells away from the
/// boundary.
std::vector<bool> regular_nodes(const Domain& domain, const PerAxis<bool>& periodic);

/// Adds the sites that it needs. With the regular nodes, it lists the apertures too.
CutStencil discretize(const SpeciesGrid& species, const Domain& domain, RimSites& sites,
                      const std::vector<bool>& regular = {});

} // namespace kryphi::detail
