#include "space/transport/row_sampler.hpp"

namespace kryphi::detail {

RowSampler::RowSampler(const FiniteVolumes& volumes, const RowTables& tables, const double* frames)
    : batch(volumes, tables.stride), volumes_(volumes), tables_(tables),
      species_(volumes.species_count()), stride_(tables.stride), mean_scalar_(stride_),
      frames_(frames) {}

void RowSampler::set_coordinate(int axis, const RowTables::Table& table, const Node& first) const {
    vectorized([&, along = AlongRow(tables_, table, axis, first)] {
        assign(batch.count, batch.position(axis), [along](Index i) { return along[i]; });
    });
}

void RowSampler::place(const Line& line) const {
    for (int axis = 0; axis < volumes_.axes(); ++axis) {
        const RowTables::Lengths& lengths = tables_.lengths[axis];
        set_coordinate(axis, axis == line.axis ? lengths.face : lengths.node, line.first);
    }
}

void RowSampler::load_nodes(const Line& line, Index count) {
    batch.count = count;
    place(line);
    if (!line.regular) {
        store_components(volumes_.species[0].position(line.first), batch.position(0), stride_);
    }
    for (Index s = 0; s < species_; ++s) {
        std::copy_n(values(s, line.first), count, batch.u(s));
    }
}

const double* RowSampler::mean_capacity(const Line& line, Index s) {
    return mean_over_pieces(line, line.regular && tables_.layers.capacity, 1, mean_scalar_.data(),
                            [&] { return Rows{batch.capacity(s)}; })[0];
}

} // namespace kryphi::detail
