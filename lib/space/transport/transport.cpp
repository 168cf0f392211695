#include "space/transport/transport.hpp"

#include "core/bulk.hpp"
#include "core/parallel.hpp"

namespace kryphi::detail {
namespace {

/// The planes of a solid tile. Its lowest faces are computed twice.
constexpr Index tile_planes = 16;

/// In bulk all calls of a tile are kept at once.
constexpr Index tile_planes_in_bulk = 4;

std::vector<Box> cut_into_tiles(const Box& nodes, Index row_length) {
    const PerAxis<Index> lengths{row_length, RowWorker::tile_rows,
                                 in_bulk() ? tile_planes_in_bulk : tile_planes};
    Box places;
    for (int axis = 0; axis < max_axes; ++axis) {
        places.along[axis] = {0, ceil_divide(nodes.along[axis].count, lengths[axis])};
    }
    std::vector<Box> tiles;
    places.for_nodes([&](const Node& place) {
        Box tile;
        for (int axis = 0; axis < max_axes; ++axis) {
            tile.along[axis] = {nodes.along[axis].first + place[axis] * lengths[axis],
                                lengths[axis]};
        }
        tiles.push_back(tile.within(nodes));
    });
    return tiles;
}

} // namespace

Transport::Transport(const Space& space, FiniteVolumes volumes, bool flux_of_gradient)
    : space_(space), volumes_(std::move(volumes)), tables_(volumes_),
      frame_(volumes_, space.team()),
      has_capacities_(std::any_of(volumes_.species.begin(), volumes_.species.end(),
                                  [](const SpeciesGrid& each) {
                                      return static_cast<bool>(each.data().dependent.capacity);
                                  })),
      flux_of_gradient_(flux_of_gradient), callbacks_(callbacks_of(model())),
      tiles_(cut_into_tiles(volumes_.runs.box(), tables_.longest_row)) {}

void Transport::begin(double t, const double* state, std::span<const double> sizes) {
    while (std::ssize(row_workers_) < thread_count()) {
        row_workers_.emplace_back(volumes_, tables_, space_, frame_.data());
    }
    while (std::ssize(patch_workers_) < thread_count()) {
        patch_workers_.emplace_back(volumes_, frame_.data());
    }
    const auto prepare = [&](CallbackBatch& batch) {
        batch.t = t;
        batch.sizes = sizes;
        batch.peaks.clear();
    };
    for (RowWorker& worker : row_workers_) {
        prepare(worker.batch);
        worker.findings.clear();
    }
    for (PatchWorker& worker : patch_workers_) {
        prepare(worker.batch);
    }
    frame_.fill(t, state);
}

void Transport::set_capacities(Capacities capacities) {
    if (has_capacities_ && capacities == Capacities::update) {
        for_tiles([](RowWorker& worker, const Box& tile) { worker.set_capacities(tile); });
    }
}

void Transport::set_gradients() {
    const Index components = space_.parameters().gradients;
    if (components == 0) {
        return;
    }
    for_tiles([](RowWorker& worker, const Box& tile) { worker.set_gradients(tile); });
    for_batches(volumes_.at_nodes, [&](PatchWorker& worker, Range range) {
        worker.load(volumes_.at_nodes, range);
        for (Index c = 0; c < components; ++c) {
            const double* found =
                worker.batch.gradient(c / max_axes, static_cast<int>(c % max_axes));
            for (Index i = 0; i < range.count; ++i) {
                space_.parameter(c)[volumes_.numbers_of_nodes[range.first + i]] = found[i];
            }
        }
    });
}

// The sums are taken in one order, whatever the threads.
void Transport::add_patches(int side, double* out) {
    const Patches& patches = volumes_.patches[side];
    flows_.resize(std::max(flows_.size(), patches.outlets.size()));
    for_batches(patches, [&](PatchWorker& worker, Range range) {
        worker.set_flows(side, range, flows_.data());
    });
    const NodeParameters& parameters = space_.parameters();
    for (auto flow = flows_.begin(); const Outlet& outlet : patches.outlets) {
        const auto add = [&, s = outlet.species](const Outlet::End& end, double gained) {
            out[end.unknown] +=
                end.factor * gained *
                (parameters.capacities > 0
                     ? space_.parameter(parameters.inverse_capacity(s))[end.reacting]
                     : *tables_.species[s].inverse_capacity[0]);
        };
        add(outlet.from, (*flow)[0]);
        if (outlet.to.unknown >= 0) {
            add(outlet.to, (*flow)[1]);
        }
        ++flow;
    }
}

void Transport::evaluate(double t, const double* state, std::span<const double> sizes, double* out,
                         Capacities capacities) {
    begin(t, state, sizes);
    set_capacities(capacities);
    set_gradients();
    set_rates(out);
}

void Transport::set_rates(double* out) {
    for_tiles([out](RowWorker& worker, const Box& tile) { worker.set_rates(tile, out); });
    for (int side = 0; side <= no_side; ++side) {
        add_patches(side, out);
    }
}

void Transport::set_parameters(double t, const double* state, Capacities capacities) {
    if (has_capacities_ || space_.parameters().gradients > 0) {
        begin(t, state, {});
        set_capacities(capacities);
        set_gradients();
    }
}

bool Transport::finds_layers(double t, const double* state, LayerProbe::Trial trial) {
    std::vector<Callback> open;
    std::copy_if(callbacks_.begin(), callbacks_.end(), std::back_inserter(open),
                 [&](const Callback& callback) {
                     const bool is_tried = callback.term == Callback::Term::capacity &&
                                           callback.species == trial.species;
                     return callback.layered() != nullptr && !(layers().*callback.layered()) &&
                            (trial.species < 0 || is_tried);
                 });
    if (open.empty()) {
        return false;
    }
    const std::span<const NodeRun> runs = volumes_.runs.of(volumes_.runs.any_species());
    const Point fixed =
        agreed_place(space_.team(), runs.empty() ? std::nullopt
                                                 : std::optional(volumes_.species[0].position(
                                                       volumes_.runs.first_node(runs.front()))));
    const std::vector<double> sizes = model().flux ? space_.sizes(state) : std::vector<double>();
    while (std::ssize(probes_) < thread_count()) {
        probes_.emplace_back(volumes_, tables_, frame_.data());
    }
    for (LayerProbe& probe : probes_) {
        probe.batch.t = t;
        probe.found = layers();
        set_typical_gradients(*model().grid, sizes, tables_.stride, probe.batch.position(0));
    }
    frame_.fill(t, state);
    parallel_for_samples(
        std::ssize(tiles_), work_per_node * space_.state_size(),
        [&](Index k, int thread) { probes_[thread].compare(tiles_[k], open, fixed, trial); });
    const Layers before = layers();
    for (const auto term : {&Layers::diffusion, &Layers::capacity, &Layers::flux}) {
        layers().*term = space_.team().any(
            std::any_of(probes_.begin(), probes_.end(),
                        [term](const LayerProbe& probe) { return probe.found.*term; }));
    }
    return layers() != before;
}

} // namespace kryphi::detail
