#include "space/transport/callback_batch.hpp"

#include "core/fail.hpp"
#include "core/loops.hpp"
#include "core/pack.hpp"

namespace kryphi::detail {
namespace {

/// A step may take u this part of its size past a value where D falls to zero.
constexpr double overshoot_of_zero = 1e-3;

/// Towards such a value D falls by more than this factor when the distance is halved. A square root
/// does by 1.41.
constexpr double fall_towards_zero = 1.2;

Buffer<double> zeroed(Index count) {
    Buffer<double> values(count);
    std::fill_n(values.data(), count, 0.0);
    return values;
}

/// Whether all are finite, and none is less than `least`.
bool all_at_least(Index count, const double* values, double least) {
    double faults = 0;
    vectorized([&] {
        faults =
            sum_of(count, [=](Index i) { return values[i] * 0 + (values[i] < least ? 1 : 0); });
    });
    return faults == 0;
}

} // namespace

CallbackBatch::CallbackBatch(const FiniteVolumes& volumes, Index stride)
    : ends(volumes.species_count()), trust(stride, 1.0), volumes_(volumes),
      species_(volumes.species_count()), stride_(stride),
      points_(zeroed(max_axes * (species_ + 2) * stride)), u_(species_ * stride), scalar_(stride),
      velocity_(max_axes * stride), flux_(max_axes * species_ * stride), other_flux_(flux_.size()),
      kept_(stride), at_ends_(2 * species_ * stride), means_(zeroed(species_ * stride)),
      flux_means_(species_ * stride) {}

void CallbackBatch::refuse(const std::string& subject, double value, Index i,
                           const char* rule) const {
    std::string state;
    for (Index s = 0; s < species_; ++s) {
        state += join(s > 0 ? ", " : "", u(s)[i]);
    }
    fail(subject, " is ", std::isnan(value) ? "NaN" : join(value), " at t = ", t, " and ",
         batch().position(i), ", where u = ", state, ", but must be ", rule);
}

void CallbackBatch::require_finite(const double* values, const char* name,
                                   const std::string& whose) const {
    bool finite = true;
    vectorized([&] { finite = all_finite(count, values); });
    for (Index i = 0; i < count && !finite; ++i) {
        if (!is_finite(values[i])) {
            refuse(name + whose, values[i], i, "finite");
        }
    }
}

double CallbackBatch::diffusion_at(const Dependence& diffusion, Index s, Index i) const {
    double d = 0;
    diffusion.call(t, {1, stride_, points_.data() + i}, species_, s, u_.data() + i, &d);
    return d;
}

// Degenerate diffusion vanishes at a value of u, and an iterate may lie a little beyond that.
bool CallbackBatch::is_just_past_zero(const Dependence& diffusion, Index s, Index i) {
    const auto at = [&](Index r, double distance) {
        const double kept = u(r)[i];
        u(r)[i] += distance;
        const double d = diffusion_at(diffusion, s, i);
        u(r)[i] = kept;
        return d;
    };
    for (Index r = 0; r < species_; ++r) {
        for (const double way : {1, -1}) {
            const double step = way * overshoot_of_zero * std::max(sizes[r], std::abs(u(r)[i]));
            if (const double near = r == s || diffusion.of_all ? at(r, step) : -1;
                near >= 0 && at(r, 2 * step) > fall_towards_zero * near) {
                return true;
            }
        }
    }
    return false;
}

void CallbackBatch::refuse_diffusion(Index s, double value, Index i) const {
    refuse("the diffusion" + volumes_.species[s].suffix(), value, i, "finite and not negative");
}

/// It may be infinite.
void CallbackBatch::set_diffusion(Index s, int axis, double* d) {
    sample_diffusion(s, axis, d);
    for (Index i = 0, doubtful = all_at_least(count, d, 0) ? 0 : count; i < doubtful; ++i) {
        if (!(d[i] >= 0)) {
            if (!is_just_past_zero(terms(s).diffusion[axis], s, i)) {
                refuse_diffusion(s, d[i], i);
            }
            d[i] = 0;
        }
    }
}

double CallbackBatch::slope(Index s, Index i) const {
    return scalar_product(load_components<Point>(gradient(s, 0) + i, stride_),
                          load_components<Point>(normal(0) + i, stride_));
}

void CallbackBatch::take_end(int end) {
    vectorized([&](auto width) {
        for (Index s = 0; s < species_; ++s) {
            copy_row<width()>(ends[s][end], count, u(s));
        }
    });
}

void CallbackBatch::take_middle() {
    vectorized([&] {
        for (Index s = 0; s < species_; ++s) {
            assign(count, u(s), [below = ends[s][0], above = ends[s][1]](Index i) {
                return 0.5 * (below[i] + above[i]);
            });
        }
    });
}

const double* CallbackBatch::capacity(Index s) {
    double* c = scalar_.data();
    terms(s).capacity.call(t, batch(), species_, s, u_.data(), c);
    for (Index i = 0, doubtful = all_at_least(count, c, least_normal) ? 0 : count; i < doubtful;
         ++i) {
        if (!(c[i] >= least_normal && is_finite(c[i]))) {
            refuse("the capacity" + volumes_.species[s].suffix(), c[i], i, "positive and finite");
        }
    }
    return c;
}

const double* CallbackBatch::inflow(Index s, int side) {
    sample_inflow(s, side, scalar_.data());
    require_finite(scalar_.data(), "the inflow on ", volumes_.species[s].side_name(side));
    return scalar_.data();
}

double* CallbackBatch::project(double* vectors, int axis, const double* normals, int axes,
                               Index count, Index stride) {
    if (axis != along_normals) {
        return vectors + axis * stride;
    }
    for (Index i = 0; i < count; ++i) {
        vectors[i] *= normals[i];
        for (int a = 1; a < axes; ++a) {
            vectors[i] += vectors[a * stride + i] * normals[a * stride + i];
        }
    }
    return vectors;
}

double* CallbackBatch::project(double* vectors, int axis) const {
    return project(vectors, axis, normal(0), volumes_.axes(), count, stride_);
}

const double* CallbackBatch::velocity(Index s, int axis) {
    terms(s).velocity(t, batch(), u(s), velocity_.data());
    const double* speed = project(velocity_.data(), axis);
    require_finite(speed, "the velocity", volumes_.species[s].suffix());
    return speed;
}

void CallbackBatch::sample_diffusion(Index s, int axis, double* out) {
    terms(s).diffusion[axis].call(t, batch(), species_, s, u_.data(), out);
}

void CallbackBatch::sample_inflow(Index s, int side, double* out) {
    volumes_.species[s].condition(side)->inflow.call(t, batch(), species_, s, u_.data(), out);
}

void CallbackBatch::sample_reaction(double* out) {
    volumes_.model->reaction.f(t, batch(), u_.data(), out);
}

void CallbackBatch::sample_flux(int axis, double* out) {
    volumes_.model->flux(t, batch(), u_.data(), other_flux_.data());
    for (Index s = 0; s < species_; ++s) {
        std::copy_n(project(&other_flux_[s * max_axes * stride_], axis), count, out + s * stride_);
    }
}

// Godunov's flux is the least between the two values if u rises across the face, and else the
// largest. It is sought at both ends and in the middle, with the other species as they are.
void CallbackBatch::take_upwind(Index s, int axis, double* centred) {
    std::copy_n(u(s), count, kept_.data());
    for (const double* end : ends[s]) {
        std::copy_n(end, count, u(s));
        volumes_.model->flux(t, batch(), u_.data(), other_flux_.data());
        const double* other = project(&other_flux_[s * max_axes * stride_], axis);
        require_finite(other, "the flux", volumes_.species[s].suffix());
        vectorized([&] {
            assign(count, centred, [=, below = ends[s][0], above = ends[s][1]](Index i) {
                return (other[i] < centred[i]) == (below[i] < above[i]) ? other[i] : centred[i];
            });
        });
    }
    std::copy_n(kept_.data(), count, u(s));
}

Rows CallbackBatch::flux(int axis) {
    volumes_.model->flux(t, batch(), u_.data(), flux_.data());
    for (Index s = 0; s < species_; ++s) {
        require_finite(project(&flux_[s * max_axes * stride_], axis), "the flux",
                       volumes_.species[s].suffix());
    }
    return {&flux_[std::max(0, axis) * stride_], max_axes * stride_};
}

Rows CallbackBatch::upwind_flux(int axis) {
    take_middle();
    const Rows rows = flux(axis);
    for (Index s = 0; s < species_; ++s) {
        take_upwind(s, axis, &flux_[std::max(0, axis) * stride_ + s * rows.apart]);
    }
    return rows;
}

} // namespace kryphi::detail
