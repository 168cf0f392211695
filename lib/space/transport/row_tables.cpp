#include "space/transport/row_tables.hpp"

#include "core/parallel.hpp"
#include "model/sampled_nodes.hpp"

namespace kryphi::detail {
namespace {

/// The values in a row of a tile, over all species, whose arrays then fit in the first-level cache.
constexpr Index values_per_tile_row = 360;
constexpr Index shortest_tile_row = 32;

Index row_of_tile(const FiniteVolumes& volumes) {
    const Index length = std::max<Index>(1, volumes.runs.box().row_length());
    const Index arrays = volumes.species_count() * (volumes.model->flux ? 2 : 1);
    const Index most = std::max(shortest_tile_row, values_per_tile_row / arrays);
    return ceil_divide(length, ceil_divide(length, most));
}

} // namespace

RowTables::RowTables(const FiniteVolumes& volumes)
    : longest_row(row_of_tile(volumes)),
      stride(8 * ceil_divide(std::max(longest_row, shortest_tile_row) + 2, 8)), zeros(uniform(0)),
      ones(uniform(1)), volumes_(volumes) {
    for (int axis = 0; axis < max_axes; ++axis) {
        measure_axis(axis);
    }
    for (Index s = 0; s < volumes.species_count(); ++s) {
        species.push_back(sample(s));
    }
}

RowTables::Table RowTables::uniform(double value) const {
    return {std::vector<double>(stride, value), 0, true};
}

void RowTables::measure_axis(int axis) {
    const AxisMetric& metric = volumes_.metric(axis);
    const Range range = volumes_.frame.along[axis];
    const auto table = [&](const auto& value) {
        Table made{{}, range.first};
        for (Index i = range.first; i < range.end(); ++i) {
            const Index wrapped = volumes_.species[0].wrapped(moved({}, axis, i))[axis];
            made.values.push_back(wrapped >= 0 && wrapped <= metric.cells() ? value(wrapped) : 0);
        }
        return made;
    };
    const auto at = [&](Index i, double offset) { return static_cast<double>(i) + offset; };
    const auto has_face = [&](Index i, bool upper) {
        return metric.periodic() || i != metric.end(upper);
    };
    const auto gap = [&](Index i, bool upper) {
        return metric.spacing(i, has_face(i, upper) == upper);
    };
    Lengths& found = lengths[axis];
    found.node = table([&](Index i) { return metric.coordinate(at(i, 0)); });
    found.face = table([&](Index i) { return metric.coordinate(at(i, 0.5)); });
    found.inverse_spacing =
        table([&](Index i) { return has_face(i, true) ? 1 / gap(i, true) : 0; });
    found.inverse_span =
        table([&](Index i) { return metric.cells() > 0 ? 1 / (gap(i, false) + gap(i, true)) : 0; });
    for (const int end : {0, 1}) {
        found.gain[end] = table([&](Index i) {
            return has_face(i, end == 1) ? metric.area(at(i, end - 0.5)) / metric.volume(i) : 0;
        });
        found.piece[end] = table([&](Index i) { return metric.pieces(i)[end].middle; });
        found.share[end] = table([&](Index i) { return metric.pieces(i)[end].share; });
    }
}

Range RowTables::regular_faces(int axis, const Node& first, Range offsets) const {
    const AxisMetric& metric = volumes_.metric(axis);
    if (!metric.periodic()) {
        const Range faces{-first[axis], metric.cells()};
        offsets = axis == 0 ? offsets.within(faces) : faces.contains(0) ? offsets : Range{};
    }
    if (volumes_.regular.empty()) {
        return offsets;
    }
    const std::uint8_t* below = &volumes_.regular[volumes_.frame.index(first)];
    const std::uint8_t* above = below + volumes_.stride(axis);
    const auto first_that_is = [&](Index i, int wanted) {
        while (i < offsets.end() && (below[i] & above[i]) != wanted) {
            ++i;
        }
        return i;
    };
    const Index start = first_that_is(offsets.first, 1);
    return {start, first_that_is(start, 0) - start};
}

/// value(node below) for each regular face of the own nodes.
template <class Value> RowTables::Table RowTables::on_faces(int axis, const Value& value) const {
    Table made{std::vector<double>(volumes_.frame.size())};
    Box faces = volumes_.runs.box();
    faces.along[axis] = {faces.along[axis].first - 1, faces.along[axis].count + 1};
    for_sampled_nodes(faces, [&](const Node& node) {
        if (regular_faces(axis, node, {0, 1}).count > 0) {
            made.values[volumes_.frame.index(node)] = value(volumes_.species[0].wrapped(node));
        }
    });
    return made;
}

RowTables::Coefficients RowTables::sample(Index s) const {
    const SpeciesGrid& grid = volumes_.species[s];
    const SpeciesData& data = grid.data();
    const Metrics metrics = metrics_of(grid.grid(), grid.periodic());
    Coefficients found;
    for (int axis = 0; axis < volumes_.axes(); ++axis) {
        const auto diffusion = [&](const Node& node) {
            return grid.face_diffusion(metrics, axis, node, 0.5);
        };
        const auto velocity = [&](const Node& node) {
            Point p = position_of(metrics, node);
            component(p, axis) = metrics[axis].coordinate(static_cast<double>(node[axis]) + 0.5);
            return grid.velocity(axis, p);
        };
        const Field& d = data.diffusion[axis];
        found.diffusion[axis] = d.constant() || !d.is_set() ? uniform(grid.diffusion(axis, {}))
                                                            : on_faces(axis, diffusion);
        found.velocity[axis] =
            data.velocity.constant() ? uniform(grid.velocity(axis, {})) : on_faces(axis, velocity);
    }
    found.inverse_capacity = uniform(1 / data.capacity.constant().value_or(1));
    found.decay = uniform(data.decay.constant().value_or(0));
    if (!data.decay.constant()) {
        found.decay = {std::vector<double>(volumes_.frame.size())};
        const std::span<const NodeRun> runs = volumes_.runs.of(s);
        for_samples(std::ssize(runs), [&](Index r) {
            const Node first = volumes_.runs.first_node(runs[r]);
            for (Index i = 0; i < runs[r].nodes.count; ++i) {
                const Node node = moved(first, 0, i);
                found.decay.values[volumes_.frame.index(node)] = grid.decay(grid.position(node));
            }
        });
    }
    return found;
}

} // namespace kryphi::detail
