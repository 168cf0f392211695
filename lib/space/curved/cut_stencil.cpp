// Finite volumes on the parts of the cells that lie in the domain (Papac, Gibou and Ratsch, J.
// Comput. Phys. 229, 2010), so a node outside may have an unknown. A Dirichlet rim instead ends the
// edges of whole cells (Gibou, Fedkiw, Cheng and Kang, J. Comput. Phys. 176, 2002). Both are
// symmetric, and keep the pattern and the signs of the plain stencil.

#include "space/curved/cut_stencil.hpp"

#include "core/bulk.hpp"
#include "core/fail.hpp"
#include "linalg/rows.hpp"
#include "space/curved/rim_closure.hpp"

#include <numeric>

namespace kryphi::detail {
namespace {

/// A node very near its datum gets the mass that keeps its row within this many times those of a
/// whole cell. It then lags by less than h^2 u_t / D.
constexpr double fastest_over_whole = 1.7;

/// From this Biot number of a cell on, a Robin rim holds u much as a Dirichlet one does.
constexpr double firm_biot = 0.5;

/// The rows hold conductances until they are divided by the masses.
class Assembly {
public:
    Assembly(const SpeciesGrid& species, const Domain& domain, RimSites& sites,
             const std::vector<bool>& regular)
        : species_(species), domain_(domain), metrics_(domain.metrics()), nodes_(domain.nodes()),
          axes_(species.grid().dimension()), rim_(species, domain), sites_(sites),
          regular_(regular) {
        a_.sides = 2 * axes_;
        a_.self_adjoint = !species.has_velocity();
    }

    CutStencil run() {
        for_cells([this](const Cell& cell) { find_datum(cell); });
        number_unknowns();
        for_cells([this](const Cell& cell) {
            for (int axis = 0; axis < axes_; ++axis) {
                if (cell.node[axis] < metrics_[axis].cells()) {
                    add_face(cell, cell_at(moved(cell.node, axis, 1)), axis);
                }
                if (const Node below = moved(cell.node, axis, -1);
                    cell.cut != nullptr && cell.node[axis] > 0 &&
                    !domain_.meets(nodes_.index(below))) {
                    add_face(cell_at(below), cell, axis);
                }
            }
            if (cell.unknown != CutStencil::none) {
                add_cell(cell);
            }
        });
        divide_by_masses();
        find_shown_sites();
        return std::move(a_);
    }

private:
    struct Cell {
        Node node;
        Index index;
        const CutCell* cut;
        std::int32_t unknown;
    };

    /// Of an unknown whose cell leaks through the rim.
    struct Stiffness {
        double leak = 0;
        double whole = 0; ///< About the norm of the row of a whole cell.
    };

    [[nodiscard]] Cell cell_at(const Node& node) const {
        const Index index = nodes_.index(node);
        return {node, index, domain_.cut_cell(index),
                a_.numbers.empty() ? CutStencil::none : a_.numbers[index]};
    }

    /// Those that meet the domain.
    template <class Visit> void for_cells(const Visit& visit) const {
        nodes_.for_nodes([&](const Node& node) {
            if (domain_.meets(nodes_.index(node))) {
                visit(cell_at(node));
            }
        });
    }

    [[nodiscard]] Index first_twin(const Node& node) const {
        return nodes_.index(species_.wrapped(node));
    }
    [[nodiscard]] Point position(const Cell& cell) const {
        return cell.cut != nullptr ? cell.cut->position : position_of(metrics_, cell.node);
    }

    /// Calls visit(site, area) on each flat side with a condition that a cell opens on.
    template <class Visit> void for_flat_sides(const Cell& cell, const Visit& visit) const {
        for (int side = 0; side < a_.sides; ++side) {
            const int axis = axis_of(side);
            if (cell.node[axis] != metrics_[axis].end(is_upper(side)) ||
                species_.condition(side) == nullptr) {
                continue;
            }
            const bool whole = cell.cut == nullptr || cell.cut->faces[side].whole;
            RimSites::Site site{side,
                                cell.node,
                                whole ? position_of(metrics_, cell.node)
                                      : cell.cut->faces[side].sample,
                                {}};
            component(site.normal, axis) = static_cast<double>(outward(side));
            if (const double area =
                    whole ? area_of(metrics_, cell.node, axis, 0) : cell.cut->faces[side].area;
                area > 0) {
                visit(site, area);
            }
        }
    }

    void find_datum(const Cell& cell) {
        if (const RimPiece* piece =
                cell.cut != nullptr ? rim_.holding_piece(cell.node, *cell.cut) : nullptr) {
            holding_[cell.index] = piece;
            all_dirichlet_ = all_dirichlet_ && rim_.is_dirichlet(cell.cut);
            a_.held.try_emplace(first_twin(cell.node),
                                sites_.add({rim_side, cell.node, piece->position, piece->normal}));
            return;
        }
        all_dirichlet_ = all_dirichlet_ && (cell.cut == nullptr || cell.cut->pieces.empty() ||
                                            rim_.is_dirichlet(cell.cut));
        for_flat_sides(cell, [&](RimSites::Site site, double) {
            if (rim_.at(site.side, site.position).beta == 0 &&
                !a_.held.contains(first_twin(cell.node))) {
                site.position = position_of(metrics_, cell.node);
                a_.held.emplace(first_twin(cell.node), sites_.add(site));
            }
        });
    }

    void number_unknowns() {
        constexpr std::int32_t wanted = 0;
        std::vector<std::int32_t> numbers(nodes_.size(), CutStencil::none);
        for_cells([&](const Cell& cell) { numbers[first_twin(cell.node)] = wanted; });
        for (const auto& [index, site] : a_.held) {
            numbers[index] = CutStencil::none;
        }
        std::int32_t count = 0;
        nodes_.for_nodes([&](const Node& node) {
            const Index index = nodes_.index(node);
            const Index first = first_twin(node);
            numbers[index] = first < index              ? numbers[first]
                             : numbers[index] == wanted ? count++
                                                        : CutStencil::none;
            if (const auto held = first < index ? a_.held.find(first) : a_.held.end();
                held != a_.held.end()) {
                a_.held.emplace(index, held->second);
            }
        });
        a_.numbers = std::move(numbers);
        for (int side = 0; side < a_.sides; ++side) {
            a_.couplings[side].resize(count);
            a_.neighbours[side].resize(count);
            std::iota(a_.neighbours[side].begin(), a_.neighbours[side].end(), 0);
        }
        a_.losses.resize(count);
        masses_.resize(count);
    }

    /// D and the drift, for a difference from a cell towards one side.
    double conductivity(const Cell& cell, int side, double d) {
        const int axis = axis_of(side);
        if (a_.self_adjoint) {
            return d;
        }
        const double outflow = static_cast<double>(outward(side)) *
                               species_.velocity(axis, position(cell)) *
                               metrics_[axis].spacing(cell.node[axis], is_upper(side));
        if (species_.data().advection == Advection::upwind) {
            return d + std::max(0.0, -outflow);
        }
        a_.peclet = outflow != 0 ? std::max(a_.peclet, std::abs(outflow) / d) : a_.peclet;
        return d - outflow / 2;
    }

    [[nodiscard]] static Aperture towards(const Cell& cell, int side, Point position, double area,
                                          double d, double length) {
        Aperture aperture{cell.node, side, position, {}, area, d, length};
        component(aperture.normal, axis_of(side)) = static_cast<double>(outward(side));
        return aperture;
    }

    /// Adds the inflow gain (g - alpha u) through an aperture, whose alpha is set.
    void add_leak(const Cell& cell, const RimClosure::Datum& datum, Aperture aperture,
                  double gain) {
        const double leak = aperture.alpha * gain;
        a_.losses[cell.unknown] += leak;
        aperture.sources[0] = {sites_.add(datum.site), datum.mirror ? 2.0 : 1.0};
        if (RimSites::Site mirror = datum.site; datum.mirror) {
            mirror.position = *datum.mirror;
            aperture.sources[1] = {sites_.add(mirror),
                                   -aperture.alpha / rim_.at(rim_side, mirror.position).alpha};
        }
        for (const auto& [site, factor] : aperture.sources) {
            if (site >= 0) {
                a_.gains.push_back({cell.unknown, site, factor * gain});
            }
        }
        if (!regular_.empty()) {
            a_.apertures.push_back(aperture);
        }
        if (datum.site.side != rim_side || !(leak > 0)) {
            return;
        }
        Stiffness& stiffness = stiffness_[cell.unknown];
        stiffness.leak += leak;
        double whole = 0;
        for (int axis = 0; axis < axes_; ++axis) {
            const double h = metrics_[axis].width(cell.node[axis]) *
                             (metrics_[axis].on_boundary(cell.node[axis]) ? 2 : 1);
            const double d = std::max(species_.diffusion(axis, position(cell)),
                                      species_.diffusion(axis, datum.site.position));
            whole += 4 * d / (h * h) + 2 * std::abs(species_.velocity(axis, position(cell))) / h;
        }
        stiffness.whole = std::max(stiffness.whole, whole);
    }

    /// A difference to the datum of a site, in the place of a neighbour.
    void link_to_datum(const Cell& cell, const RimClosure::Datum& datum, Aperture edge) {
        const double conductance =
            conductivity(cell, edge.side, edge.diffusion) * edge.area / edge.length;
        edge.alpha = rim_.at(datum.site.side, datum.site.position).alpha;
        edge.denominator = edge.alpha * edge.length;
        add_leak(cell, datum, edge, conductance / edge.alpha);
        a_.leaks[cell.unknown][edge.side] += conductance;
        a_.leaks_at_rim = a_.leaks_at_rim || datum.site.side == rim_side;
    }

    /// Returns whether a Dirichlet rim ends the edge from a cell.
    bool end_at_crossing(const Cell& cell, int side, double area, double length) {
        const bool possible =
            cell.cut != nullptr && cell.cut->inside && cell.unknown != CutStencil::none;
        const std::optional<RimClosure::Anchor> anchor =
            possible ? rim_.dirichlet_crossing(cell.node, side) : std::nullopt;
        if (anchor) {
            const Point halfway =
                moved(position(cell), difference(anchor->datum.site.position, position(cell)), 0.5);
            link_to_datum(cell, anchor->datum,
                          towards(cell, side, halfway, area,
                                  species_.diffusion(axis_of(side), halfway),
                                  anchor->part * length));
        }
        return anchor.has_value();
    }

    void link(const Cell& cell, const Cell& next, Aperture face) {
        const int side = face.side;
        if (cell.unknown == CutStencil::none) {
            return;
        }
        if (next.unknown != CutStencil::none) {
            const double conductance =
                conductivity(cell, side, face.diffusion) * (face.area / face.length);
            a_.couplings[side][cell.unknown] += next.unknown != cell.unknown ? conductance : 0;
            a_.neighbours[side][cell.unknown] = next.unknown;
            if (!regular_.empty() && is_upper(side) &&
                !(regular_[cell.index] && regular_[next.index])) {
                a_.apertures.push_back(face);
            }
        } else if (const auto piece = holding_.find(next.index); piece != holding_.end()) {
            const RimClosure::Anchor anchor = rim_.anchor_before(cell.node, side, *piece->second);
            face.length *= anchor.part;
            link_to_datum(cell, anchor.datum, face);
        } else if (const auto held = a_.held.find(next.index); held != a_.held.end()) {
            link_to_datum(cell, {sites_[held->second]}, face);
        }
    }

    // Each face is measured once, so that both cells see the same.
    void add_face(const Cell& lower, const Cell& upper, int axis) {
        const int up = side_of(axis, true);
        const double length = metrics_[axis].spacing(lower.node[axis], true);
        const double whole = area_of(metrics_, lower.node, axis, 0.5);
        const bool ends_below = end_at_crossing(lower, up, whole, length);
        const bool ends_above = end_at_crossing(upper, opposite(up), whole, length);
        CutCell::Face face = lower.cut != nullptr
                                 ? lower.cut->faces[up]
                                 : CutCell::Face{0, domain_.inside(lower.index), {}};
        face.area = face.whole ? whole : face.area;
        if (!face.whole && face.area > 0 && domain_.inside(lower.index) &&
            domain_.inside(upper.index) && rim_.is_dirichlet(lower.cut) &&
            rim_.is_dirichlet(upper.cut)) {
            face.area = whole;
        }
        if (ends_below || ends_above || !(face.area > 0) ||
            (lower.unknown == CutStencil::none && upper.unknown == CutStencil::none)) {
            return;
        }
        const double d = face.whole ? species_.face_diffusion(metrics_, axis, lower.node, 0.5)
                                    : species_.diffusion(axis, face.sample);
        if (face.whole) {
            face.sample = moved(position_of(metrics_, lower.node),
                                towards(lower, up, {}, 0, 0, 0).normal, length / 2);
        }
        link(lower, upper, towards(lower, up, face.sample, face.area, d, length));
        link(upper, lower, towards(upper, opposite(up), face.sample, face.area, d, length));
    }

    /// Notes a leak through the rim as one to the missing neighbours that lie that way.
    void share_among_sides(const Cell& cell, Point normal, double leak) {
        PerSide<double> shares{};
        for (int side = 0; side < a_.sides; ++side) {
            const Node next = moved(cell.node, axis_of(side), outward(side));
            if (!nodes_.contains(next) || a_.numbers[nodes_.index(next)] == CutStencil::none) {
                shares[side] = std::max(0.0, component(normal, axis_of(side)) *
                                                 static_cast<double>(outward(side)));
            }
        }
        const double total = std::reduce(shares.begin(), shares.end());
        for (int side = 0; side < a_.sides && total > 0; ++side) {
            a_.leaks[cell.unknown][side] += leak * shares[side] / total;
        }
    }

    void add_cell(const Cell& cell) {
        const bool whole = cell.cut == nullptr || all_dirichlet_;
        masses_[cell.unknown] += whole ? volume_of(metrics_, cell.node) : cell.cut->volume;
        for_flat_sides(cell, [&](RimSites::Site site, double area) {
            const int axis = axis_of(site.side);
            const bool uncut = cell.cut == nullptr || cell.cut->faces[site.side].whole;
            const double d = uncut ? species_.face_diffusion(metrics_, axis, cell.node, 0)
                                   : species_.diffusion(axis, site.position);
            const auto [alpha, beta] = rim_.at(site.side, site.position);
            Aperture wall = towards(cell, site.side, site.position, area, d, 0);
            wall.alpha = alpha;
            wall.denominator = beta;
            // A datum that is compared with u must be taken where u is.
            site.position = alpha != 0 ? position_of(metrics_, cell.node) : site.position;
            const double gain = area * (species_.condition(site.side)->flux ? 1 : d / beta);
            add_leak(cell, {site}, wall, gain);
            a_.leaks[cell.unknown][site.side] += alpha * gain;
        });
        if (cell.cut == nullptr || species_.condition(rim_side) == nullptr ||
            rim_.is_dirichlet(cell.cut)) {
            return;
        }
        for (const RimPiece& piece : cell.cut->pieces) {
            const RimClosure::Foot foot = rim_.foot(cell.node, *cell.cut, piece);
            double outflow = 0;
            for (int axis = 0; axis < axes_; ++axis) {
                outflow += species_.velocity(axis, position(cell)) * component(piece.normal, axis);
            }
            const double carried = std::max(0.0, foot.diffusion - outflow * foot.depth);
            const double gain =
                !species_.condition(rim_side)->flux
                    ? piece.area * carried / foot.denominator
                    : piece.area * (foot.diffusion > 0 ? carried / foot.diffusion : 1);
            add_leak(cell, foot.datum,
                     {cell.node,
                      rim_side,
                      piece.position,
                      piece.normal,
                      piece.area,
                      foot.diffusion,
                      0,
                      {},
                      foot.alpha,
                      foot.denominator},
                     gain);
            if (foot.alpha / foot.denominator * depth_of(metrics_, cell.node, piece.normal) >
                firm_biot) {
                a_.leaks_at_rim = true;
                share_among_sides(cell, piece.normal, foot.alpha * gain);
            }
        }
    }

    void divide_by_masses() {
        for (const auto& [k, stiffness] : stiffness_) {
            if (stiffness.whole > 0) {
                masses_[k] = std::max(masses_[k],
                                      masses_[k] / 2 +
                                          stiffness.leak / (fastest_over_whole * stiffness.whole));
            }
        }
        if (!regular_.empty()) {
            a_.volumes = masses_;
        }
        std::vector<double> capacities(a_.size());
        std::vector<double> decays(a_.size());
        for_cells([&](const Cell& cell) {
            if (const Index k = cell.unknown; k != CutStencil::none && capacities[k] == 0) {
                capacities[k] = species_.cell_capacity(cell.node);
                decays[k] = species_.decay(position(cell)) / capacities[k];
                masses_[k] *= capacities[k];
                if (!is_finite(a_.losses[k] / masses_[k] + decays[k])) {
                    fail("the coefficients", species_.suffix(), " overflow at ", position(cell));
                }
            }
        });
        for (Index k = 0; k < a_.size(); ++k) {
            for (int side = 0; side < a_.sides; ++side) {
                a_.couplings[side][k] /= masses_[k];
            }
            a_.losses[k] = a_.losses[k] / masses_[k] + decays[k];
        }
        for (auto& [k, leaks] : a_.leaks) {
            std::transform(leaks.begin(), leaks.end(), leaks.begin(),
                           [mass = masses_[k]](double leak) { return leak / mass; });
        }
        for (CutStencil::Gain& gain : a_.gains) {
            gain.factor /= masses_[gain.row];
        }
        std::stable_sort(a_.gains.begin(), a_.gains.end(),
                         [](const auto& a, const auto& b) { return a.row < b.row; });
        const double mean = metrics_[0].mean_volume() * metrics_[1].mean_volume() *
                            metrics_[2].mean_volume() * (capacities.empty() ? 1 : capacities[0]);
        std::transform(masses_.begin(), masses_.end(), masses_.begin(),
                       [mean](double mass) { return mass / mean; });
        a_.weights.in_row = std::move(masses_);
    }

    void find_shown_sites() {
        for (const CutCell& cell : domain_.cut_cells()) {
            const auto held = a_.held.find(cell.index);
            Index site = held != a_.held.end() ? held->second : CutStencil::none;
            if (cell.inside && rim_.is_dirichlet(&cell)) {
                site = sites_.add({rim_side, nodes_.node(cell.index), cell.pieces[0].position,
                                   cell.pieces[0].normal});
            }
            a_.shown.push_back(site);
        }
    }

    const SpeciesGrid& species_;
    const Domain& domain_;
    const Metrics& metrics_;
    Box nodes_;
    int axes_;
    RimClosure rim_;
    RimSites& sites_;
    const std::vector<bool>& regular_;
    CutStencil a_;
    std::vector<double> masses_;
    std::unordered_map<Index, const RimPiece*> holding_; ///< By node.
    std::unordered_map<Index, Stiffness> stiffness_;     ///< By unknown.
    bool all_dirichlet_ = true;
};

} // namespace

CompressedRows<double> CutStencil::matrix() const {
    CompressedRows<double> rows;
    rows.reserve(size(), (sides + 1) * size());
    std::vector<std::pair<Index, double>> entries;
    for (Index k = 0; k < size(); ++k) {
        entries = {{k, -losses[k]}};
        for (int side = 0; side < sides; ++side) {
            entries.emplace_back(neighbours[side][k], couplings[side][k]);
            entries[0].second -= couplings[side][k];
        }
        add_merged_row(entries, rows);
    }
    return rows;
}

CutStencil discretize(const SpeciesGrid& species, const Domain& domain, RimSites& sites,
                      const std::vector<bool>& regular) {
    CutStencil stencil;
    with_samples([&, earlier = sites.size()] {
        sites.keep_first(earlier);
        stencil = Assembly(species, domain, sites, regular).run();
    });
    return stencil;
}

} // namespace kryphi::detail
