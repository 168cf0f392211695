#include "phi/context.hpp"

#include "core/buffer.hpp"
#include "core/fail.hpp"
#include "core/interrupt.hpp"
#include "core/random.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

/// Substeps lengthen as transients die, so their pace is judged only after this many,
constexpr Index substeps_to_settle = 100;

/// and is hopeless only if it would pass the work limit this many times over.
constexpr double hopeless_pace = 100;

/// The asymmetry that the rounding of two products and two inner products can show.
constexpr double asymmetry_by_rounding = 16 * epsilon;

/// One step of the power method gives too low a norm, for a Laplacian by about this factor.
constexpr double probe_shortfall = 1.5;

/// Keeps a count of vectors within range, however short they are.
constexpr double most_vectors = 1e9;

} // namespace

template <class S>
Context<S>::Context(std::unique_ptr<Operator<S>> matrix, const PhiOptions& chosen)
    : op(std::move(matrix)), traits(op->traits()), team(*traits.team), size(op->size()),
      whole_size(team.total(size)), largest_part(team.most(size)),
      inner(size, traits.weights, team), plain(size, {}, team), options(chosen) {
    const auto [least, largest] = traits.weights.range(team);
    least_weight = least;
    distortion = std::sqrt(largest) / std::sqrt(least);
    if (traits.mass_over_weights > 0) {
        inner.use_mass([a = op.get()](const S* x, S* y) { a->times_mass(x, y); });
        least_weight *= traits.mass_over_weights;
        distortion = infinity;
    }
}

template <class S> void Context<S>::apply(S scale, const S* x, S* y) {
    spend(1);
    op->apply(scale, x, y);
}

template <class S> void Context<S>::spend(std::int64_t products, std::int64_t solves) {
    InterruptScope::poll();
    if (products + solves > options.work_limit - stats.matvecs - stats.solves) {
        fail_on_work_limit();
    }
    stats.matvecs += products;
    stats.solves += solves;
}

template <class S> void Context<S>::check_pace(Index substeps, double step) const {
    const double each =
        static_cast<double>(stats.matvecs + stats.solves) / static_cast<double>(substeps);
    const double to_come = each * (1 - progress) / step;
    if (substeps > substeps_to_settle &&
        to_come > hopeless_pace * static_cast<double>(options.work_limit)) {
        fail_on_work_limit();
    }
}

template <class S> void Context<S>::fail_on_work_limit() const {
    give_up("the work limit of ", options.work_limit,
            " products and solves is too low to reach the tolerance ", options.tolerance, ": ",
            to_string(stats.method), " covered ", 100 * progress, "% of t with ",
            stats.matvecs + stats.solves,
            " of them, and the rest would pass the limit; raise PhiOptions::work_limit or choose "
            "another method");
}

template <class S> bool Context<S>::self_adjoint() {
    if (!traits.self_adjoint) {
        probe();
    }
    return *traits.self_adjoint;
}

template <class S> double Context<S>::norm() {
    if (!traits.norm) {
        probe();
    }
    return *traits.norm;
}

// Compares <x, Ay> with <Ax, y> for two fixed pseudo-random vectors, and takes one step of the
// power method. An asymmetry too faint to show is harmless: the Lanczos error estimate rests on
// the residual, which is right for any operator.
template <class S> void Context<S>::probe() {
    const Buffer<S> x(size);
    const Buffer<S> y(size);
    const Buffer<S> image(size);
    std::minstd_rand random(team.rank() + 1);
    for (Index i = 0; i < size; ++i) {
        x[i] = centred_uniform(random);
        y[i] = centred_uniform(random);
    }
    Vectors<S>::scale(size, 1 / inner.norm(x.data()), x.data(), x.data());
    Vectors<S>::scale(size, 1 / inner.norm(y.data()), y.data(), y.data());

    apply(1, y.data(), image.data());
    const S forward = inner.dot(x.data(), image.data());
    apply(1, x.data(), image.data());
    const S backward = inner.dot(image.data(), y.data());
    double largest = inner.norm(image.data());
    if (largest > 0) {
        Vectors<S>::scale(size, 1 / largest, image.data(), x.data());
        apply(1, x.data(), image.data());
        largest = std::max(largest, inner.norm(image.data()));
    }
    traits.self_adjoint = traits.self_adjoint.value_or(std::abs(forward - backward) <=
                                                       asymmetry_by_rounding * largest);
    traits.norm = traits.norm.value_or(probe_shortfall * largest);
}

template <class S> Index Context<S>::vectors_in(double bytes) const {
    return static_cast<Index>(
        std::min(most_vectors, bytes / static_cast<double>(largest_part * sizeof(S))));
}

template <class S> void Context<S>::require_vectors(Index needed) const {
    if (options.memory_budget > 0 &&
        vectors_in(static_cast<double>(options.memory_budget)) < needed) {
        fail("PhiOptions::memory_budget is ", options.memory_budget, " bytes, but ",
             to_string(stats.method), " needs at least ", needed * largest_part * sizeof(S),
             " for ", needed, " vectors");
    }
}

template <class S> Index Context<S>::vectors_allowed(Index needed, Index unbudgeted) const {
    require_vectors(needed);
    return options.memory_budget > 0 ? vectors_in(static_cast<double>(options.memory_budget))
                                     : std::max(needed, unbudgeted);
}

void fail_on_overflow(double progress) {
    throw Overflow(
        join("overflow: the result, or exp(tA) itself, is not finite in double precision; ",
             100 * progress,
             "% of t was covered; check the signs of t, A and any mass matrix, or for true growth "
             "use expv_normalized"));
}

template class Context<double>;
template class Context<Complex>;

} // namespace kryphi::detail
