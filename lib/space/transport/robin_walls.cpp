// A Neumann or Robin condition sets du/dn, but the node on the wall stands for half a cell. These
// let the condition act where D or F at that node's value would pass nothing.

#include "core/scalar.hpp"
#include "space/transport/patch_worker.hpp"

namespace kryphi::detail {
namespace {

/// A wall conducts at least this part of what it would if its cell held a thinner layer. Where the
/// cells resolve D it conducts all of that.
constexpr double least_conduction = 0.5;

/// A layer is at least this part of its cell deep, so that it can begin from nothing.
constexpr double thinnest_layer = 1e-3;

/// A Robin side whose beta / alpha is below this part of a cell holds u as a Dirichlet side does.
constexpr double firm_reach = 0.1;

} // namespace

/// Neumann walls are among those.
bool PatchWorker::is_robin_wall(const Outlet& outlet, int side) const {
    const Condition* given = condition(outlet.species, side);
    return given != nullptr && !given->flux && outlet.conducts && outlet.length == 0;
}

/// u on a wall, moved as du/dn leads, but not past g / alpha, nor below zero from above.
double PatchWorker::towards_datum(const Outlet& outlet, int side, Index i, double distance) const {
    const double u = batch.u(outlet.species)[i];
    const double rise = slope(outlet.species, i);
    const double to_datum = condition(outlet.species, side)->moving
                                ? values_[outlet.data + 2] / values_[outlet.data] - u
                                : rise * outlet.reach;
    const double value = u + std::copysign(std::fmin(distance, std::abs(to_datum)), rise);
    return value < 0 && u >= 0 ? 0 : value;
}

/// For a drift that enters. Centred differences need only u on the wall, unless that must leap to
/// its datum.
double PatchWorker::value_carried_in(const Outlet& outlet, int side, Index i,
                                     Advection advection) const {
    const double reach = condition(outlet.species, side)->moving
                             ? std::abs(values_[outlet.data + 1] / values_[outlet.data])
                             : outlet.reach;
    const bool looks_beyond = advection == Advection::upwind || reach < firm_reach * outlet.depth;
    return towards_datum(outlet, side, i,
                         looks_beyond ? std::abs(slope(outlet.species, i)) * outlet.depth / 2 : 0);
}

// What the half cell holds above its neighbours, gap h / 2, would fill a wedge of the slope s up to
// sqrt(gap s h). Where the profile is straight, that is the node's own value.
double PatchWorker::value_in_thin_layer(const Outlet& outlet, int side, Range range,
                                        Index i) const {
    const Patches& patches = volumes_.patches[side];
    const double rise = slope(outlet.species, i) * outlet.depth;
    const auto height_over = [&](Index slot) {
        return std::copysign(1.0, rise) * (batch.u(outlet.species)[i] - values_[slot]);
    };
    double gap = std::max(0.0, height_over(outlet.inner >= 0 ? outlet.inner : outlet.slot));
    const Index* starts =
        &patches.term_starts[(range.first + i) * volumes_.species_count() + outlet.species];
    for (Index k = starts[0]; k < starts[1]; ++k) {
        const FormTerm& term = patches.terms[k];
        gap = term.value != 0 && !term.is_g ? std::max(gap, height_over(term.slot)) : gap;
    }
    const double height =
        std::max(std::sqrt(gap * std::abs(rise)), thinnest_layer * std::abs(rise));
    return towards_datum(outlet, side, i, std::max(0.0, height - gap));
}

/// Godunov's, between u on the walls and what a drift would carry in.
Rows PatchWorker::wall_flux(int side, Range range) {
    for (Index s = 0; s < volumes_.species_count(); ++s) {
        std::copy_n(batch.u(s), range.count, array(below, s));
        std::copy_n(batch.u(s), range.count, array(above, s));
    }
    bool any_differs = false;
    for_outlets(volumes_.patches[side], range, [&](const Outlet& outlet, Index i, Index) {
        if (const Index s = outlet.species; is_robin_wall(outlet, side)) {
            array(above, s)[i] = value_carried_in(outlet, side, i, volumes_.model->flux_advection);
            any_differs = any_differs || array(above, s)[i] != array(below, s)[i];
        }
    });
    if (!any_differs) {
        return batch.flux(CallbackBatch::along_normals);
    }
    const Rows flux = batch.upwind_flux(CallbackBatch::along_normals);
    batch.take_end(0);
    return flux;
}

/// What du/dn drives through the patches by a dependent D and by F, positive if down the slope.
void PatchWorker::set_conduction(Index s, double* out) {
    const Index n = batch.count;
    std::array<double, batch_size> slopes{};
    for (Index i = 0; i < n; ++i) {
        slopes[i] = slope(s, i);
    }
    std::fill_n(out, n, 0.0);
    for (int axis = 0; axis < volumes_.axes(); ++axis) {
        if (volumes_.species[s].data().dependent.diffusion[axis] && has_normals_along(axis)) {
            batch.sample_diffusion(s, axis, samples_.data());
            for (Index i = 0; i < n; ++i) {
                out[i] += std::pow(batch.normal(axis)[i], 2) * samples_[i] * std::abs(slopes[i]);
            }
        }
    }
    if (!volumes_.model->flux) {
        return;
    }
    double* with_slope = samples_.data();
    double* without = with_slope + volumes_.species_count() * batch_size;
    batch.sample_flux(CallbackBatch::along_normals, with_slope);
    std::array<double, max_axes * batch_size> gradient{};
    std::copy_n(batch.gradient(s, 0), gradient.size(), gradient.begin());
    for (int axis = 0; axis < volumes_.axes(); ++axis) {
        for (Index i = 0; i < n; ++i) {
            batch.gradient(s, axis)[i] -= slopes[i] * batch.normal(axis)[i];
        }
    }
    batch.sample_flux(CallbackBatch::along_normals, without);
    std::copy(gradient.begin(), gradient.end(), batch.gradient(s, 0));
    for (Index i = 0, k = s * batch_size; i < n; ++i, ++k) {
        out[i] += std::copysign(1.0, slopes[i]) * (without[k] - with_slope[k]);
    }
}

// Where degenerate diffusion vanishes on a wall, D du/dn would be zero whatever a Neumann or Robin
// condition asks for, and a dry domain would stay dry.
void PatchWorker::set_seepage(Index s, int side, Range range) {
    const Condition* given = condition(s, side);
    const auto& [x, y, z] = volumes_.species[s].data().dependent.diffusion;
    if (given == nullptr || given->flux || !(x || y || z || volumes_.model->flux)) {
        return;
    }
    const Index n = batch.count;
    std::array<double, batch_size> other{};
    std::array<double, batch_size> steady{};
    std::copy_n(batch.u(s), n, other.begin());
    for_outlets(volumes_.patches[side], range, [&](const Outlet& outlet, Index i, Index) {
        if (outlet.species == s && is_robin_wall(outlet, side)) {
            other[i] = value_in_thin_layer(outlet, side, range, i);
            steady[i] = outlet.diffusion * std::abs(slope(s, i));
        }
    });
    if (std::equal(other.begin(), other.begin() + n, batch.u(s))) {
        return;
    }
    std::array<double, batch_size> on_wall{};
    std::array<double, batch_size> in_layer{};
    for (auto* conduction : {&on_wall, &in_layer}) {
        set_conduction(s, conduction->data());
        std::swap_ranges(other.begin(), other.begin() + n, batch.u(s));
    }
    for (Index i = 0; i < n; ++i) {
        const double lack =
            least_conduction * (steady[i] + in_layer[i]) - std::max(0.0, steady[i] + on_wall[i]);
        array(seepage, s)[i] = lack > 0 && is_finite(lack) ? std::copysign(lack, slope(s, i)) : 0;
    }
}

} // namespace kryphi::detail
