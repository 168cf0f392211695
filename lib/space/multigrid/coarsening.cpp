// Thins one axis at a time, as hypre's PFMG does (Ashby and Falgout, Nucl. Sci. Eng. 124, 1996).
// A node that goes is interpolated by the sums of its couplings to the two layers beside it, so the
// weights follow jumps in D, drift and uneven spacing. The coarse couplings are those of P' A P,
// and masses and sinks are lumped.

#include "core/loops.hpp"
#include "space/multigrid/level.hpp"

#include <cmath>
#include <optional>

namespace kryphi::detail {
namespace {

/// The steps across the axis that is thinned are numbered from 0 to 8.
constexpr int straight = 4;

/// A number for each of some nodes of a row, which go through the loops together.
constexpr Index nodes_together = 32;
using Lanes = std::array<double, nodes_together>;
using Across = std::array<Lanes, 9>;

/// Rows of A by the step along that axis, plus 1, and the step across it.
using Patch = std::array<Across, 3>;

KRYPHI_KERNEL inline void gather(const float* row, const std::int32_t* slots, Lanes& out) {
    assign(nodes_together, out.data(), [=](Index i) { return row[slots[i]]; });
}

/// sum += term(i)
template <class Term> KRYPHI_KERNEL void add_to(Lanes& sum, const Term& term) {
    assign(nodes_together, sum.data(), [&](Index i) { return sum[i] + term(i); });
}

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
        find_slots();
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

    /// For each node of a coarse row, the slots of its fine node and of the two beside that along
    /// x. A node that is to have no part gets that of the ghost.
    void find_slots() {
        for (const Index way : {-1, 0, 1}) {
            std::vector<std::int32_t>& slots = slots_[1 + way];
            slots.resize(nodes_together * ceil_divide(coarse_.count[0], nodes_together));
            for (Index i = 1; i <= coarse_.count[0]; ++i) {
                const Index node = shape_.wrapped(0, (Axis == 0 ? thinning_.kept[i] : i) + way);
                const bool counts = Axis != 0 || way == 0 || thinning_.drops(node);
                slots[i - 1] = static_cast<std::int32_t>(counts ? shape_.slot(node) : 0);
            }
        }
    }

    /// Some fine nodes that go, below or above those that stay.
    struct Children {
        Node row;
        const std::int32_t* slots = nullptr; ///< Null if there are none.
    };

    [[nodiscard]] Children children(const Node& own, Index first, Index way) const {
        const Node row = Axis == 0 ? own : along(own, way);
        const bool any = Axis == 0 || thinning_.drops(row[Axis]);
        return {row, any ? &slots_[Axis == 0 ? 1 + way : 1][first] : nullptr};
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

    /// A node without couplings follows a neighbour that is held if it is itself, and else one that
    /// is not.
    [[nodiscard]] float share_of_loose_node(const Node& node) const {
        const auto held = [&](Index way) {
            return along(node, way)[Axis] == 0 || fine_.pinned(along(node, way));
        };
        return held(-1) == held(1) ? 0.5F : held(-1) == fine_.pinned(node) ? 1.0F : 0.0F;
    }

    void fill_weights(Index r, float* out) const {
        Node node = shape_.start(r);
        if (Axis != 0 && !thinning_.drops(node[Axis])) {
            return;
        }
        constexpr float loose = -1;
        vectorized([&] {
            for (Index first = 0; first < width_; first += nodes_together) {
                std::array<Lanes, 3> sums{};
                for (Index n = 0; n < fine_.neighbours; ++n) {
                    add_to(sums[places_[n][0]],
                           [a = fine_.couplings[r] + n * width_ + first](Index i) { return a[i]; });
                }
                assign(nodes_together, out + first, [&](Index i) {
                    const double below = sums[0][i] > 0 ? sums[0][i] : 0;
                    const double all = below + (sums[2][i] > 0 ? sums[2][i] : 0);
                    const auto share = static_cast<float>(below / (all > 0 ? all : 1));
                    return all > 0 ? share : loose;
                });
            }
        });
        for (node[0] = 0; node[0] < width_; ++node[0]) {
            float& share = out[shape_.slot(node[0])];
            const bool goes =
                node[0] >= 1 && node[0] <= shape_.count[0] && thinning_.drops(node[Axis]);
            share = !goes ? 0 : share == loose ? share_of_loose_node(node) : share;
        }
    }

    /// What some children take from the coarse layer below them, or `otherwise` where there is
    /// none.
    KRYPHI_KERNEL void own_weights(const Children& nodes, double otherwise, Lanes& out) const {
        out.fill(otherwise);
        if (nodes.slots != nullptr) {
            assign(nodes_together, out.data(),
                   [=, weights = weights_[shape_.row(nodes.row)], slots = nodes.slots](Index i) {
                       const double weight = weights[slots[i]];
                       return slots[i] > 0 ? weight : otherwise;
                   });
        }
    }

    /// The same for them and the nodes beside them. A ghost there takes the child's own.
    KRYPHI_KERNEL void weights_around(const Children& nodes, Index first, double otherwise,
                                      Across& found) const {
        own_weights(nodes, otherwise, found[straight]);
        for (const auto& [step, across] : sideways_) {
            const Index row = shape_.row(shape_.beside(nodes.row, {0, step[1], step[2]}));
            if (nodes.slots == nullptr || row == 0) {
                found[across] = found[straight];
                continue;
            }
            assign(nodes_together, found[across].data(),
                   [own = found[straight].data(), weights = weights_[row],
                    slots = Axis == 0 ? nodes.slots : &slots_[1 + step[0]][first]](Index i) {
                       const double weight = weights[slots[i]];
                       const double kept = own[i];
                       return slots[i] > 0 ? weight : kept;
                   });
        }
    }

    /// Adds a part of the rows of some nodes, which lie `at` steps along from those that stay.
    /// `below` is what the layers beside those take from the coarse layer below them.
    KRYPHI_KERNEL void add_rows(const Children& nodes, int at, const Lanes& part,
                                const std::array<Across, 2>& below, Patch& result) const {
        Lanes entry;
        const auto add = [&](int offset, int across) KRYPHI_KERNEL {
            if (offset % 2 == 0) {
                add_to(result[1 + offset / 2][across], [&](Index i) { return entry[i]; });
                return;
            }
            const Lanes& lower = below[(offset + 1) / 2][across];
            add_to(result[(offset + 1) / 2][across], [&](Index i) { return lower[i] * entry[i]; });
            add_to(result[(offset + 3) / 2][across],
                   [&](Index i) { return (1 - lower[i]) * entry[i]; });
        };
        Lanes sum{};
        for (Index n = 0; n < fine_.neighbours; ++n) {
            gather(fine_.couplings[shape_.row(nodes.row)] + n * width_, nodes.slots, entry);
            assign(nodes_together, entry.data(), [&](Index i) { return part[i] * entry[i]; });
            add_to(sum, [&](Index i) { return -entry[i]; });
            const auto [layer, across] = places_[n];
            if (!axial_ || at == 0 || layer == 1) {
                add(axial_ && at != 0 ? 0 : at + layer - 1, across);
            }
        }
        entry = sum;
        add(axial_ ? 0 : at, straight);
    }

    /// Of the nodes of a coarse row from `first` on, whose fine row is `own`.
    KRYPHI_KERNEL void set_patch(const Node& own, Index first, Patch& result) const {
        const std::array beside{children(own, first, -1), children(own, first, 1)};
        std::array<Across, 2> below;
        weights_around(beside[0], first, 1, below[0]);
        weights_around(beside[1], first, 0, below[1]);
        result[1][straight] = {};
        for (const auto& [layer, across] : places_) {
            result[layer][across] = {};
        }
        Lanes part;
        part.fill(1);
        add_rows({own, &slots_[1][first]}, 0, part, below, result);
        if (beside[0].slots != nullptr) {
            add_to(part, [&](Index i) { return -below[0][straight][i]; });
            add_rows(beside[0], -1, part, below, result);
        }
        if (beside[1].slots != nullptr) {
            add_rows(beside[1], 1, below[1][straight], below, result);
        }
        for (const auto& [layer, across] : to_itself_) {
            result[layer][across] = {};
        }
    }

    /// To the nodes of a coarse row from `first` on, which is even.
    KRYPHI_KERNEL void deal(const Lanes& values, Index first, float* row) const {
        const Index count = std::min(nodes_together, coarse_.count[0] - first);
        assign((count + 1) / 2, row + coarse_.slot(first + 1),
               [&](Index i) { return static_cast<float>(values[2 * i]); });
        assign(count / 2, row + coarse_.slot(first + 2),
               [&](Index i) { return static_cast<float>(values[2 * i + 1]); });
    }

    /// Calls visit(slot in the coarse row) on its nodes that are pinned.
    template <class Visit> void for_pinned(Index r, const Visit& visit) const {
        for (Node node = coarse_.start(r); fine_.masked && node[0] <= coarse_.count[0]; ++node[0]) {
            if (fine_.pinned(fine_node(node))) {
                visit(coarse_.slot(node[0]));
            }
        }
    }

    void fill_couplings(Index r, float* out) const {
        const Index width = coarse_.width();
        const Node own = fine_node(coarse_.start(r));
        vectorized([&] {
            Patch patch;
            for (Index first = 0; first < coarse_.count[0]; first += nodes_together) {
                set_patch(own, first, patch);
                for (Index n = 0; n < std::ssize(places_); ++n) {
                    deal(patch[places_[n][0]][places_[n][1]], first, out + n * width);
                }
            }
        });
        for_pinned(r, [&](Index slot) {
            for (Index n = 0; n < std::ssize(places_); ++n) {
                out[n * width + slot] = 0;
            }
        });
    }

    void fill_local(Index r, float* out) const {
        const Index width = coarse_.width();
        const Node own = fine_node(coarse_.start(r));
        std::fill_n(out, width, 1.0F);
        vectorized([&] {
            for (Index first = 0; first < coarse_.count[0]; first += nodes_together) {
                Lanes masses{};
                Lanes sinks{};
                Lanes part;
                Lanes found;
                const auto add = [&](const Children& nodes) KRYPHI_KERNEL {
                    const float* local = fine_.local[shape_.row(nodes.row)];
                    gather(local, nodes.slots, found);
                    add_to(masses, [&](Index i) { return part[i] * found[i]; });
                    gather(local + width_, nodes.slots, found);
                    add_to(sinks, [&](Index i) {
                        return part[i] * (found[i] != pinning_sink ? found[i] : 0);
                    });
                };
                part.fill(1);
                add({own, &slots_[1][first]});
                for (const Index way : {-1, 1}) {
                    if (const Children nodes = children(own, first, way); nodes.slots != nullptr) {
                        own_weights(nodes, way < 0 ? 1 : 0, part);
                        assign(way < 0 ? nodes_together : 0, part.data(),
                               [&](Index i) { return 1 - part[i]; });
                        add(nodes);
                    }
                }
                deal(masses, first, out);
                deal(sinks, first, out + width);
            }
        });
        for_pinned(r, [&](Index slot) { out[width + slot] = pinning_sink; });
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
    std::array<std::vector<std::int32_t>, 3> slots_;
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
