#include "space/transport/patch_worker.hpp"

#include "core/fail.hpp"
#include "core/scalar.hpp"

namespace kryphi::detail {
namespace {

/// A datum is rebuilt from the slope towards it. Below this part of u at the node it was zero.
constexpr double rounding_of_datum = 1e-12;

/// A wall conducts at least this part of what it would if its cell held a thinner layer. Where the
/// cells resolve D it conducts all of that.
constexpr double least_conduction = 0.5;

/// A layer is at least this part of its cell deep, so that it can begin from nothing.
constexpr double thinnest_layer = 1e-3;

/// A Robin side whose beta / alpha is below this part of a cell holds u as a Dirichlet side does.
constexpr double firm_reach = 0.1;

} // namespace

PatchWorker::PatchWorker(const FiniteVolumes& volumes, const double* values)
    : batch(volumes, batch_size), volumes_(volumes), values_(values),
      arrays_(volumes.species_count() * array_count * batch_size),
      samples_(2 * volumes.species_count() * batch_size) {
    for (Index s = 0; s < volumes.species_count(); ++s) {
        batch.ends[s] = {array(below, s), array(above, s)};
    }
}

// Sums are of differences from the nearest node, so that a flat u has no rounding error. Callbacks
// may be undefined below zero, so values that are not negative are not continued past it.
void PatchWorker::load(const Patches& patches, Range range) {
    const Index m = volumes_.species_count();
    batch.count = range.count;
    for (Index i = 0; i < range.count; ++i) {
        store_components(patches.positions[range.first + i], batch.position(0) + i, batch_size);
        store_components(patches.normals[range.first + i], batch.normal(0) + i, batch_size);
        const Index* starts = &patches.term_starts[(range.first + i) * m];
        for (Index s = 0; s < m; ++s) {
            const FormTerm& nearest = patches.terms[starts[s]];
            const double at_node = values_[nearest.slot];
            double value = at_node;
            Point gradient = moved({}, nearest.gradient, at_node);
            double least = at_node;
            for (Index k = starts[s] + 1; k < starts[s + 1]; ++k) {
                const FormTerm& term = patches.terms[k];
                const double other = values_[term.slot];
                value += term.value * (other - at_node);
                gradient = moved(gradient, term.gradient, term.is_g ? other : other - at_node);
                least = term.value != 0 ? std::min(least, other) : least;
            }
            batch.u(s)[i] = value < 0 && least >= 0 ? 0 : value;
            store_components(gradient, batch.gradient(s, 0) + i, batch_size);
        }
    }
}

/// Calls visit(outlet, its patch in the batch, its number).
template <class Visit>
void PatchWorker::for_outlets(const Patches& patches, Range range, const Visit& visit) {
    const Index* starts = &patches.outlet_starts[range.first];
    for (Index i = 0; i < range.count; ++i) {
        for (Index k = starts[i]; k < starts[i + 1]; ++k) {
            visit(patches.outlets[k], i, k);
        }
    }
}

double PatchWorker::slope(Index s, Index i) const {
    return scalar_product(load_components<Point>(batch.gradient(s, 0) + i, batch_size),
                          load_components<Point>(batch.normal(0) + i, batch_size));
}

void PatchWorker::apply_moving_robin(const Outlet& outlet, int side, Index i) {
    const Index s = outlet.species;
    const double* data = values_ + outlet.data;
    if (data[0] == 0 && data[1] == 0) {
        fail("the boundary condition on ", volumes_.species[s].side_name(side),
             " has alpha = 0 and beta = 0 at t = ", batch.t, " and ",
             load_components<Point>(batch.position(0) + i, batch_size), "; one must not be zero");
    }
    const double wanted = robin_slope({data[0], data[1]}, data[2], batch.u(s)[i], outlet.depth);
    const double found = slope(s, i);
    for (int axis = 0; axis < volumes_.axes(); ++axis) {
        double& along = batch.gradient(s, axis)[i];
        along = (along - found * batch.normal(axis)[i]) + wanted * batch.normal(axis)[i];
    }
}

bool PatchWorker::has_normals_along(int axis) const {
    return std::any_of(batch.normal(axis), batch.normal(axis) + batch.count,
                       [](double part) { return part != 0; });
}

void PatchWorker::add_diffusion(Index s, int axis, const double* d) const {
    for (Index i = 0; i < batch.count; ++i) {
        array(diffusion, s)[i] += batch.normal(axis)[i] * batch.normal(axis)[i] * d[i];
    }
}

/// Sets u at the ends of the edges, and the dependent D.
void PatchWorker::cross_edges(const Patches& patches, Range range) {
    for (Index s = 0; s < volumes_.species_count(); ++s) {
        std::copy_n(batch.u(s), range.count, array(below, s));
        std::copy_n(batch.u(s), range.count, array(above, s));
    }
    for_outlets(patches, range, [&](const Outlet& outlet, Index i, Index) {
        const Index s = outlet.species;
        const double own = values_[outlet.slot];
        const double far = own + slope(s, i) * outlet.length;
        array(below, s)[i] = own;
        array(above, s)[i] = outlet.inner >= 0 ? values_[outlet.inner]
                             : std::abs(far) > rounding_of_datum * std::abs(own) ? far
                                                                                 : 0;
    });
    for (int axis = 0; axis < volumes_.axes(); ++axis) {
        const Rows d = batch.edge_diffusion(axis);
        for (Index s = 0; s < volumes_.species_count(); ++s) {
            if (volumes_.species[s].data().dependent.diffusion[axis]) {
                add_diffusion(s, axis, d[s]);
            }
        }
    }
}

/// Those that depend on t or u, but for D on edges.
void PatchWorker::set_coefficients(Index s, int side) {
    const DependentTerms& terms = volumes_.species[s].data().dependent;
    const Condition* given = condition(s, side);
    const Index n = batch.count;
    std::fill_n(array(diffusion, s), (array_count - diffusion) * batch_size, 0.0);
    for (int axis = 0; axis < volumes_.axes() && given != nullptr && !given->flux; ++axis) {
        if (terms.diffusion[axis] && has_normals_along(axis)) {
            add_diffusion(s, axis, batch.diffusion(s, axis));
        }
    }
    if (terms.velocity) {
        std::copy_n(batch.velocity(s, CallbackBatch::along_normals), n, array(speed, s));
    }
    if (given != nullptr && given->inflow) {
        std::copy_n(batch.inflow(s, side), n, array(inflow, s));
    }
}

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
    const auto above = [&](Index slot) {
        return std::copysign(1.0, rise) * (batch.u(outlet.species)[i] - values_[slot]);
    };
    double gap = std::max(0.0, above(outlet.inner >= 0 ? outlet.inner : outlet.slot));
    const Index* starts =
        &patches.term_starts[(range.first + i) * volumes_.species_count() + outlet.species];
    for (Index k = starts[0]; k < starts[1]; ++k) {
        const FormTerm& term = patches.terms[k];
        gap = term.value != 0 && !term.is_g ? std::max(gap, above(term.slot)) : gap;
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

std::array<double, 2> PatchWorker::flow(const Outlet& outlet, int side, Index i,
                                        double flux) const {
    const Index s = outlet.species;
    if (!outlet.conducts) {
        return {-flux, 0};
    }
    const Condition* given = condition(s, side);
    const bool has_inflow = given != nullptr && given->flux;
    const double phi = has_inflow ? values_[outlet.data] + array(inflow, s)[i]
                                  : (outlet.diffusion + array(diffusion, s)[i]) * slope(s, i) -
                                        flux + array(seepage, s)[i];
    const double v = outlet.speed + array(speed, s)[i];
    const bool upwind = volumes_.species[s].data().advection == Advection::upwind;
    const double own = values_[outlet.slot];
    if (outlet.length > 0) {
        const double part = upwind ? v > 0 ? 0.0 : 1.0 : 0.5;
        const double carried = v * slope(s, i) * outlet.length;
        return {phi - part * carried, -phi - (1 - part) * carried};
    }
    // Where drift enters, a difference to the next node would be downwind. The condition's du/dn
    // takes its place.
    if (v < 0 && is_robin_wall(outlet, side)) {
        if (outlet.inner < 0) {
            return {
                phi - v * (value_carried_in(outlet, side, i, volumes_.species[s].data().advection) -
                           own),
                0};
        }
        const double across_face = upwind ? 0 : own - values_[outlet.inner];
        return {phi - v * (slope(s, i) * outlet.depth - across_face) / 2, 0};
    }
    return {upwind ? phi : phi - v * (batch.u(s)[i] - own), 0};
}

void PatchWorker::set_flows(int side, Range range, std::array<double, 2>* flows) {
    const Patches& patches = volumes_.patches[side];
    load(patches, range);
    for (Index s = 0; s < volumes_.species_count(); ++s) {
        set_coefficients(s, side);
    }
    if (side == no_side) {
        cross_edges(patches, range);
    }
    for_outlets(patches, range, [&](const Outlet& outlet, Index i, Index) {
        if (outlet.data >= 0 && condition(outlet.species, side)->moving) {
            apply_moving_robin(outlet, side, i);
        }
    });
    for (Index s = 0; s < volumes_.species_count(); ++s) {
        set_seepage(s, side, range);
    }
    const Rows flux = !volumes_.model->flux ? Rows{}
                      : side == no_side     ? batch.edge_flux(CallbackBatch::along_normals)
                                            : wall_flux(side, range);
    for_outlets(patches, range, [&](const Outlet& outlet, Index i, Index k) {
        flows[k] = flow(outlet, side, i, flux.first != nullptr ? flux[outlet.species][i] : 0);
    });
}

} // namespace kryphi::detail
