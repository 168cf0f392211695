// The means of D and F on the edges of a CallbackBatch.

#include "core/loops.hpp"
#include "space/transport/callback_batch.hpp"

namespace kryphi::detail {
namespace {

/// Of the sum of D at the ends of an edge. A smaller difference is not searched for a jump.
constexpr double smallest_jump = 0.02;

/// An edge is searched for a peak if it has room for this many samples.
constexpr double fewest_samples = 4;

/// Tells the edges on which the mean of the ends may not do.
struct Steepness {
    CallbackBatch::Ends values;
    double part; ///< Of the sum of their magnitudes, by which they may differ.
    CallbackBatch::Ends u;
    double way; ///< By which u may.

    KRYPHI_KERNEL bool operator()(Index i) const {
        return std::max(std::abs(values[1][i] - values[0][i]) -
                            part * (std::abs(values[1][i]) + std::abs(values[0][i])),
                        std::abs(u[1][i] - u[0][i]) - way) > 0;
    }
};

/// Returns whether they are all finite, and of edges that are not steep.
bool set_gentle_means(Index count, const Steepness& steepness, double* mean) {
    double doubts = 0;
    vectorized([&] {
        const Steepness is_steep = steepness;
        assign(count, mean,
               [=](Index i) { return 0.5 * (is_steep.values[0][i] + is_steep.values[1][i]); });
        doubts = sum_of(count, [=](Index i) { return mean[i] * 0 + (is_steep(i) ? 1 : 0); });
    });
    return doubts == 0;
}

/// D of a species along an axis. A negative one is refused once a node gets there.
EdgeQuadrature::Function diffusion_along(const FiniteVolumes& volumes, Index s, int axis) {
    return [&volumes, s, axis](double t, Index count, const double* points, const double* u,
                               double* out) {
        volumes.species[s].data().dependent.diffusion[axis].call(
            t, {count, count, points}, volumes.species_count(), s, u, out);
        std::replace_if(
            out, out + count, [](double d) { return d < 0; }, 0.0);
    };
}

/// Likewise F. The normals follow the gradients.
EdgeQuadrature::Function flux_along(const FiniteVolumes& volumes, Index s, int axis) {
    return [&volumes, s, axis, all = std::vector<double>()](
               double t, Index count, const double* points, const double* u, double* out) mutable {
        const Index m = volumes.species_count();
        all.resize(max_axes * m * count);
        volumes.model->flux(t, {count, count, points}, u, all.data());
        std::copy_n(CallbackBatch::project(&all[s * max_axes * count], axis,
                                           points + max_axes * (m + 1) * count, volumes.axes(),
                                           count, count),
                    count, out);
    };
}

/// Likewise what the species' own gradient adds to F.
EdgeQuadrature::Function conduction_along(const FiniteVolumes& volumes, Index s, int axis) {
    return [flux = flux_along(volumes, s, axis), s, m = volumes.species_count()](
               double t, Index count, const double* points, const double* u, double* out) {
        std::vector<double> level(points, points + max_axes * (m + 2) * count);
        std::fill_n(&level[max_axes * (s + 1) * count], max_axes * count, 0.0);
        std::vector<double> without(count);
        flux(t, count, level.data(), u, without.data());
        flux(t, count, points, u, out);
        std::transform(out, out + count, without.begin(), out, std::minus());
    };
}

void replace_singular(Index count, const double* substitutes, double* values) {
    std::transform(values, values + count, substitutes, values,
                   [](double value, double other) { return is_finite(value) ? value : other; });
}

} // namespace

EdgeQuadrature& CallbackBatch::quadrature(Term term, Index s, int axis) {
    if (const auto found = quadratures_.find({term, s, axis}); found != quadratures_.end()) {
        return found->second;
    }
    const auto make = term == Term::diffusion ? diffusion_along
                      : term == Term::flux    ? flux_along
                                              : conduction_along;
    return quadratures_
        .try_emplace({term, s, axis}, make(volumes_, s, axis),
                     max_axes * (term == Term::diffusion ? 1 : species_ + 2), species_)
        .first->second;
}

/// The result lasts until the next call.
template <class Condition>
EdgeQuadrature::Edges CallbackBatch::edges_where(Index s, const Condition& holds) {
    chosen_edges_.clear();
    for (Index i = 0; i < count; ++i) {
        if (holds(i)) {
            chosen_edges_.push_back(i);
        }
    }
    return {chosen_edges_, points_.data(), stride_, ends, s, trust.data(), sizes[s]};
}

void CallbackBatch::seek_peaks(Term term, Index s, int axis) {
    const double way = fewest_samples * EdgeQuadrature::way_between_samples * sizes[s];
    const EdgeQuadrature::Edges edges =
        edges_where(s, [&](Index i) { return std::abs(ends[s][1][i] - ends[s][0][i]) > way; });
    if (edges.numbers.empty()) {
        return;
    }
    const std::span<const double> found = quadrature(term, s, axis).peaks(t, edges);
    for (std::size_t k = 0; k < found.size() && !has_stand_ins(); ++k) {
        if (found[k] > 1) {
            peaks[s] = std::max(peaks[s], {found[k], batch().position(edges.numbers[k])});
        }
    }
}

/// Returns whether they are all finite.
bool CallbackBatch::set_means(Term term, Index s, int axis, Ends at_ends, double* mean) {
    const bool is_flux = term == Term::flux;
    if (!peaks.empty()) {
        seek_peaks(is_flux ? Term::conduction : term, s, axis);
    }
    const Steepness is_steep{at_ends, is_flux ? EdgeQuadrature::gentle_difference : smallest_jump,
                             ends[s], EdgeQuadrature::short_way * sizes[s]};
    if (set_gentle_means(count, is_steep, mean)) {
        return true;
    }
    const EdgeQuadrature::Edges edges = edges_where(
        s, [&](Index i) { return is_steep(i) || std::isinf(at_ends[1][i] - at_ends[0][i]); });
    if (!edges.numbers.empty()) {
        quadrature(term, s, axis).improve(t, edges, at_ends, mean);
    }
    return all_finite(count, mean);
}

void CallbackBatch::diffusion_at_end(int axis, int end, double* out) {
    take_end(end);
    for (Index s = 0; s < species_; ++s) {
        if (terms(s).diffusion[axis]) {
            set_diffusion(s, axis, out + s * stride_);
        }
    }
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
