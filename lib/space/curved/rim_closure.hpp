#pragma once

// Near the rim u is taken as linear. With D the diagonal tensor, the conormal D n / (n . D n) leads
// from a node to its foot on the rim at the depth d, and du/dn in a condition is the derivative
// along it. Then
//
//     du/dn = (g - alpha u_node) / (beta + alpha d),
//
// as in Bochkov and Gibou (J. Comput. Phys. 376, 2019). Outside, d is negative. Where beta + alpha
// d vanishes, u equals g / alpha, and a node beyond that surface has no unknown.

#include "space/curved/rim_sites.hpp"

namespace kryphi::detail {

/// The rim as one species sees it.
class RimClosure {
public:
    /// Where a foot lies beyond the end of the rim, its datum is continued from a mirror point
    /// through the site.
    struct Datum {
        RimSites::Site site;
        std::optional<Point> mirror{};
    };

    /// du/dn = (g - alpha u) / denominator
    struct Foot {
        Datum datum;
        double alpha = 0;
        double denominator = 0;
        double depth = 0;
        double diffusion = 0; ///< n . D n
    };

    /// A point on the edge from a node where u is the datum of a site over its alpha.
    struct Anchor {
        Datum datum;
        double part = 0; ///< Of the edge.
    };

    /// The arguments must outlive this.
    RimClosure(const SpeciesGrid& species, const Domain& domain);

    [[nodiscard]] RobinCoefficients at(int side, Point p) const {
        return robin_at(*species_.condition(side), p, species_.side_name(side));
    }

    /// Whether the cell has some rim, and all of that is Dirichlet.
    [[nodiscard]] bool is_dirichlet(const CutCell* cell) const;

    /// The piece of its rim that leaves a node without an unknown, or null.
    [[nodiscard]] const RimPiece* holding_piece(const Node& node, const CutCell& cell) const;

    [[nodiscard]] Foot foot(const Node& node, const CutCell& cell, const RimPiece& piece) const;

    /// Where the edge from an inside node towards a side first meets the rim, if that is Dirichlet.
    [[nodiscard]] std::optional<Anchor> dirichlet_crossing(const Node& node, int side) const;

    /// On the edge from a node to a neighbour that this piece holds.
    [[nodiscard]] Anchor anchor_before(const Node& node, int side, const RimPiece& piece) const;

private:
    /// Sets n . D n too.
    [[nodiscard]] Point conormal(const RimPiece& piece, double& diffusion) const;
    [[nodiscard]] std::optional<Point> follow(Point from, const RimSites::Site& along,
                                              const RimPiece& piece) const;
    void move_to_foot(Point from, const RimPiece& piece, Datum& datum) const;

    const SpeciesGrid& species_;
    const Domain& domain_;
    const LevelFunction& level_;
};

} // namespace kryphi::detail
