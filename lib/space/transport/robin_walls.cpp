// A Neumann or Robin condition sets du/dn, but the node on the wall stands for half a cell. These
// let the condition act where D or F at that node's value would pass nothing.

#include "core/scalar.hpp"
#include "model/terms.hpp"
#include "space/transport/patch_worker.hpp"

namespace kryphi::detail {
namespace {

/// A cell resolves D while it conducts this part of what a thinner layer or the datum would.
constexpr double least_conduction = 0.5;

/// A layer is at least this part of the grid's length deep, so that it can begin from nothing. A
/// part of a cell would let the cells decide when.
constexpr double thinnest_layer = 1e-6;

/// A Robin side whose beta / alpha is below this part of a cell holds u as a Dirichlet side does.
constexpr double firm_reach = 0.1;

/// A value goes at most this part of its way to a datum, where D may be singular. That of a layer
/// goes the second, where a pole like 1 / sqrt(u) has not yet doubled D and so passes for none.
constexpr double nearest_approach = 0.99;
constexpr double approach_of_layer = 0.7;

} // namespace

/// Neumann walls are among those.
bool PatchWorker::is_robin_wall(const Outlet& outlet, int side) const {
    const Condition* given = condition(outlet.species, side);
    return given != nullptr && !given->flux && outlet.conducts && outlet.length == 0;
}

/// Sets the values that du/dn leads to: g / alpha, or an infinite one for a Neumann condition.
void PatchWorker::set_data(int side, Range range) {
    for_outlets(volumes_.patches[side], range, [&](const Outlet& outlet, Index i, Index) {
        const Index s = outlet.species;
        double& found = array(datum, s)[i];
        if (outlet.data >= 0 && condition(s, side)->moving) {
            apply_moving_robin(outlet, side, i);
            const double u = batch.u(s)[i];
            found =
                u + std::copysign(values_[outlet.data + 2] / values_[outlet.data] - u, slope(s, i));
        } else {
            found = values_[outlet.slot] + slope(s, i) * outlet.reach;
        }
    });
}

/// A value moved as du/dn leads, but short of the datum, and not below zero from above.
double PatchWorker::towards_datum(Index s, Index i, double u, double distance,
                                  double approach) const {
    const double way = std::copysign(1.0, slope(s, i));
    const double room = approach * way * (array(datum, s)[i] - u);
    const double value = u + way * std::max(0.0, std::fmin(distance, room));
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
    const Index s = outlet.species;
    return towards_datum(s, i, batch.u(s)[i],
                         looks_beyond ? std::abs(slope(s, i)) * outlet.depth / 2 : 0,
                         nearest_approach);
}

/// By how much u stands out from the values inside, in the direction of du/dn.
double PatchWorker::gap_to_neighbours(const Outlet& outlet, const Patches& patches, Range range,
                                      Index i, double u, double du_dn) const {
    const auto height_over = [&](Index slot) {
        return std::copysign(1.0, du_dn) * (u - values_[slot]);
    };
    double gap = std::max(0.0, height_over(outlet.inner >= 0 ? outlet.inner : outlet.slot));
    const Index* starts =
        &patches.term_starts[(range.first + i) * volumes_.species_count() + outlet.species];
    for (Index k = starts[0]; k < starts[1]; ++k) {
        const FormTerm& term = patches.terms[k];
        gap = term.value != 0 && !term.is_g ? std::max(gap, height_over(term.slot)) : gap;
    }
    return gap;
}

// What the half cell holds above its neighbours, gap h / 2, would fill a wedge of the slope s up to
// sqrt(gap s h). Where the profile is straight, that is the node's own value.
double PatchWorker::value_in_thin_layer(const Outlet& outlet, const Patches& patches, Range range,
                                        Index i, double u) const {
    const Index s = outlet.species;
    const double du_dn = outlet.film > 0 ? (array(datum, s)[i] - u) / outlet.film : slope(s, i);
    const double gap = gap_to_neighbours(outlet, patches, range, i, u, du_dn);
    const double height = std::max(std::sqrt(gap * std::abs(du_dn) * outlet.depth),
                                   thinnest_layer * volumes_.metric(0).length() * std::abs(du_dn));
    return towards_datum(s, i, u, std::max(0.0, height - gap), approach_of_layer);
}

PatchWorker::Values PatchWorker::values_of(Index s) const {
    Values u{};
    std::copy_n(batch.u(s), batch.count, u.begin());
    return u;
}

PatchWorker::Values PatchWorker::values_in_thin_layers(Index s, int side, Range range) const {
    const Patches& patches = volumes_.patches[side];
    Values layer = values_of(s);
    for_outlets(patches, range, [&](const Outlet& outlet, Index i, Index) {
        if (outlet.species == s && is_robin_wall(outlet, side)) {
            layer[i] = value_in_thin_layer(outlet, patches, range, i, batch.u(s)[i]);
        }
    });
    return layer;
}

/// Runs `work` while one species has no du/dn.
template <class Work> void PatchWorker::without_slope(Index s, const Work& work) {
    std::array<double, max_axes * batch_size> gradient{};
    std::copy_n(batch.gradient(s, 0), gradient.size(), gradient.begin());
    for (Index i = 0; i < batch.count; ++i) {
        set_slope(s, i, 0);
    }
    work();
    std::copy(gradient.begin(), gradient.end(), batch.gradient(s, 0));
}

/// For the part of F that does not conduct, Godunov's flux between u on the walls and what a drift
/// would carry in takes the place of that on the walls.
void PatchWorker::add_carried_flux(Index s, int side, Range range) {
    if (!volumes_.model->flux) {
        return;
    }
    const Values wall = values_of(s);
    Values carried = wall;
    for_outlets(volumes_.patches[side], range, [&](const Outlet& outlet, Index i, Index) {
        if (outlet.species == s && is_robin_wall(outlet, side)) {
            carried[i] = value_carried_in(outlet, side, i, volumes_.model->flux_advection);
        }
    });
    if (carried == wall) {
        return;
    }
    for (Index r = 0; r < volumes_.species_count(); ++r) {
        std::copy_n(batch.u(r), range.count, array(below, r));
        std::copy_n(r == s ? carried.data() : batch.u(r), range.count, array(above, r));
    }
    without_slope(s, [&] {
        Values godunov{};
        std::copy_n(batch.upwind_flux(CallbackBatch::along_normals)[s], range.count,
                    godunov.begin());
        batch.take_end(0);
        const double* on_wall = batch.flux(CallbackBatch::along_normals)[s];
        for (Index i = 0; i < range.count; ++i) {
            array(seepage, s)[i] += on_wall[i] - godunov[i];
        }
    });
}

/// What du/dn drives through the patches by a dependent D and by F, positive if down the slope, if
/// one species has these values.
PatchWorker::Values PatchWorker::conduction(Index s, Values u) {
    const Index n = batch.count;
    Values slopes{};
    Values out{};
    for (Index i = 0; i < n; ++i) {
        slopes[i] = slope(s, i);
    }
    std::swap_ranges(u.begin(), u.begin() + n, batch.u(s));
    for (int axis = 0; axis < volumes_.axes(); ++axis) {
        if (volumes_.species[s].data().dependent.diffusion[axis] && has_normals_along(axis)) {
            batch.sample_diffusion(s, axis, samples_.data());
            for (Index i = 0; i < n; ++i) {
                out[i] += std::pow(batch.normal(axis)[i], 2) * samples_[i] * std::abs(slopes[i]);
            }
        }
    }
    if (volumes_.model->flux) {
        double* with_slope = samples_.data();
        double* without = with_slope + volumes_.species_count() * batch_size;
        batch.sample_flux(CallbackBatch::along_normals, with_slope);
        without_slope(s, [&] { batch.sample_flux(CallbackBatch::along_normals, without); });
        for (Index i = 0, k = s * batch_size; i < n; ++i, ++k) {
            out[i] += std::copysign(1.0, slopes[i]) * (without[k] - with_slope[k]);
        }
    }
    std::copy_n(u.begin(), n, batch.u(s));
    return out;
}

/// The plane that gives u on a rim may not pass both the datum of a film and the values that it
/// fits, since a callback may end there.
void PatchWorker::stay_short_of_data(int side, Range range) {
    const Patches& patches = volumes_.patches[side];
    for_outlets(patches, range, [&](const Outlet& outlet, Index i, Index) {
        const Index s = outlet.species;
        if (outlet.film > 0) {
            const double own = values_[outlet.slot];
            const double way = std::copysign(1.0, slope(s, i));
            const double room = nearest_approach *
                                std::max(way * (array(datum, s)[i] - own),
                                         gap_to_neighbours(outlet, patches, range, i, own, -way));
            double& fitted = batch.u(s)[i];
            fitted = way * (fitted - own) > room ? own + way * room : fitted;
        }
    });
}

// A rim continues u as a straight line to the datum, beta / alpha beyond it, and nodes there take
// that line's values. This needs the cell to conduct about as well as the datum does. As it falls
// short of that, u on the wall returns to the cell's own, and the datum to its true distance, so
// that no cell fills faster than a half cell on a flat side would.
void PatchWorker::resist_as_film(Index s, const Patches& patches, Range range) {
    const auto for_films = [&](const auto& visit) {
        for_outlets(patches, range, [&](const Outlet& outlet, Index i, Index) {
            if (outlet.species == s && outlet.film > 0) {
                visit(outlet, i);
            }
        });
    };
    bool any = false;
    for_films([&](const Outlet&, Index) { any = true; });
    if (!any || !conducts_by_state(*volumes_.model, volumes_.species[s].data())) {
        return;
    }
    Values own = values_of(s);
    Values layer = own;
    Values near_datum = own;
    for_films([&](const Outlet& outlet, Index i) {
        own[i] = values_[outlet.slot];
        layer[i] = value_in_thin_layer(outlet, patches, range, i, own[i]);
        near_datum[i] = towards_datum(s, i, own[i], infinity, approach_of_layer);
    });
    const Values in_cell = conduction(s, own);
    const Values in_layer = conduction(s, layer);
    const Values at_datum = conduction(s, near_datum);
    for_films([&](const Outlet& outlet, Index i) {
        const double steady = outlet.diffusion * std::abs(slope(s, i));
        const double has = std::max(0.0, steady + std::max(in_cell[i], in_layer[i]));
        const double needs = least_conduction * (steady + at_datum[i]);
        if (!(has < needs && is_finite(needs))) {
            return;
        }
        const double trust = has / needs;
        const double over_half_cell = std::min(1.0, outlet.from.factor * outlet.depth / 2);
        const double distance = std::clamp(outlet.reach, over_half_cell * outlet.film, outlet.film);
        set_slope(s, i, slope(s, i) * outlet.reach / std::lerp(distance, outlet.reach, trust));
        batch.u(s)[i] = std::lerp(own[i], batch.u(s)[i], trust);
        if (outlet.length > 0) {
            array(above, s)[i] = std::lerp(layer[i], array(above, s)[i], trust);
        }
    });
}

// Where degenerate diffusion vanishes on a wall, D du/dn would be zero whatever a Neumann or Robin
// condition asks for, and a dry domain would stay dry. As it does vanish, the layer's takes over.
void PatchWorker::set_seepage(Index s, int side, Range range) {
    const Condition* given = condition(s, side);
    if (given == nullptr || given->flux ||
        !conducts_by_state(*volumes_.model, volumes_.species[s].data())) {
        return;
    }
    const Values wall = values_of(s);
    const Values layer = values_in_thin_layers(s, side, range);
    if (layer == wall) {
        return;
    }
    const Values on_wall = conduction(s, wall);
    const Values in_layer = conduction(s, layer);
    for_outlets(volumes_.patches[side], range, [&](const Outlet& outlet, Index i, Index) {
        const double steady = outlet.diffusion * std::abs(slope(s, i));
        const double lack =
            steady + in_layer[i] - std::max(0.0, steady + on_wall[i]) / least_conduction;
        if (outlet.species == s && layer[i] != wall[i] && lack > 0 && is_finite(lack)) {
            array(seepage, s)[i] = std::copysign(lack, slope(s, i));
        }
    });
}

} // namespace kryphi::detail
