// Where the flux through a wall grows with u there, a layer thinner than a cell feeds itself, as
// when a dry solid wets or a surface ignites. The node, which stands for half a cell, lags behind.

#include "core/bulk.hpp"
#include "core/scalar.hpp"
#include "space/transport/patch_worker.hpp"

namespace kryphi::detail {
namespace {

/// A layer counts if it would pass this many times what the node does, and the cell is the second
/// times as wide.
constexpr double notable_gain = 1.1;
constexpr double notable_width = 1.05;

/// The height of a layer is raised by a factor within these, so that no callback sees a value far
/// beyond the wall's.
constexpr double least_rise = 1.02;
constexpr double largest_rise = 4;
constexpr int most_rises = 20;

} // namespace

void PatchWorker::note_layer(Index s, Index i, double cell_over_layer) {
    const Sighting seen{cell_over_layer, load_components<Point>(batch.position(0) + i, batch_size)};
    if (!has_stand_ins() && seen.value > notable_width && thin_layers[s] < seen) {
        thin_layers[s] = seen;
    }
}

void PatchWorker::inspect_robin_walls(Index s, int side, Range range) {
    const Patches& patches = volumes_.patches[side];
    const Values wall = values_of(s);
    const Values layer = values_in_thin_layers(s, side, range);
    if (layer == wall) {
        return;
    }
    const Values on_wall = conduction(s, wall);
    const Values in_layer = conduction(s, layer);
    for_outlets(patches, range, [&](const Outlet& outlet, Index i, Index) {
        const double steady = outlet.diffusion * std::abs(slope(s, i));
        if (outlet.species == s && layer[i] != wall[i] &&
            steady + in_layer[i] > notable_gain * std::max(0.0, steady + on_wall[i])) {
            const double height =
                std::abs(layer[i] - wall[i]) +
                gap_to_neighbours(outlet, patches, range, i, wall[i], slope(s, i));
            note_layer(s, i, outlet.depth * std::abs(slope(s, i)) / height);
        }
    });
}

// The slope of the layer is the inflow over D, and both depend on its height.
void PatchWorker::inspect_inflow(Index s, int side, Range range) {
    const Patches& patches = volumes_.patches[side];
    const auto for_own = [&](const auto& visit) {
        for_outlets(patches, range, [&](const Outlet& outlet, Index i, Index) {
            if (outlet.species == s) {
                visit(outlet, i);
            }
        });
    };
    const Values wall = values_of(s);
    Values on_wall{};
    Values gap{};
    batch.sample_inflow(s, side, on_wall.data());
    for_own([&](const Outlet& outlet, Index i) {
        on_wall[i] += values_[outlet.data];
        gap[i] = gap_to_neighbours(outlet, patches, range, i, wall[i], on_wall[i]);
        set_slope(s, i, std::copysign(gap[i] / outlet.depth, on_wall[i]));
    });
    Values height = gap;
    Values layer = wall;
    Values in_layer = on_wall;
    Values conducted = conduction(s, wall);
    std::array<bool, batch_size> rising{};
    rising.fill(true);
    const auto any_rises = [&] {
        bool any = false;
        for_own([&](const Outlet&, Index i) { any = any || rising[i]; });
        return any && !has_stand_ins();
    };
    const auto raise = [&](const Outlet& outlet, Index i) {
        const double passed = outlet.diffusion * std::abs(slope(s, i)) + conducted[i];
        const double wedge = gap[i] * std::sqrt(std::abs(in_layer[i]) / passed);
        rising[i] = rising[i] && wedge > least_rise * height[i];
        height[i] = rising[i] ? std::min(wedge, largest_rise * height[i]) : gap[i];
        layer[i] = wall[i] + std::copysign(height[i] - gap[i], on_wall[i]);
    };
    const auto judge = [&](const Outlet& outlet, Index i) {
        in_layer[i] += values_[outlet.data];
        const double gain = in_layer[i] / on_wall[i];
        if (rising[i] && gain > notable_gain) {
            note_layer(s, i, height[i] / gap[i]);
        }
        rising[i] = rising[i] && gain >= 1 && gain <= notable_gain;
    };
    for_own(raise);
    try {
        for (int rises = 0; rises < most_rises && any_rises(); ++rises) {
            std::copy_n(layer.begin(), batch.count, batch.u(s));
            batch.sample_inflow(s, side, in_layer.data());
            for_own(judge);
            if (any_rises()) {
                conducted = conduction(s, layer);
                for_own(raise);
            }
        }
    } catch (const std::exception&) {
        return; // A callback may end short of a layer's value, which the run itself does not take.
    }
}

void PatchWorker::inspect_walls(Index s, int side, Range range) {
    load(volumes_.patches[side], range);
    set_data(side, range);
    condition(s, side)->flux ? inspect_inflow(s, side, range) : inspect_robin_walls(s, side, range);
}

} // namespace kryphi::detail
