#include "model/curved/domain.hpp"

#include "core/fail.hpp"
#include "model/curved/walls.hpp"
#include "model/sampled_nodes.hpp"

namespace kryphi::detail {
namespace {

/// A cell needs this share of the volume that would make its rates those of a whole one.
constexpr double least_bulk = 0.6;

/// A neighbour lends this many times less for each axis along which it is displaced.
constexpr double lending_falloff = 8;

/// The rim only grazes a side of the grid whose open part is below this share of every face.
constexpr double least_opening = 1e-3;

double open_share(const Metrics& metrics, const Node& node, const CutCell& cell, int side) {
    const bool at_end = node[axis_of(side)] == metrics[axis_of(side)].end(is_upper(side));
    const double whole =
        area_of(metrics, node, axis_of(side), at_end ? 0 : static_cast<double>(outward(side)) / 2);
    return cell.faces[side].area > 0 ? cell.faces[side].area / whole : 0;
}

/// Whether a node outside would join the domain on both sides of a thin wall.
bool spans_a_gap(const CutCell& cell) {
    return !cell.inside &&
           std::any_of(cell.pieces.begin(), cell.pieces.end(), [&](const RimPiece& piece) {
               return scalar_product(piece.normal, cell.pieces[0].normal) < -parallel_enough;
           });
}

double needed_volume(const Metrics& metrics, const Node& node, const CutCell& cell) {
    double share = 0;
    for (int axis = 0; axis < max_axes; ++axis) {
        const double below = open_share(metrics, node, cell, side_of(axis, false));
        const double above = open_share(metrics, node, cell, side_of(axis, true));
        share = std::max(share, !metrics[axis].on_boundary(node[axis]) ? (below + above) / 2
                                : node[axis] == 0                      ? above
                                                                       : below);
    }
    return least_bulk * share * volume_of(metrics, node);
}

} // namespace

Domain::Domain(const Grid& grid, const PerAxis<bool>& periodic)
    : grid_(grid), level_(grid_, periodic), metrics_(metrics_of(grid_)), nodes_(nodes_of(grid)),
      inside_(nodes_.size()), is_cut_(nodes_.size()) {
    for_sampled_nodes(nodes_, [&](const Node& node) {
        inside_[nodes_.index(node)] = is_inside(level_, metrics_, node);
    });
    if (size() == 0) {
        fail("the domain is empty: its level function is negative at no node of the grid; return "
             "a number below 0 inside, or refine the grid");
    }
    measure_cells();
    even_out_volumes();
    find_touched_sides();
}

const CutCell* Domain::cut_cell(Index node) const {
    const auto before = [node](const CutCell& cell) { return cell.index < node; };
    return is_cut_[node] ? &*std::partition_point(cut_.begin(), cut_.end(), before) : nullptr;
}

const CutCell* Domain::cell_of_any_twin(const Node& node, const PerAxis<bool>& periodic) const {
    const CutCell* cell = cut_cell(nodes_.index(node));
    for (int axis = 0; axis < max_axes && cell == nullptr && !inside_[nodes_.index(node)]; ++axis) {
        if (periodic[axis] && node[axis] == 0) {
            cell = cell_of_any_twin(moved(node, axis, metrics_[axis].cells()), periodic);
        }
    }
    return cell;
}

/// The corners of each cell of the grid that do not all lie on the same side as its middle.
std::vector<Index> Domain::nodes_near_rim() {
    Box cells = nodes_;
    Box corners{};
    for (int axis = 0; axis < max_axes; ++axis) {
        corners.along[axis] = {0, axis < grid_.dimension() ? 2 : 1};
        cells.along[axis].count -= corners.along[axis].count - 1;
    }
    std::vector<Index> steps;
    corners.for_nodes([&](const Node& corner) { steps.push_back(nodes_.index(corner)); });
    std::vector<Index> near;
    for_sampled_nodes(cells, [&](const Node& node) {
        Point middle;
        for (int axis = 0; axis < grid_.dimension(); ++axis) {
            component(middle, axis) =
                metrics_[axis].coordinate(static_cast<double>(node[axis]) + 0.5);
        }
        const bool inside = level_(middle) < 0;
        if (has_stand_ins()) {
            return;
        }
        const Index first = nodes_.index(node);
        const Index unlike = std::count_if(steps.begin(), steps.end(), [&](Index step) {
            return inside_[first + step] != inside;
        });
        for (Index k = 0; k < std::ssize(steps) && unlike > 0; ++k) {
            near.push_back(first + steps[k]);
        }
        unresolved_ = unlike == std::ssize(steps) ? middle : unresolved_;
    });
    return near;
}

// A face that the rim cuts leads on to the cell behind it, so both always agree on its area.
void Domain::take_in(CutCell cell, std::vector<Index>& due) {
    const Node node = nodes_.node(cell.index);
    for (int side = 0; side < 2 * grid_.dimension(); ++side) {
        const int axis = axis_of(side);
        Node next = moved(node, axis, outward(side));
        if (!nodes_.contains(next)) {
            next[axis] = level_.periodic(axis) ? metrics_[axis].end(!is_upper(side)) : node[axis];
        }
        const CutCell::Face& face = cell.faces[side];
        if (inside_[nodes_.index(next)] ? !face.whole : face.area > 0) {
            due.push_back(nodes_.index(next));
        }
    }
    unresolved_ = spans_a_gap(cell) ? cell.position : unresolved_;
    if (cell.inside || !cell.pieces.empty()) {
        is_cut_[cell.index] = true;
        cut_.push_back(std::move(cell));
    }
}

void Domain::measure_cells() {
    std::vector<bool> measured(nodes_.size());
    for (std::vector<Index> due = nodes_near_rim(); !due.empty();) {
        std::vector<Index> wave;
        for (const Index index : std::exchange(due, {})) {
            if (!measured[index]) {
                measured[index] = true;
                wave.push_back(index);
            }
        }
        for_samples(std::ssize(wave), [&](Index k) {
            CutCell cell = measure_cell(level_, metrics_, nodes_.node(wave[k]));
            cell.index = wave[k];
            if (!has_stand_ins()) {
                take_in(std::move(cell), due);
            }
        });
    }
    std::sort(cut_.begin(), cut_.end(),
              [](const CutCell& a, const CutCell& b) { return a.index < b.index; });
}

// Moving a part of a cell's volume to the next node errs by O(h^2). All cells borrow at once, so
// that a symmetric domain stays symmetric.
void Domain::even_out_volumes() {
    std::vector<double> spare;
    for (const CutCell& cell : cut_) {
        spare.push_back(cell.volume - needed_volume(metrics_, nodes_.node(cell.index), cell));
    }
    const auto for_lenders = [&](Index c, const auto& visit) {
        const Node node = nodes_.node(cut_[c].index);
        nodes_.around(node, 1).for_nodes([&](const Node& other) {
            if (const CutCell* lender = cut_cell(nodes_.index(other))) {
                double offer = std::max(0.0, spare[lender - cut_.data()]);
                for (int axis = 0; axis < max_axes; ++axis) {
                    offer /= other[axis] != node[axis] ? lending_falloff : 1;
                }
                visit(lender - cut_.data(), offer);
            }
        });
    };
    std::vector<double> asked(cut_.size());
    for (Index c = 0; c < std::ssize(cut_); ++c) {
        if (spare[c] < 0) {
            double offered = 0;
            for_lenders(c, [&](Index, double offer) { offered += offer; });
            for_lenders(c, [&](Index lender, double offer) {
                asked[lender] -= offer > 0 ? spare[c] * (offer / offered) : 0;
            });
        }
    }
    for (Index c = 0; c < std::ssize(cut_); ++c) {
        cut_[c].volume -= std::min(asked[c], spare[c]);
    }
}

void Domain::find_touched_sides() {
    for (int side = 0; side < 2 * grid_.dimension(); ++side) {
        const int axis = axis_of(side);
        nodes_.layer(axis, metrics_[axis].end(is_upper(side))).for_nodes([&](const Node& node) {
            const CutCell* cell = cut_cell(nodes_.index(node));
            touched_[side] =
                touched_[side] || inside_[nodes_.index(node)] ||
                (cell != nullptr && open_share(metrics_, node, *cell, side) > least_opening);
        });
    }
    touched_.back() = std::any_of(cut_.begin(), cut_.end(),
                                  [](const CutCell& cell) { return !cell.pieces.empty(); });
}

} // namespace kryphi::detail
