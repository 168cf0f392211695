#include "space/multigrid/level.hpp"

namespace kryphi::detail {

LevelOperator finest_level(const LevelShape& shape, const FinestRows& rows, double unit) {
    const Index width = shape.width();
    const int sides = 2 * shape.axes;
    const auto fill_couplings = [&](Index r, float* out) {
        for (Node node = shape.start(r); node[0] <= shape.count[0]; ++node[0]) {
            const FinestRow row = rows.at(node);
            for (int side = 0; side < sides; ++side) {
                const double coupling =
                    without_wrong_sign(row.couplings[side], row.couplings[opposite(side)]);
                const bool to_itself =
                    shape.periodic[axis_of(side)] && shape.count[axis_of(side)] == 1;
                out[side * width + shape.slot(node[0])] =
                    to_itself ? 0 : static_cast<float>(row.mass * coupling / unit);
            }
        }
    };
    const auto fill_local = [&](Index r, float* out) {
        std::fill_n(out, width, 1.0F);
        for (Node node = shape.start(r); node[0] <= shape.count[0]; ++node[0]) {
            const FinestRow row = rows.at(node);
            out[shape.slot(node[0])] = static_cast<float>(row.mass);
            out[width + shape.slot(node[0])] =
                row.pinned ? pinning_sink : static_cast<float>(row.mass * row.sink / unit);
        }
    };
    const auto key_by = [](const std::function<Index(Index)>& kind) {
        return [&kind](Index r, RowKey& key) { key.push_back(kind(r)); };
    };
    return {shape, sides,
            RowTable(shape.rows(), sides * width, key_by(rows.kind_of_couplings), fill_couplings),
            RowTable(shape.rows(), 2 * width, key_by(rows.kind_of_local), fill_local), rows.masked};
}

} // namespace kryphi::detail
