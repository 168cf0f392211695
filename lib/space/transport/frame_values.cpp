#include "space/transport/frame_values.hpp"

#include "core/bulk.hpp"
#include "core/pack.hpp"
#include "core/parallel.hpp"
#include "core/simd.hpp"
#include "linalg/vectors.hpp"

namespace kryphi::detail {

FrameValues::FrameValues(const FiniteVolumes& volumes, const Team& team)
    : volumes_(volumes), team_(team), values_(volumes.slots) {
    Vectors<double>::zero(volumes.slots, values_.data());
    for (Index s = 0; s < volumes.species_count(); ++s) {
        for (const NodeRun& run : volumes.runs.of(s)) {
            run_slots_.push_back(volumes.slot(s, volumes.runs.first_node(run)));
        }
    }
    if (!volumes.exchange) {
        find_copies();
    }
    const bool has_ghosts =
        volumes.regular.empty() && (volumes.model->flux || volumes.model->reaction.takes_gradient);
    for (int side = 0; side < 2 * volumes.axes() && has_ghosts; ++side) {
        const AxisMetric& metric = volumes.metric(axis_of(side));
        if (const Index end = metric.end(is_upper(side));
            metric.on_boundary(end) && volumes.own.along[axis_of(side)].contains(end)) {
            volumes.frame.layer(axis_of(side), end).for_nodes([&](const Node& node) {
                boundary_[side].push_back(volumes.slot(0, node));
            });
        }
    }
}

// Those of a later axis complete the corners.
void FrameValues::find_copies() {
    for (int axis = 0; axis < volumes_.axes(); ++axis) {
        const Index cells = volumes_.metric(axis).cells();
        for (const Index beyond : {Index{-1}, cells}) {
            const Box layer =
                volumes_.metric(axis).periodic() ? volumes_.frame.layer(axis, beyond) : Box{};
            layer.for_nodes([&](const Node& node) {
                copies_.push_back(
                    {volumes_.slot(0, node),
                     volumes_.slot(0, moved(node, axis, beyond < 0 ? cells : -cells))});
            });
        }
    }
}

void FrameValues::sample_data(double t) {
    sampled_time_.reset();
    for_samples(std::ssize(volumes_.data), [&](Index k) {
        const Datum& datum = volumes_.data[k];
        if (!has_constants_ || !datum.function->constant()) {
            values_[datum.slot] =
                datum.scale *
                sample_boundary_data(*datum.function, t, datum.position, *datum.where, datum.what);
        }
    });
    has_constants_ = true;
    sampled_time_ = t;
}

void FrameValues::set_ghosts(int side) {
    const int axis = axis_of(side);
    const AxisMetric& metric = volumes_.metric(axis);
    const Index out = outward(side) * volumes_.stride(axis);
    const double span = 2 * metric.spacing(metric.end(is_upper(side)), !is_upper(side));
    const auto [near, far] = slope_weights(metric, side);
    for (Index s = 0; s < volumes_.species_count(); ++s) {
        for (const Index slot : boundary_[side]) {
            double* u = &values_[s * volumes_.frame.size() + slot];
            u[out] = u[-out] + span * (near * (u[-out] - *u) + far * (u[-2 * out] - *u));
        }
    }
}

void FrameValues::spread(const double* state, double* frames) const {
    const Index* slots = run_slots_.data();
    for (Index s = 0; s < volumes_.species_count(); ++s) {
        const std::span<const NodeRun> runs = volumes_.runs.of(s);
        const Segments groups(std::ssize(runs), 16);
        parallel_for(groups.count(), volumes_.runs.reacting_nodes(), [&](Index group, int) {
            vectorized([&](auto width) {
                for (Index k = groups.begin(group); k < groups.end(group); ++k) {
                    copy_row<width()>(state + runs[k].unknown, runs[k].nodes.count,
                                      frames + slots[k]);
                }
            });
        });
        slots += runs.size();
    }
    team_.check();
    for (Index s = 0; s < volumes_.species_count(); ++s) {
        double* frame = frames + s * volumes_.frame.size();
        if (volumes_.exchange) {
            volumes_.exchange(frame);
        }
        for (const auto& [to, from] : copies_) {
            frame[to] = frame[from];
        }
    }
}

void FrameValues::fill(double t, const double* state) {
    if (sampled_time_ != t) {
        sample_data(t);
    }
    spread(state, values_.data());
    for (int side = 0; side < 2 * volumes_.axes(); ++side) {
        set_ghosts(side);
    }
}

} // namespace kryphi::detail
