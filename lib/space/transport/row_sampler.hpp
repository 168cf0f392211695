#pragma once

#include "core/loops.hpp"
#include "space/transport/callback_batch.hpp"
#include "space/transport/row_tables.hpp"

namespace kryphi::detail {

/// A table's numbers along a row: its own along x, and otherwise one for all.
struct AlongRow {
    const double* each;
    double all;

    AlongRow(const RowTables& tables, const RowTables::Table& table, int axis, const Node& first)
        : each(axis == 0 ? table[first[0]] : tables.ones[0]),
          all(axis == 0 ? 1 : *table[first[axis]]) {}

    KRYPHI_KERNEL double operator[](Index i) const { return each[i] * all; }
};

/// Takes the user's functions along the rows of a tile, in the arrays of one thread.
class alignas(64) RowSampler {
public:
    /// The arguments must outlive this.
    RowSampler(const FiniteVolumes& volumes, const RowTables& tables, const double* frames);

    CallbackBatch batch;

protected:
    static constexpr int no_axis = -1;

    /// Faces across an axis, or nodes, in a row.
    struct Line {
        int axis = no_axis;
        Node first{};
        bool regular = true; ///< If not, it is one node near a rim, which is sampled at one point.
    };

    /// Calls visit(run, its first node) on the unknowns of a species.
    template <class Visit> void for_runs(Index s, const Box& tile, const Visit& visit) const;

    /// The same with visit(run, line), once the batch holds its nodes and their values.
    template <class Visit> void for_lines(Index s, const Box& tile, const Visit& visit);

    /// The same with the batch's points moved into the cells of the grid, so that each of those is
    /// seen from one of its corners. Nodes near a rim keep their own points.
    template <class Visit> void for_cells(Index s, const Box& tile, const Visit& visit);

    [[nodiscard]] const double* values(Index s, const Node& node) const {
        return frames_ + volumes_.slot(s, node);
    }
    void place(const Line& line) const;

    /// Of the Rows that evaluate() returns.
    template <class Evaluate>
    Rows mean_over_pieces(const Line& line, bool layered, Index outputs, double* room,
                          const Evaluate& evaluate);

    /// Of the cells of a line, at the values in the batch.
    const double* mean_capacity(const Line& line, Index s);

    const FiniteVolumes& volumes_;
    const RowTables& tables_;
    Index species_;
    Index stride_;
    Buffer<double> mean_scalar_;

private:
    void set_coordinate(int axis, const RowTables::Table& table, const Node& first) const;
    void load_nodes(const Line& line, Index count);

    const double* frames_;
};

template <class Visit>
void RowSampler::for_runs(Index s, const Box& tile, const Visit& visit) const {
    const NodeRuns& runs = volumes_.runs;
    const Range columns = runs.in_runs(tile.along[0]);
    for (Index k = tile.along[2].first; k < tile.along[2].end(); ++k) {
        for (Index j = tile.along[1].first; j < tile.along[1].end(); ++j) {
            for (const NodeRun& whole : runs.in_row(s, runs.row_of({0, j, k}))) {
                if (const NodeRun run = whole.within(columns); run.nodes.count > 0) {
                    visit(run, Node{tile.along[0].first + run.nodes.first - columns.first, j, k});
                }
            }
        }
    }
}

template <class Visit> void RowSampler::for_lines(Index s, const Box& tile, const Visit& visit) {
    for_runs(s, tile, [&](const NodeRun& run, const Node& first) {
        const std::uint8_t* regular =
            volumes_.regular.empty() ? nullptr : &volumes_.regular[volumes_.frame.index(first)];
        for (Index i = 0, n = run.nodes.count; i < n;) {
            const Index end =
                regular != nullptr ? std::find(regular + i, regular + n, 0) - regular : n;
            const Line line{no_axis, moved(first, 0, i), end > i};
            const NodeRun part = run.within({run.nodes.first + i, std::max<Index>(1, end - i)});
            load_nodes(line, part.nodes.count);
            visit(part, line);
            i += part.nodes.count;
        }
    });
}

// That is its lowest corner, unless a side holds this.
template <class Visit> void RowSampler::for_cells(Index s, const Box& tile, const Visit& visit) {
    for (int lowered = 0; lowered < 1 << volumes_.axes(); ++lowered) {
        Box corners = tile;
        for (int axis = 0; axis < volumes_.axes(); ++axis) {
            if ((lowered >> axis & 1) == 1) {
                corners.along[axis] = tile.along[axis].within({1, 1});
            }
        }
        if (corners.size() == 0) {
            continue;
        }
        for_lines(s, corners, [&](const NodeRun& run, const Line& line) {
            for (int axis = 0; axis < volumes_.axes() && line.regular; ++axis) {
                set_coordinate(axis, tables_.lengths[axis].piece[~lowered >> axis & 1], line.first);
            }
            visit(run, line);
        });
    }
}

template <class Evaluate>
Rows RowSampler::mean_over_pieces(const Line& line, bool layered, Index outputs, double* room,
                                  const Evaluate& evaluate) {
    if (!layered) {
        return evaluate();
    }
    std::fill_n(room, outputs * stride_, 0.0);
    for (int piece = 0; piece < 1 << volumes_.axes(); ++piece) {
        if (line.axis != no_axis && (piece >> line.axis & 1) == 1) {
            continue;
        }
        AlongRow share(tables_, tables_.ones, 0, {});
        for (int axis = 0; axis < volumes_.axes(); ++axis) {
            if (const int end = piece >> axis & 1; axis != line.axis) {
                set_coordinate(axis, tables_.lengths[axis].piece[end], line.first);
                const AlongRow own(tables_, tables_.lengths[axis].share[end], axis, line.first);
                share.each = axis == 0 ? own.each : share.each;
                share.all *= own.all;
            }
        }
        const Rows found = evaluate();
        vectorized([&] {
            for (Index k = 0; k < outputs; ++k) {
                double* sum = room + k * stride_;
                assign(batch.count, sum,
                       [=, value = found[k]](Index i) { return sum[i] + share[i] * value[i]; });
            }
        });
    }
    place(line);
    return {room, stride_};
}

} // namespace kryphi::detail
