// The finest level of the multigrid, from the axial rows of a linearisation.

#include "core/loops.hpp"
#include "space/transport/linearization.hpp"

#include <numeric>

namespace kryphi::detail {
namespace {

/// From this part of a node's couplings on, what it loses through a rim holds u much as Dirichlet
/// data do.
constexpr float firm_leak = 0.1F;

/// A node may gain at most this part of its couplings. At a degenerate front it gains all of them,
/// which the coarse levels cannot follow.
constexpr float largest_gain = 0.05F;

/// The part of a dropped coupling that joins the node's loss. None would be right for a smooth
/// error, and all for that of one node.
constexpr float part_of_dropped = 0.4F;

class AxialGrid final : public FinestGrid {
public:
    AxialGrid(const Space& space, std::vector<AxialRows> rows)
        : space_(space), volumes_(space.transport()->volumes()),
          box_(volumes_.runs.box()), shape_{std::max(2, volumes_.axes()),
                                            {box_.along[0].count, box_.along[1].count,
                                             box_.along[2].count},
                                            volumes_.species[0].periodic()},
          rows_(std::move(rows)), masses_(rows_.size()), firm_(rows_.size()) {
        for (Index s = 0; s < space.species_count(); ++s) {
            find_masses(s);
            close_edges(s);
            limit_gains(s);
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
        const Index sides = 2 * Index{shape_.axes};
        const Index width = shape_.width();
        const auto unique = [](Index r, RowKey& key) { key.push_back(r); };
        return {shape_, sides,
                RowTable(shape_.rows(), sides * width, unique,
                         [&](Index r, float* out) { fill_couplings(s, r, out); }),
                RowTable(shape_.rows(), 2 * width, unique,
                         [&](Index r, float* out) { fill_local(s, r, out); }),
                space_.unknowns(s).count < box_.size()};
    }

    // Only a trial asks for this. It has the signs of the levels, which a direct one has too.
    void form_defect(const Iterate& at, Index s, const NodeRun& run, double* rates) const override {
        Node node = moved(shape_.start(run.row), 0, run.nodes.first - 1);
        for (Index i = 0; i < run.nodes.count; ++i, ++node[0]) {
            const Index place = shape_.box().index(node);
            const double u = at.u[run.unknown + i];
            double product = rows_[s].sums[place] * u;
            for (int side = 0; side < 2 * shape_.axes; ++side) {
                const Index next = unknown_beside(s, node, side);
                product += without_wrong_sign(rows_[s].couplings[side][place],
                                              rows_[s].couplings[opposite(side)][place]) *
                           ((next >= 0 ? at.u[next] : 0) - u);
            }
            rates[i] =
                (at.psi[run.unknown + i] - u) + at.shift * (rows_[s].unit * product + rates[i]);
        }
    }

private:
    [[nodiscard]] Index unknown_beside(Index s, const Node& node, int side) const {
        const Node next = shape_.beside(node, shape_.steps()[side]);
        if (!shape_.box().contains(next)) {
            return -1;
        }
        const NodeRun run = volumes_.runs.at(s, shape_.row(next), next[0]);
        return run.nodes.count > 0 ? run.unknown : -1;
    }

    void find_masses(Index s) {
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
            }
        }
    }

    /// Whether species act on each other through a wall of a node. The coarse levels lump that, so
    /// they must lump the node's own loss too.
    [[nodiscard]] bool reacts_on_wall(Index s, const PerSide<bool>& lacks) const {
        bool reacts = false;
        for (int side = 0; side <= rim_side; ++side) {
            const Condition* condition = volumes_.species[s].condition(side);
            reacts = reacts || (condition != nullptr && condition->inflow.of_all &&
                                (side == rim_side || lacks[side]));
        }
        return reacts && space_.species_count() > 1;
    }

    // What leaves through a rim depends on u there, which a plane continues from the nodes around.
    // A firm rim thus adds large couplings of either sign, which nothing returns. The cycles would
    // diverge on those, so they are dropped where the loss outweighs all that is returned.
    void drop_one_way_couplings(Index s, const Node& node) {
        AxialRows& rows = rows_[s];
        const Index place = shape_.box().index(node);
        PerSide<float> returned{};
        for (int side = 0; side < 2 * shape_.axes; ++side) {
            if (const Node next = shape_.beside(node, shape_.steps()[side]);
                shape_.box().contains(next)) {
                const Index other = shape_.box().index(next);
                const float mass = masses_[s][other] / masses_[s][place];
                returned[side] =
                    mass > 0 ? std::max(0.0F, mass * rows.couplings[opposite(side)][other]) : 0;
            }
        }
        const float loss = -rows.sums[place];
        const bool pinned = loss > std::reduce(returned.begin(), returned.end());
        for (int side = 0; side < 2 * shape_.axes && pinned; ++side) {
            float& coupling = rows.couplings[side][place];
            if (const float excess = coupling - std::clamp(coupling, 0.0F, returned[side]);
                std::abs(excess) < loss) {
                coupling -= excess;
                rows.sums[place] -= part_of_dropped * excess;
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
            const Node next = shape_.beside(node, shape_.steps()[side]);
            lacks[side] = !shape_.box().contains(next) || masses_[s][shape_.box().index(next)] == 0;
            missing += lacks[side] ? 1.0F : 0.0F;
            inner += lacks[side] ? 0 : rows.couplings[side][place];
        }
        if (missing == 0) {
            return;
        }
        const float loss = reacts_on_wall(s, lacks) ? 0 : std::max(0.0F, -rows.sums[place]);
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
        for (const NodeRun& run : volumes_.runs.of(s)) {
            Node node = shape_.start(run.row);
            const bool outer_row = is_outer(node, 1) || is_outer(node, 2);
            const std::uint8_t* regular =
                volumes_.regular.empty()
                    ? nullptr
                    : &volumes_.regular[volumes_.frame.index(volumes_.runs.first_node(run))];
            for (Index i = 0; i < run.nodes.count; ++i) {
                node[0] = run.nodes.first + i;
                if (regular != nullptr && regular[i] == 0) {
                    drop_one_way_couplings(s, node);
                }
                if (regular != nullptr ? regular[i] == 0 : outer_row || is_outer(node, 0)) {
                    close_edge(s, node);
                }
            }
        }
    }

    void limit_gains(Index s) {
        AxialRows& rows = rows_[s];
        for (const NodeRun& run : volumes_.runs.of(s)) {
            vectorized([&, first = place_of(run)] {
                const auto along = [&](int axis, int end) {
                    return &rows.couplings[2 * (axis == 2 && shape_.axes == 2 ? 1 : axis) + end]
                                          [first];
                };
                assign(run.nodes.count, &rows.sums[first],
                       [sums = &rows.sums[first], solid = shape_.axes == 3 ? 1.0F : 0.0F,
                        w = along(0, 0), e = along(0, 1), o = along(1, 0), n = along(1, 1),
                        b = along(2, 0), f = along(2, 1)](Index i) {
                           const float most = largest_gain * std::abs(w[i] + e[i] + o[i] + n[i] +
                                                                      solid * (b[i] + f[i]));
                           return sums[i] < most ? sums[i] : most;
                       });
            });
        }
    }

    [[nodiscard]] Index place_of(const NodeRun& run) const {
        return (run.row - 1) * box_.row_length() + run.nodes.first - 1;
    }

    /// Writes value(place in the box) to the unknowns of a row of the level.
    template <class Value> void fill_row(Index s, Index r, float* row, const Value& value) const {
        for (const NodeRun& run : volumes_.runs.in_row(s, r)) {
            vectorized([&] {
                for (const Index k : {0, 1}) {
                    assign((run.nodes.count + 1 - k) / 2, row + shape_.slot(run.nodes.first + k),
                           [value, first = place_of(run) + k](Index i) {
                               return value(first + 2 * i);
                           });
                }
            });
        }
    }

    void fill_couplings(Index s, Index r, float* out) const {
        for (int side = 0; side < 2 * shape_.axes; ++side) {
            if (!shape_.periodic[axis_of(side)] || shape_.count[axis_of(side)] > 1) {
                fill_row(s, r, out + side * shape_.width(),
                         [masses = masses_[s].data(), own = rows_[s].couplings[side].data(),
                          other = rows_[s].couplings[opposite(side)].data()](Index k) {
                             return masses[k] * without_wrong_sign(own[k], other[k]);
                         });
            }
        }
    }

    void fill_local(Index s, Index r, float* out) const {
        const bool pinned = firm_[s] || volumes_.regular.empty();
        std::fill_n(out, shape_.width(), 1.0F);
        for (Index i = 1; i <= shape_.count[0] && space_.unknowns(s).count < box_.size(); ++i) {
            out[shape_.slot(i)] = void_mass;
            out[shape_.width() + shape_.slot(i)] = pinned ? pinning_sink : 0;
        }
        const float* masses = masses_[s].data();
        fill_row(s, r, out, [masses](Index k) { return masses[k]; });
        fill_row(s, r, out + shape_.width(),
                 [masses, sums = rows_[s].sums.data()](Index k) { return -masses[k] * sums[k]; });
    }

    const Space& space_;
    const FiniteVolumes& volumes_;
    Box box_;
    LevelShape shape_;
    std::vector<AxialRows> rows_;
    std::vector<std::vector<float>> masses_; ///< At each node of the box, and 0 without an unknown.
    std::vector<bool> firm_;
};

} // namespace

std::unique_ptr<const FinestGrid> finest_grid_of(const Space& space, std::vector<AxialRows> rows) {
    return std::make_unique<AxialGrid>(space, std::move(rows));
}

} // namespace kryphi::detail
