// Thins one axis at a time, as hypre's PFMG does (Ashby and Falgout, Nucl. Sci. Eng. 124, 1996).
// A node that goes is interpolated by the sums of its couplings to the two layers beside it, so the
// weights follow jumps in D, drift and uneven spacing. The coarse couplings are those of P' A P,
// and masses and sinks are lumped.

#include "space/multigrid/level.hpp"

#include <cmath>
#include <optional>

namespace kryphi::detail {
namespace {

/// The steps across the axis that is thinned are numbered from 0 to 8.
constexpr int straight = 4;
using Across = std::array<double, 9>;

/// A row of A by the step along that axis, plus 1, and the step across it.
using Patch = std::array<Across, 3>;

/// Whether a node that goes is pinned between two that are not. It cannot pass that on.
bool is_lone_pin(const LevelOperator& a, int axis, const Thinning& thinning, const Node& node) {
    bool lone = a.pinned(node) && thinning.drops(node[axis]);
    for (const Index way : {-1, 1}) {
        Node next = node;
        next[axis] = a.shape.wrapped(axis, node[axis] + way);
        lone = lone && next[axis] > 0 && !a.pinned(next);
    }
    return lone;
}

/// The same equations, with the couplings to such pins as sinks. Empty if there are none.
std::optional<LevelOperator> without_lone_pins(const LevelOperator& a, int axis,
                                               const Thinning& thinning) {
    const LevelShape& shape = a.shape;
    std::vector<std::vector<std::array<Index, 2>>> links(shape.rows() + 1); // (slot, neighbour)
    bool any = false;
    shape.box().for_nodes([&](const Node& pin) {
        for (Index n = 0; n < a.neighbours && is_lone_pin(a, axis, thinning, pin); ++n) {
            const auto [di, dj, dk] = shape.steps()[n];
            if (const Node from = shape.beside(pin, {-di, -dj, -dk});
                shape.box().contains(from) && !a.pinned(from)) {
                links[shape.row(from)].push_back({shape.slot(from[0]), n});
                any = true;
            }
        }
    });
    if (!any) {
        return {};
    }
    const Index width = shape.width();
    const auto unique = [](Index r, RowKey& key) { key.push_back(r); };
    const auto fill_couplings = [&](Index r, float* out) {
        std::copy_n(a.couplings[r], a.neighbours * width, out);
        for (const auto& [slot, n] : links[r]) {
            out[n * width + slot] = 0;
        }
    };
    const auto fill_local = [&](Index r, float* out) {
        std::copy_n(a.local[r], 2 * width, out);
        for (const auto& [slot, n] : links[r]) {
            out[width + slot] += std::max(0.0F, a.couplings[r][n * width + slot]);
        }
    };
    return LevelOperator{shape, a.neighbours,
                         RowTable(shape.rows(), a.neighbours * width, unique, fill_couplings),
                         RowTable(shape.rows(), 2 * width, unique, fill_local), true};
}

template <int Axis> class Coarsener {
public:
    Coarsener(const LevelOperator& fine, const Thinning& thinning, bool axial)
        : fine_(fine), shape_(fine.shape), coarse_(shape_), thinning_(thinning), axial_(axial),
          width_(shape_.width()),
          steps_(shape_.steps().first(axial ? 2 * shape_.axes : shape_.steps().size())) {
        coarse_.count[Axis] = std::ssize(thinning.kept) - 1;
        for (const Step& step : steps_) {
            const int across =
                straight + step[(Axis + 1) % max_axes] + 3 * step[(Axis + 2) % max_axes];
            places_.push_back({1 + step[Axis], across});
            if (coarse_.beside({1, 1, 1}, step) == Node{1, 1, 1}) {
                to_itself_.push_back(places_.back());
            }
            if (step[Axis] == 0 && !axial) {
                sideways_.emplace_back(step, across);
            }
        }
    }

    Coarsening run() {
        const auto own_key = [this](Index r, RowKey& key) {
            const Index p = shape_.start(r)[Axis];
            if (Axis == 0) {
                key = {fine_.couplings.identity(r)};
            } else if (thinning_.drops(p)) {
                key = {fine_.couplings.identity(r), p == 1 ? 1 : 0,
                       p == shape_.count[Axis] ? 1 : 0};
            }
        };
        weights_ = RowTable(shape_.rows(), width_, own_key,
                            [this](Index r, float* out) { fill_weights(r, out); });
        const auto key_with = [this](const RowTable& table) {
            return [this, &table](Index r, RowKey& key) { list_sources(r, table, key); };
        };
        LevelOperator coarse{coarse_, std::ssize(steps_),
                             RowTable(coarse_.rows(), std::ssize(steps_) * coarse_.width(),
                                      key_with(fine_.couplings),
                                      [this](Index r, float* out) { fill_couplings(r, out); }),
                             RowTable(coarse_.rows(), 2 * coarse_.width(), key_with(fine_.local),
                                      [this](Index r, float* out) { fill_local(r, out); }),
                             fine_.masked};
        return {std::move(weights_), std::move(coarse)};
    }

private:
    [[nodiscard]] Node fine_node(Node coarse) const {
        coarse[Axis] = thinning_.kept[coarse[Axis]];
        return coarse;
    }
    [[nodiscard]] Node along(Node node, Index way) const {
        node[Axis] = shape_.wrapped(Axis, node[Axis] + way);
        return node;
    }
    [[nodiscard]] bool drops_beside(const Node& node, Index way) const {
        return thinning_.drops(shape_.wrapped(Axis, node[Axis] + way));
    }
    [[nodiscard]] bool is_alone(const Node& node) const {
        return !drops_beside(node, -1) && !drops_beside(node, 1);
    }
    [[nodiscard]] const float* couplings_at(const Node& node) const {
        return fine_.couplings[shape_.row(node)] + shape_.slot(node[0]);
    }
    [[nodiscard]] double weight(const Node& node) const {
        return weights_[shape_.row(node)][shape_.slot(node[0])];
    }

    /// The fine rows that a coarse one is made from.
    void list_sources(Index r, const RowTable& table, RowKey& key) const {
        const Node own = fine_node(coarse_.start(r));
        key.push_back(table.identity(shape_.row(own)));
        for (const Index way : {-1, 1}) {
            const Node child = Axis == 0 ? own : along(own, way);
            const bool counts = Axis == 0 ? way < 0 : thinning_.drops(child[Axis]);
            key.push_back(counts ? table.identity(shape_.row(child)) : -1);
            key.push_back(counts ? weights_.identity(shape_.row(child)) : -1);
            for (const auto& [step, across] : sideways_) {
                if (counts && step[0] == 0) {
                    key.push_back(weights_.identity(shape_.row(shape_.beside(child, step))));
                }
            }
        }
    }

    [[nodiscard]] double share_below(const Node& node) const {
        const float* couplings = couplings_at(node);
        std::array<double, 3> sums{};
        for (Index n = 0; n < fine_.neighbours; ++n) {
            sums[1 + shape_.steps()[n][Axis]] += couplings[n * width_];
        }
        const double below = std::max(sums[0], 0.0);
        const double above = std::max(sums[2], 0.0);
        if (below + above > 0) {
            return below / (below + above);
        }
        // A node without couplings follows a neighbour that is held if it is itself, and else one
        // that is not.
        const auto held = [&](Index way) {
            return along(node, way)[Axis] == 0 || fine_.pinned(along(node, way));
        };
        return held(-1) == held(1) ? 0.5 : held(-1) == fine_.pinned(node) ? 1 : 0;
    }

    void fill_weights(Index r, float* out) const {
        for (Node node = shape_.start(r); node[0] <= shape_.count[0]; ++node[0]) {
            if (thinning_.drops(node[Axis])) {
                out[shape_.slot(node[0])] = static_cast<float>(share_below(node));
            }
        }
    }

    /// The weights of a node that goes and of those beside it. A ghost there takes the node's own.
    [[nodiscard]] Across weights_around(const Node& node) const {
        Across found;
        found.fill(weight(node));
        for (const auto& [step, across] : sideways_) {
            if (const Node next = shape_.beside(node, step); next[0] > 0 && shape_.row(next) > 0) {
                found[across] = weight(next);
            }
        }
        return found;
    }

    /// Adds a part of the row of a node, which lies `at` steps along from the one that stays.
    /// `below` is what the layers beside that one take from the coarse layer below them.
    void add_row(const Node& node, int at, double part, const std::array<Across, 2>& below,
                 Patch& result) const {
        const auto add = [&](int offset, int across, double entry) {
            if (offset % 2 == 0) {
                result[1 + offset / 2][across] += entry;
            } else {
                const double lower = below[(offset + 1) / 2][across] * entry;
                result[(offset + 1) / 2][across] += lower;
                result[(offset + 3) / 2][across] += entry - lower;
            }
        };
        const float* couplings = couplings_at(node);
        double sum = 0;
        for (Index n = 0; n < fine_.neighbours; ++n) {
            const double entry = part * couplings[n * width_];
            const auto [layer, across] = places_[n];
            sum += entry;
            if (!axial_ || at == 0 || layer == 1) {
                add(axial_ && at != 0 ? 0 : at + layer - 1, across, entry);
            }
        }
        add(axial_ ? 0 : at, straight, -sum);
    }

    [[nodiscard]] Patch coarse_patch(const Node& own) const {
        const std::array beside{along(own, -1), along(own, 1)};
        std::array<Across, 2> below{};
        below[0].fill(1);
        for (const int k : {0, 1}) {
            if (thinning_.drops(beside[k][Axis])) {
                below[k] = weights_around(beside[k]);
            }
        }
        Patch result{};
        add_row(own, 0, 1, below, result);
        for (const int k : {0, 1}) {
            if (const double part = k == 0 ? 1 - below[0][straight] : below[1][straight];
                part > 0) {
                add_row(beside[k], 2 * k - 1, part, below, result);
            }
        }
        for (const auto& [layer, across] : to_itself_) {
            result[layer][across] = 0;
        }
        return result;
    }

    void fill_couplings(Index r, float* out) const {
        const Index width = coarse_.width();
        for (Node node = coarse_.start(r); node[0] <= coarse_.count[0]; ++node[0]) {
            const Node own = fine_node(node);
            float* coupling = out + coarse_.slot(node[0]);
            if (is_alone(own)) {
                const float* same = couplings_at(own);
                for (Index n = 0; n < fine_.neighbours; ++n) {
                    coupling[n * width] = same[n * width_];
                }
            } else if (!fine_.pinned(own)) {
                const Patch a = coarse_patch(own);
                for (const auto& [layer, across] : places_) {
                    *coupling = static_cast<float>(a[layer][across]);
                    coupling += width;
                }
            }
        }
    }

    void fill_local(Index r, float* out) const {
        std::fill_n(out, coarse_.width(), 1.0F);
        for (Node node = coarse_.start(r); node[0] <= coarse_.count[0]; ++node[0]) {
            double mass = 0;
            double sink = 0;
            const auto add = [&](const Node& fine, double part) {
                const float* local = fine_.local[shape_.row(fine)] + shape_.slot(fine[0]);
                mass += part * local[0];
                sink += local[width_] != pinning_sink ? part * local[width_] : 0;
            };
            const Node own = fine_node(node);
            add(own, 1);
            for (const Index way : {-1, 1}) {
                if (drops_beside(own, way)) {
                    const Node child = along(own, way);
                    add(child, way > 0 ? weight(child) : 1 - weight(child));
                }
            }
            out[coarse_.slot(node[0])] = static_cast<float>(mass);
            out[coarse_.width() + coarse_.slot(node[0])] =
                fine_.pinned(own) ? pinning_sink : static_cast<float>(sink);
        }
    }

    const LevelOperator& fine_;
    LevelShape shape_, coarse_;
    const Thinning& thinning_;
    bool axial_;
    Index width_;
    std::span<const Step> steps_;                ///< Of the coarse level.
    std::vector<std::array<int, 2>> places_;     ///< Of those in a Patch.
    std::vector<std::array<int, 2>> to_itself_;  ///< Those around a periodic axis of one node.
    std::vector<std::pair<Step, int>> sideways_; ///< Those that go only across, with their numbers.
    RowTable weights_;
};

} // namespace

Coarsening coarsen(const LevelOperator& fine, int axis, const Thinning& thinning, bool axial) {
    const std::optional<LevelOperator> freed =
        fine.masked ? without_lone_pins(fine, axis, thinning) : std::nullopt;
    const LevelOperator& level = freed ? *freed : fine;
    return axis == 0   ? Coarsener<0>(level, thinning, axial).run()
           : axis == 1 ? Coarsener<1>(level, thinning, axial).run()
                       : Coarsener<2>(level, thinning, axial).run();
}

} // namespace kryphi::detail
