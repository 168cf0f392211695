#include "space/transport/callback_batch.hpp"

#include "core/fail.hpp"
#include "core/loops.hpp"
#include "core/pack.hpp"

namespace kryphi::detail {
namespace {

/// Of the sum of D at the ends of an edge. A smaller difference is not searched for a jump.
constexpr double smallest_jump = 0.02;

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

/// Whether they differ by more than a part of the sum of their magnitudes.
KRYPHI_KERNEL bool differ(double below, double above, double part) {
    return std::abs(above - below) > part * (std::abs(above) + std::abs(below));
}

/// Returns whether they are all finite, and of values that do not differ by that part.
bool set_close_means(Index count, const double* below, const double* above, double part,
                     double* mean) {
    double doubts = 0;
    vectorized([&] {
        assign(count, mean, [=](Index i) { return 0.5 * (below[i] + above[i]); });
        doubts = sum_of(count, [=](Index i) {
            return mean[i] * 0 + (differ(below[i], above[i], part) ? 1 : 0);
        });
    });
    return doubts == 0;
}

/// A component of some vectors, whose arrays are `stride` apart. Along the normals it takes the
/// place of the first.
double* component(double* vectors, int axis, const double* normals, int axes, Index count,
                  Index stride) {
    if (axis != CallbackBatch::along_normals) {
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

/// D of a species along an axis.
EdgeQuadrature::Function diffusion_along(const FiniteVolumes& volumes, Index s, int axis) {
    return [&volumes, s, axis](double t, Index count, const double* points, const double* u,
                               double* out) {
        volumes.species[s].data().dependent.diffusion[axis].call(
            t, {count, count, points}, volumes.species_count(), s, u, out);
    };
}

/// Likewise F. The normals follow the gradients.
EdgeQuadrature::Function flux_along(const FiniteVolumes& volumes, Index s, int axis) {
    return [&volumes, s, axis, all = std::vector<double>()](
               double t, Index count, const double* points, const double* u, double* out) mutable {
        const Index m = volumes.species_count();
        all.resize(max_axes * m * count);
        volumes.model->flux(t, {count, count, points}, u, all.data());
        std::copy_n(component(&all[s * max_axes * count], axis, points + max_axes * (m + 1) * count,
                              volumes.axes(), count, count),
                    count, out);
    };
}

void replace_singular(Index count, const double* substitutes, double* values) {
    std::transform(values, values + count, substitutes, values,
                   [](double value, double other) { return is_finite(value) ? value : other; });
}

} // namespace

CallbackBatch::CallbackBatch(const FiniteVolumes& volumes, Index stride)
    : ends(volumes.species_count()), volumes_(volumes), species_(volumes.species_count()),
      stride_(stride), points_(zeroed(max_axes * (species_ + 2) * stride)), u_(species_ * stride),
      scalar_(stride), velocity_(max_axes * stride), flux_(max_axes * species_ * stride),
      other_flux_(flux_.size()), kept_(stride), at_ends_(2 * species_ * stride),
      means_(zeroed(species_ * stride)), flux_means_(species_ * stride) {}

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

void CallbackBatch::diffusion_at_end(int axis, int end, double* out) {
    take_end(end);
    for (Index s = 0; s < species_; ++s) {
        if (terms(s).diffusion[axis]) {
            set_diffusion(s, axis, out + s * stride_);
        }
    }
}

/// Returns whether they are all finite.
bool CallbackBatch::set_means(Term term, Index s, int axis, Ends at_ends, double* mean) {
    const bool is_flux = term == Term::flux;
    const double least = is_flux ? EdgeQuadrature::gentle_difference : smallest_jump;
    const auto [below, above] = at_ends;
    if (set_close_means(count, below, above, least, mean)) {
        return true;
    }
    steep_edges_.clear();
    for (Index i = 0; i < count; ++i) {
        if (differ(below[i], above[i], least) || std::isinf(above[i] - below[i])) {
            steep_edges_.push_back(i);
        }
    }
    auto found = quadratures_.find({term, s, axis});
    if (found == quadratures_.end()) {
        found = quadratures_
                    .try_emplace({term, s, axis},
                                 (is_flux ? flux_along : diffusion_along)(volumes_, s, axis),
                                 max_axes * (is_flux ? species_ + 2 : 1), species_)
                    .first;
    }
    found->second.improve(t, steep_edges_, points_.data(), stride_, ends, at_ends, mean);
    return all_finite(count, mean);
}

// Where u rests at a pole of D, nothing flows.
template <class IsFlat>
void CallbackBatch::set_mean_diffusion(Index s, int axis, Ends at_ends, const IsFlat& is_flat) {
    double* mean = &means_[s * stride_];
    if (set_means(Term::diffusion, s, axis, at_ends, mean)) {
        return;
    }
    take_middle();
    set_diffusion(s, axis, scalar_.data());
    replace_singular(count, scalar_.data(), mean);
    for (Index i = 0; i < count; ++i) {
        if (!is_finite(mean[i])) {
            if (!is_flat(i)) {
                refuse_diffusion(s, mean[i], i);
            }
            mean[i] = 0;
        }
    }
}

Rows CallbackBatch::mean_diffusion(int axis, Rows below, Rows above) {
    for (Index s = 0; s < species_; ++s) {
        if (terms(s).diffusion[axis]) {
            set_mean_diffusion(s, axis, {below[s], above[s]},
                               [&](Index i) { return ends[s][0][i] == ends[s][1][i]; });
        }
    }
    return {means_.data(), stride_};
}

const double* CallbackBatch::wall_diffusion(Index s, int axis) {
    const std::array both{at_ends_.data(), &at_ends_[stride_]};
    for (const int end : {0, 1}) {
        take_end(end);
        set_diffusion(s, axis, both[end]);
    }
    set_mean_diffusion(s, axis, {both[0], both[1]}, [&](Index i) { return slope(s, i) == 0; });
    take_end(1);
    return &means_[s * stride_];
}

Rows CallbackBatch::edge_diffusion(int axis) {
    const std::array both{at_ends_.data(), &at_ends_[species_ * stride_]};
    diffusion_at_end(axis, 0, both[0]);
    diffusion_at_end(axis, 1, both[1]);
    return mean_diffusion(axis, {both[0], stride_}, {both[1], stride_});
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

double* CallbackBatch::project(double* vectors, int axis) const {
    return component(vectors, axis, normal(0), volumes_.axes(), count, stride_);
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

Rows CallbackBatch::edge_flux(int axis) {
    if (volumes_.model->flux_advection == Advection::upwind) {
        return upwind_flux(axis);
    }
    take_end(0);
    volumes_.model->flux(t, batch(), u_.data(), flux_.data());
    take_end(1);
    volumes_.model->flux(t, batch(), u_.data(), other_flux_.data());
    bool finite = true;
    for (Index s = 0; s < species_; ++s) {
        const Index first = s * max_axes * stride_;
        const Ends at_ends{project(&flux_[first], axis), project(&other_flux_[first], axis)};
        finite = set_means(Term::flux, s, axis, at_ends, &flux_means_[s * stride_]) && finite;
    }
    if (!finite) {
        take_middle();
        sample_flux(axis, at_ends_.data());
        for (Index s = 0; s < species_; ++s) {
            replace_singular(count, &at_ends_[s * stride_], &flux_means_[s * stride_]);
            require_finite(&flux_means_[s * stride_], "the flux", volumes_.species[s].suffix());
        }
    }
    return {flux_means_.data(), stride_};
}

} // namespace kryphi::detail
