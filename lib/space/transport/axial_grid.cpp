// The finest level of the multigrid, from the axial rows of a linearisation.

#include "space/transport/linearization.hpp"

namespace kryphi::detail {
namespace {

/// From this part of a node's couplings on, what it loses through a rim holds u much as Dirichlet
/// data do.
constexpr float firm_leak = 0.1F;

/// A node may gain at most this part of its couplings. At a degenerate front it gains all of them,
/// which the coarse levels cannot follow.
constexpr float largest_gain = 0.05F;

class AxialGrid final : public FinestGrid {
public:
    AxialGrid(const Space& space, std::vector<AxialRows> rows)
        : space_(space), volumes_(space.transport()->volumes()),
          box_(volumes_.runs.box()), shape_{std::max(2, volumes_.axes()),
                                            {box_.along[0].count, box_.along[1].count,
                                             box_.along[2].count},
                                            volumes_.species[0].periodic()},
          rows_(std::move(rows)), unknowns_(rows_.size()), masses_(rows_.size()),
          firm_(rows_.size()) {
        for (Index s = 0; s < space.species_count(); ++s) {
            find_masses(s);
            close_edges(s);
        }
    }

    [[nodiscard]] std::vector<Range> unknowns() const override {
        std::vector<Range> ranges;
        for (Index s = 0; s < space_.species_count(); ++s) {
            ranges.push_back(space_.unknowns(s));
        }
        return ranges;
    }

    [[nodiscard]] LevelSpacing spacing() const override {
        return {metrics_of(*volumes_.model->grid, shape_.periodic), box_};
    }
    [[nodiscard]] Box complete() const override { return shape_.box(); }
    [[nodiscard]] bool needs_trial() const override { return !volumes_.regular.empty(); }
    [[nodiscard]] Index run_length() const override { return volumes_.runs.reacting_nodes(); }
    [[nodiscard]] Range reacting_nodes_in(Index row) const override {
        return volumes_.runs.reacting_nodes_in(row);
    }
    void for_runs(Index s, Range reacting, const RunVisit& visit) const override {
        volumes_.runs.for_runs(s, reacting, visit);
    }

    [[nodiscard]] LevelOperator level(Index s, double& unit) const override {
        unit = rows_[s].unit;
        const auto unique = [](Index r) { return r; };
        return finest_level(shape_,
                            {[&](const Node& node) { return row_at(s, shape_.box().index(node)); },
                             unique, unique, space_.unknowns(s).count < box_.size()},
                            1);
    }

    // Only a trial asks for this.
    void form_defect(const Iterate& at, Index s, const NodeRun& run, double* rates) const override {
        Node node = moved(shape_.start(run.row), 0, run.nodes.first - 1);
        for (Index i = 0; i < run.nodes.count; ++i, ++node[0]) {
            const FinestRow row = row_at(s, shape_.box().index(node));
            const double u = at.u[run.unknown + i];
            double product = -row.sink * u;
            for (int side = 0; side < 2 * shape_.axes; ++side) {
                const Index next = unknown_beside(s, node, side);
                product += row.couplings[side] * ((next >= 0 ? at.u[next] : 0) - u);
            }
            rates[i] =
                (at.psi[run.unknown + i] - u) + at.shift * (rows_[s].unit * product + rates[i]);
        }
    }

private:
    [[nodiscard]] Index unknown_beside(Index s, const Node& node, int side) const {
        const Node next = shape_.beside(node, shape_.steps()[side]);
        return shape_.box().contains(next) ? unknowns_[s][shape_.box().index(next)] : -1;
    }

    void find_masses(Index s) {
        unknowns_[s].assign(box_.size(), -1);
        masses_[s].resize(box_.size());
        const NodeParameters& parameters = space_.parameters();
        const double* inverses =
            parameters.capacities > 0 ? space_.parameter(parameters.inverse_capacity(s)) : nullptr;
        std::vector<double> along_x;
        for (Index i = box_.along[0].first; i < box_.along[0].end(); ++i) {
            along_x.push_back(volumes_.metric(0).volume(i));
        }
        double unit = 0;
        for (const NodeRun& run : volumes_.runs.of(s)) {
            const Node first = volumes_.runs.first_node(run);
            const double across =
                volumes_.metric(1).volume(first[1]) * volumes_.metric(2).volume(first[2]);
            for (Index i = 0, place = box_.index(first); i < run.nodes.count; ++i, ++place) {
                double mass = volumes_.volumes.empty() ? across * along_x[run.nodes.first - 1 + i]
                                                       : volumes_.volumes[run.unknown + i];
                mass = inverses != nullptr ? mass / inverses[run.offset + i] : mass;
                unit = unit > 0 ? unit : 1 / mass;
                masses_[s][place] = static_cast<float>(unit * mass);
                unknowns_[s][place] = run.unknown + i;
            }
        }
    }

    /// What a node loses goes to the neighbours that it lacks.
    void close_edge(Index s, const Node& node) {
        AxialRows& rows = rows_[s];
        const Index place = shape_.box().index(node);
        PerSide<bool> lacks{};
        float missing = 0;
        float inner = 0;
        for (int side = 0; side < 2 * shape_.axes; ++side) {
            lacks[side] = unknown_beside(s, node, side) < 0;
            missing += lacks[side] ? 1.0F : 0.0F;
            inner += lacks[side] ? 0 : rows.couplings[side][place];
        }
        if (missing == 0) {
            return;
        }
        const float loss = std::max(0.0F, -rows.sums[place]);
        const bool firm = loss > firm_leak * inner;
        const float leak = firm || volumes_.regular.empty() ? loss : 0;
        firm_[s] = firm_[s] || firm;
        rows.sums[place] += leak;
        for (int side = 0; side < 2 * shape_.axes; ++side) {
            rows.couplings[side][place] =
                lacks[side] ? leak / missing : rows.couplings[side][place];
        }
    }

    // In a whole box, only the outer two layers may lack a neighbour.
    void close_edges(Index s) {
        const auto is_outer = [&](const Node& node, int axis) {
            return axis < shape_.axes && (node[axis] <= 2 || node[axis] >= shape_.count[axis] - 1);
        };
        shape_.box().for_rows([&](Node node) {
            const bool whole = !volumes_.regular.empty() || is_outer(node, 1) || is_outer(node, 2);
            for (Index place = shape_.box().index(node); node[0] <= shape_.count[0];
                 ++node[0], ++place) {
                if ((whole || is_outer(node, 0)) && unknowns_[s][place] >= 0) {
                    close_edge(s, node);
                }
            }
        });
    }

    [[nodiscard]] FinestRow row_at(Index s, Index place) const {
        if (unknowns_[s][place] < 0) {
            return {.mass = void_mass, .pinned = firm_[s] || volumes_.regular.empty()};
        }
        FinestRow row{.mass = masses_[s][place]};
        double total = 0;
        for (int side = 0; side < 2 * shape_.axes; ++side) {
            row.couplings[side] = rows_[s].couplings[side][place];
            total += row.couplings[side];
        }
        row.sink = std::max<double>(-rows_[s].sums[place], -largest_gain * std::abs(total));
        return row;
    }

    const Space& space_;
    const FiniteVolumes& volumes_;
    Box box_;
    LevelShape shape_;
    std::vector<AxialRows> rows_;
    std::vector<std::vector<Index>> unknowns_; ///< At each node of the box, or -1.
    std::vector<std::vector<float>> masses_;
    std::vector<bool> firm_;
};

} // namespace

std::unique_ptr<const FinestGrid> finest_grid_of(const Space& space, std::vector<AxialRows> rows) {
    return std::make_unique<AxialGrid>(space, std::move(rows));
}

} // namespace kryphi::detail
