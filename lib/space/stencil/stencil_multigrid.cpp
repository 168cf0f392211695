#include "space/stencil/stencil_multigrid.hpp"

namespace kryphi::detail {
namespace {

/// In a system, a Dirichlet side of one species may lie on unknowns of another. Such a node is tied
/// to its ghost this many times as firmly as to its neighbour.
constexpr double firmness = 1e4;

Node in_stencil(const StencilSpecies& species, Node node) {
    for (int axis = 0; axis < max_axes; ++axis) {
        node[axis] -= species.unknowns.along[axis].first;
    }
    return node;
}

FinestRow row_of_unknown(const StencilSpecies& species, const Node& node) {
    const Stencil& stencil = *species.stencil;
    const Node own = in_stencil(species, node);
    const Coefficients a = stencil.at(own);
    FinestRow row{stencil.leaks(own), stencil.weight(own), stencil.decay(own)};
    for (int side = 0; side < max_sides; ++side) {
        row.couplings[side] += a[side];
    }
    return row;
}

FinestRow row_at(const StencilSpecies& species, const Node& node) {
    if (species.unknowns.contains(node)) {
        return row_of_unknown(species, node);
    }
    FinestRow held;
    for (int side = 0; side < max_sides; ++side) {
        if (const Node inner = moved(node, axis_of(side), -outward(side));
            species.unknowns.contains(inner)) {
            const FinestRow next = row_of_unknown(species, inner);
            held.mass = next.mass;
            held.couplings[opposite(side)] = std::max(0.0, next.couplings[side]);
            held.couplings[side] = firmness * held.couplings[opposite(side)];
        }
    }
    return held;
}

/// The boxes of its species are in the numbering of the level.
class StencilGrid final : public FinestGrid {
public:
    StencilGrid(std::vector<StencilSpecies> species, const Box& nodes)
        : species_(std::move(species)), nodes_(nodes), shape_{species_[0].stencil->axes()} {
        for (int axis = 0; axis < max_axes; ++axis) {
            shape_.count[axis] = nodes.along[axis].count;
            shape_.periodic[axis] = species_[0].stencil->periodic(axis);
            for (StencilSpecies& each : species_) {
                each.unknowns.along[axis].first += 1 - nodes.along[axis].first;
            }
        }
    }

    [[nodiscard]] std::vector<Range> unknowns() const override {
        std::vector<Range> ranges;
        for (const StencilSpecies& each : species_) {
            ranges.push_back({each.first, each.unknowns.size()});
        }
        return ranges;
    }

    [[nodiscard]] LevelSpacing spacing() const override {
        return {species_[0].stencil->metrics(), nodes_};
    }

    [[nodiscard]] LevelOperator level(Index s, double& unit) const override {
        const StencilSpecies& own = species_[s];
        const Stencil& stencil = *own.stencil;
        unit = stencil.largest_diagonal() > 0 ? stencil.largest_diagonal() : 1;
        const auto stencil_row = [&](Index r) {
            const bool crosses = own.unknowns_from(shape_.start(r), shape_.count[0]).count > 0;
            return crosses ? &stencil.row(own.row_of(shape_.start(r))) : nullptr;
        };
        const auto kind_of_couplings = [&](Index r) {
            return stencil_row(r) != nullptr ? stencil_row(r)->like : -r;
        };
        const auto kind_of_local = [&](Index r) {
            const Stencil::Row* row = stencil_row(r);
            const bool plain = row != nullptr && stencil.constant_decay() &&
                               stencil.weight(1, row->j) * stencil.weight(2, row->k) == 1;
            return plain ? stencil.rows() : kind_of_couplings(r);
        };
        return finest_level(
            shape_,
            {[&](const Node& node) { return row_at(own, node); }, kind_of_couplings, kind_of_local},
            unit);
    }

    [[nodiscard]] Box complete() const override {
        Box common = shape_.box();
        for (const StencilSpecies& each : species_) {
            common = common.within(each.unknowns);
        }
        return common;
    }

    [[nodiscard]] bool needs_trial() const override {
        return std::any_of(species_.begin(), species_.end(), [](const StencilSpecies& each) {
            return !each.stencil->self_adjoint();
        });
    }

    [[nodiscard]] Index run_length() const override { return shape_.count[0]; }
    [[nodiscard]] Range reacting_nodes_in(Index row) const override {
        return {(row - 1) * run_length(), run_length()};
    }

    void for_runs(Index s, Range reacting, const RunVisit& visit) const override {
        const StencilSpecies& own = species_[s];
        const Node start = shape_.box().node(reacting.first);
        if (const Range run = own.unknowns_from(start, reacting.count); run.count > 0) {
            visit({shape_.row(start),
                   {start[0] + run.first, run.count},
                   own.first + own.unknowns.index(start) + run.first,
                   run.first});
        }
    }

    void form_defect(const Iterate& at, Index s, const NodeRun& run, double* rates) const override {
        const StencilSpecies& own = species_[s];
        const Stencil& stencil = *own.stencil;
        const Index row = own.row_of(shape_.start(run.row));
        const Index begin = run.nodes.first - own.unknowns.along[0].first;
        const double* psi = at.psi + run.unknown - begin;
        stencil.with_axes([&](auto axes) {
            vectorized([&] {
                stencil.sweep_row<axes(), ByDifferences>(
                    row, begin, begin + run.nodes.count, stencil.row_values(row, at.u + own.first),
                    [=, shift = at.shift](Index i, double product, double u) {
                        rates[i - begin] = (psi[i] - u) + shift * (product + rates[i - begin]);
                    });
            });
        });
    }

private:
    std::vector<StencilSpecies> species_;
    Box nodes_;
    LevelShape shape_;
};

} // namespace

std::unique_ptr<const FinestGrid> finest_grid_of(std::vector<StencilSpecies> species,
                                                 const Box& nodes) {
    return std::make_unique<StencilGrid>(std::move(species), nodes);
}

} // namespace kryphi::detail
