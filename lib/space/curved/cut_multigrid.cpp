#include "space/curved/cut_multigrid.hpp"

#include "core/loops.hpp"

namespace kryphi::detail {
namespace {

bool any_unknown(const CutStencils& species, Index node) {
    return std::any_of(species.begin(), species.end(),
                       [node](const auto& a) { return a->numbers[node] != CutStencil::none; });
}

template <int Sides>
KRYPHI_KERNEL void form_rows(const CutStencil& a, Range rows, double shift, const double* psi,
                             const double* u, double* rates) {
    std::array<const double*, Sides> couplings;
    std::array<const std::int32_t*, Sides> neighbours;
    for (int side = 0; side < Sides; ++side) {
        couplings[side] = &a.couplings[side][rows.first];
        neighbours[side] = &a.neighbours[side][rows.first];
    }
    assign(rows.count, rates, [=, own = u + rows.first, losses = &a.losses[rows.first]](Index i) {
        double product = -losses[i] * own[i];
#pragma GCC unroll 6
        for (int side = 0; side < Sides; ++side) {
            product += couplings[side][i] * (u[neighbours[side][i]] - own[i]);
        }
        return (psi[i] - own[i]) + shift * (product + rates[i]);
    });
}

class CutGrid final : public FinestGrid {
public:
    CutGrid(CutStencils species, std::shared_ptr<const Domain> domain,
            const PerAxis<bool>& periodic)
        : species_(std::move(species)), domain_(std::move(domain)),
          box_(bounding_box(species_, *domain_, periodic)), shape_{species_[0]->sides / 2,
                                                                   {box_.along[0].count,
                                                                    box_.along[1].count,
                                                                    box_.along[2].count},
                                                                   periodic},
          runs_(runs_of(species_, *domain_, box_)) {
        for (const auto& a : species_) {
            ranges_.push_back({ranges_.empty() ? 0 : ranges_.back().end(), a->size()});
        }
    }

    [[nodiscard]] std::vector<Range> unknowns() const override { return ranges_; }
    [[nodiscard]] LevelSpacing spacing() const override {
        return {metrics_of(domain_->grid(), shape_.periodic), box_};
    }
    [[nodiscard]] Box complete() const override { return shape_.box(); }
    [[nodiscard]] bool needs_trial() const override { return true; }
    [[nodiscard]] Index run_length() const override { return runs_.reacting_nodes(); }

    [[nodiscard]] Range reacting_nodes_in(Index row) const override {
        return runs_.reacting_nodes_in(row);
    }

    [[nodiscard]] LevelOperator level(Index s, double& unit) const override {
        const CutStencil& a = *species_[s];
        unit = 0;
        for (Index k = 0; k < a.size(); ++k) {
            double diagonal = a.losses[k];
            for (int side = 0; side < a.sides; ++side) {
                diagonal += a.couplings[side][k];
            }
            unit = std::max(unit, std::abs(diagonal));
        }
        unit = unit > 0 ? unit : 1;
        const auto unique = [](Index r) { return r; };
        return finest_level(
            shape_, {[&](const Node& node) { return row_at(a, node); }, unique, unique, true},
            unit);
    }

    void for_runs(Index s, Range reacting, const RunVisit& visit) const override {
        runs_.for_runs(s, reacting, visit);
    }

    void form_defect(const Iterate& at, Index s, const NodeRun& run, double* rates) const override {
        const Range rows{run.unknown - ranges_[s].first, run.nodes.count};
        const auto form = [&](auto sides) {
            vectorized([&] {
                form_rows<sides()>(*species_[s], rows, at.shift, at.psi + run.unknown,
                                   at.u + ranges_[s].first, rates);
            });
        };
        shape_.axes == 2 ? form(std::integral_constant<int, 4>{})
                         : form(std::integral_constant<int, 6>{});
    }

private:
    [[nodiscard]] Index on_grid(const Node& node) const {
        return domain_->nodes().index({node[0] - 1 + box_.along[0].first,
                                       node[1] - 1 + box_.along[1].first,
                                       node[2] - 1 + box_.along[2].first});
    }

    // Beyond a rim without data nothing is pinned, so that the coarse levels can bridge thin parts.
    [[nodiscard]] FinestRow row_at(const CutStencil& a, const Node& node) const {
        const Index k = a.numbers[on_grid(node)];
        if (k == CutStencil::none) {
            return {.mass = void_mass, .pinned = a.leaks_at_rim || a.held.contains(on_grid(node))};
        }
        FinestRow row{.mass = a.weights.in_row[k], .sink = a.losses[k]};
        bool lacks_neighbour = false;
        for (int side = 0; side < a.sides; ++side) {
            row.couplings[side] = a.couplings[side][k];
            lacks_neighbour = lacks_neighbour || a.neighbours[side][k] == k;
        }
        if (const auto leaks = lacks_neighbour ? a.leaks.find(k) : a.leaks.end();
            leaks != a.leaks.end()) {
            for (int side = 0; side < a.sides; ++side) {
                // Across a thin hole the neighbour is another unknown, and the leak stays a sink.
                const Node next = shape_.beside(node, shape_.steps()[side]);
                const bool is_held =
                    !shape_.box().contains(next) || a.numbers[on_grid(next)] == CutStencil::none;
                const double leak = is_held ? leaks->second[side] : 0;
                row.couplings[side] += leak;
                row.sink -= leak;
            }
        }
        return row;
    }

    CutStencils species_;
    std::shared_ptr<const Domain> domain_;
    Box box_;
    LevelShape shape_;
    NodeRuns runs_;
    std::vector<Range> ranges_;
};

} // namespace

Box bounding_box(const CutStencils& species, const Domain& domain, const PerAxis<bool>& periodic) {
    const Box& nodes = domain.nodes();
    Node least = nodes.node(nodes.size() - 1);
    Node most{};
    nodes.for_nodes([&](const Node& node) {
        for (int axis = 0; axis < max_axes && any_unknown(species, nodes.index(node)); ++axis) {
            least[axis] = std::min(least[axis], node[axis]);
            most[axis] = std::max(most[axis], node[axis]);
        }
    });
    Box box;
    for (int axis = 0; axis < max_axes; ++axis) {
        box.along[axis] =
            periodic[axis] ? Range{0, nodes.along[axis].count - 1}
                           : Range{least[axis], std::max<Index>(0, most[axis] - least[axis] + 1)};
    }
    return box;
}

NodeRuns runs_of(const CutStencils& species, const Domain& domain, const Box& box) {
    std::vector<Index> firsts{0};
    for (const auto& a : species) {
        firsts.push_back(firsts.back() + a->size());
    }
    return {box, std::ssize(species), [&](Index s, const Node& node) {
                const Index k = species[s]->numbers[domain.nodes().index(node)];
                return k != CutStencil::none ? firsts[s] + k : k;
            }};
}

std::unique_ptr<const FinestGrid> finest_grid_of(CutStencils species,
                                                 std::shared_ptr<const Domain> domain,
                                                 const PerAxis<bool>& periodic) {
    return std::make_unique<CutGrid>(std::move(species), std::move(domain), periodic);
}

} // namespace kryphi::detail
