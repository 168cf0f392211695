#include "space/transport/patch_worker.hpp"

#include "core/fail.hpp"
#include "core/scalar.hpp"

namespace kryphi::detail {
namespace {

/// In cells. A node lies about this far from a rim.
constexpr double thin_film = 0.25;

/// The way to a datum begins this part of the way from a node's value to the mean of those around.
constexpr double part_of_neighbours = 0.01;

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

void PatchWorker::set_slope(Index s, Index i, double du_dn) {
    const double found = slope(s, i);
    for (int axis = 0; axis < volumes_.axes(); ++axis) {
        double& along = batch.gradient(s, axis)[i];
        along = (along - found * batch.normal(axis)[i]) + du_dn * batch.normal(axis)[i];
    }
}

void PatchWorker::apply_moving_robin(const Outlet& outlet, int side, Index i) {
    const Index s = outlet.species;
    const double* data = values_ + outlet.data;
    if (data[0] == 0 && data[1] == 0) {
        fail("the boundary condition on ", volumes_.species[s].side_name(side),
             " has alpha = 0 and beta = 0 at t = ", batch.t, " and ",
             load_components<Point>(batch.position(0) + i, batch_size), "; one must not be zero");
    }
    set_slope(s, i, robin_slope({data[0], data[1]}, data[2], batch.u(s)[i], outlet.depth));
}

/// An inflow stands for F too.
bool PatchWorker::takes_flux(int side) const {
    bool any = false;
    for (Index s = 0; s < volumes_.species_count() && volumes_.model->flux; ++s) {
        any = any || condition(s, side) == nullptr || !condition(s, side)->flux;
    }
    return any;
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

// A node may lie all but on a rim. Were the datum a pole of D, the flux would have an infinite
// slope in that node's value.
double PatchWorker::start_towards_datum(const Outlet& outlet, const Patches& patches,
                                        Index patch) const {
    const Index* starts = &patches.term_starts[patch * volumes_.species_count() + outlet.species];
    const double own = values_[outlet.slot];
    double sum = 0;
    for (Index k = starts[0]; k < starts[1]; ++k) {
        const Index slot = patches.terms[k].slot;
        sum += volumes_.is_of_node(slot) ? values_[slot] - own : 0;
    }
    return own + part_of_neighbours * sum / static_cast<double>(starts[1] - starts[0]);
}

void PatchWorker::set_ends_to_patches() {
    std::fill_n(batch.trust.begin(), batch.count, 1.0);
    for (Index s = 0; s < volumes_.species_count(); ++s) {
        std::copy_n(batch.u(s), batch.count, array(below, s));
        std::copy_n(batch.u(s), batch.count, array(above, s));
    }
}

void PatchWorker::set_edge_ends(Range range) {
    set_ends_to_patches();
    for_outlets(volumes_.patches[no_side], range, [&](const Outlet& outlet, Index i, Index) {
        batch.trust[i] = outlet.from_outside ? 0 : 1;
        array(below, outlet.species)[i] =
            outlet.to.unknown < 0 && outlet.conducts
                ? start_towards_datum(outlet, volumes_.patches[no_side], range.first + i)
                : values_[outlet.slot];
        array(above, outlet.species)[i] = 2 * values_[outlet.beyond[0]] - values_[outlet.beyond[1]];
    });
}

/// Behind a thin film it is the way from the node to the wall that resists, so it counts as an
/// edge. Behind a thicker one only its last part does.
void PatchWorker::set_wall_ends(int side, Range range) {
    set_ends_to_patches();
    for_outlets(volumes_.patches[side], range, [&](const Outlet& outlet, Index i, Index) {
        if (outlet.film > 0) {
            double& start = array(below, outlet.species)[i];
            start = std::lerp(start,
                              start_towards_datum(outlet, volumes_.patches[side], range.first + i),
                              std::min(1.0, thin_film * outlet.depth / outlet.film));
        }
    });
}

void PatchWorker::add_edge_diffusion() {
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
    for (int axis = 0; axis < volumes_.axes() && given != nullptr && !given->flux; ++axis) {
        if (terms.diffusion[axis] && has_normals_along(axis)) {
            add_diffusion(s, axis, batch.wall_diffusion(s, axis));
        }
    }
    if (terms.velocity) {
        std::copy_n(batch.velocity(s, CallbackBatch::along_normals), n, array(speed, s));
    }
    if (given != nullptr && given->inflow) {
        std::copy_n(batch.inflow(s, side), n, array(inflow, s));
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
    const Index m = volumes_.species_count();
    std::fill_n(arrays_.data(), arrays_.size(), 0.0);
    load(patches, range);
    set_data(side, range);
    side == no_side ? set_edge_ends(range) : stay_short_of_data(side, range);
    for (Index s = 0; s < m; ++s) {
        resist_as_film(s, patches, range);
    }
    if (side != no_side) {
        for (Index s = 0; s < m; ++s) {
            set_seepage(s, side, range);
            add_carried_flux(s, side, range);
        }
        set_wall_ends(side, range);
    }
    for (Index s = 0; s < m; ++s) {
        set_coefficients(s, side);
    }
    if (side == no_side) {
        add_edge_diffusion();
    }
    const Rows flux = takes_flux(side) ? batch.edge_flux(CallbackBatch::along_normals) : Rows{};
    for_outlets(patches, range, [&](const Outlet& outlet, Index i, Index k) {
        flows[k] = flow(outlet, side, i, flux.first != nullptr ? flux[outlet.species][i] : 0);
    });
}

} // namespace kryphi::detail
