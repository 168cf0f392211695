#include "space/transport/layer_probe.hpp"

#include "core/bulk.hpp"

#include <cstring>

namespace kryphi::detail {

LayerProbe::LayerProbe(const FiniteVolumes& volumes, const RowTables& tables, const double* frames)
    : RowSampler(volumes, tables, frames), fixed_points_(max_axes * (species_ + 1) * stride_),
      in_cells_(max_axes * species_ * stride_), at_fixed_(in_cells_.size()) {}

void LayerProbe::compare(const Box& tile, std::span<const Callback> callbacks, Point fixed,
                         Trial trial) {
    std::copy_n(batch.position(0), fixed_points_.size(), fixed_points_.data());
    for (int axis = 0; axis < max_axes; ++axis) {
        std::fill_n(&fixed_points_[axis * stride_], stride_, component(fixed, axis));
    }
    const auto differs = [&](const Callback& callback) {
        const Index n = batch.count;
        try {
            callback.function(batch.t, {n, stride_, batch.position(0)}, batch.u(0),
                              in_cells_.data());
            callback.function(batch.t, {n, stride_, fixed_points_.data()}, batch.u(0),
                              at_fixed_.data());
        } catch (const std::exception&) {
            return true; // Some material is not even defined for these values.
        }
        for (Index first = 0; first < callback.outputs * stride_; first += stride_) {
            if (std::memcmp(std::as_bytes(std::span(&in_cells_[first], n)).data(),
                            &at_fixed_[first], n * sizeof(double)) != 0) {
                return true;
            }
        }
        return false;
    };
    for_cells(volumes_.runs.any_species(), tile, [&](const NodeRun&, const Line&) {
        if (trial.species >= 0) {
            std::fill_n(batch.u(trial.species), batch.count, trial.value);
        }
        for (const Callback& callback : callbacks) {
            bool& layered = found.*callback.layered();
            layered = layered || (differs(callback) && !has_stand_ins());
        }
    });
}

} // namespace kryphi::detail
