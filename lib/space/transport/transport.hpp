#pragma once

#include "core/bulk.hpp"
#include "space/space.hpp"
#include "space/transport/frame_values.hpp"
#include "space/transport/layer_probe.hpp"
#include "space/transport/patch_worker.hpp"
#include "space/transport/row_worker.hpp"

#include <deque>

namespace kryphi::detail {

/// A warning, of which a run gives one for each subject.
struct Doubt {
    std::string subject;
    std::string detail;
};

/// T(t, U) in U' = T + f / c, for a model with terms that depend on t or u: all of the equation but
/// the reaction, in conservation form. A0 and C of its space then belong to a linear model nearby.
class Transport {
public:
    /// The space must outlive this.
    Transport(const Space& space, FiniteVolumes volumes, bool flux_of_gradient);
    Transport(const Transport&) = delete;
    Transport& operator=(const Transport&) = delete;

    /// Whether the capacities are taken at the state, or stay as they were last.
    enum class Capacities { update, keep };

    /// out = T. It also sets the reaction's parameters. `sizes` are about the largest |u| of each
    /// species. Throws if a callback's value cannot be right.
    void evaluate(double t, const double* state, std::span<const double> sizes, double* out,
                  Capacities capacities = Capacities::update);

    /// Sets only the parameters.
    void set_parameters(double t, const double* state, Capacities capacities = Capacities::update);

    /// Whether a further term turns out to depend on the place, at this time and state. It is taken
    /// in layers from then on, which changes nothing at the states where it did not.
    bool finds_layers(double t, const double* state, LayerProbe::Trial trial);
    bool finds_layers(double t, const double* state) { return finds_layers(t, state, {}); }
    [[nodiscard]] Layers& layers() { return tables_.layers; }

    /// Reasons to doubt the differences at a state. Throws if
    /// a flux is negative diffusion and takes no gradient of another species.
    std::vector<Doubt> doubts(double t, const double* state);

    /// Likewise where a side lets in more as u rises there, and its layer is not resolved.
    std::vector<Doubt> doubts_about_walls(double t, const double* state);

    [[nodiscard]] const FiniteVolumes& volumes() const { return volumes_; }
    [[nodiscard]] FrameValues& frame() { return frame_; }
    [[nodiscard]] const RowTables& tables() const { return tables_; }
    [[nodiscard]] std::span<const Box> tiles() const { return tiles_; }

    /// Whether any depends on t or u.
    [[nodiscard]] bool has_capacities() const { return has_capacities_; }
    [[nodiscard]] bool has_flux_of_gradient() const { return flux_of_gradient_; }
    [[nodiscard]] const ModelData& model() const { return *volumes_.model; }

private:
    void begin(double t, const double* state, std::span<const double> sizes);
    template <class Visit> void for_tiles(const Visit& visit);
    template <class Visit> void for_batches(const Patches& patches, const Visit& visit);
    void set_capacities(Capacities capacities);
    void set_gradients();
    void add_patches(int side, double* out);
    void set_rates(double* out);
    [[nodiscard]] std::vector<Doubt> doubts_about_peaks() const;

    const Space& space_;
    FiniteVolumes volumes_;
    RowTables tables_;
    FrameValues frame_;
    bool has_capacities_;
    bool flux_of_gradient_;
    std::vector<Callback> callbacks_;
    std::vector<Box> tiles_;
    std::deque<RowWorker> row_workers_;
    std::deque<PatchWorker> patch_workers_;
    std::deque<LayerProbe> probes_;
    std::vector<std::array<double, 2>> flows_;
};

template <class Visit> void Transport::for_tiles(const Visit& visit) {
    parallel_for_samples(std::ssize(tiles_), work_per_node * space_.state_size(),
                         [&](Index k, int thread) { visit(row_workers_[thread], tiles_[k]); });
}

template <class Visit> void Transport::for_batches(const Patches& patches, const Visit& visit) {
    constexpr Index size = PatchWorker::batch_size;
    parallel_for_samples(
        ceil_divide(patches.size(), size), work_per_node * std::ssize(patches.terms),
        [&](Index k, int thread) {
            visit(patch_workers_[thread], Range{k * size, size}.within({0, patches.size()}));
        });
}

} // namespace kryphi::detail
