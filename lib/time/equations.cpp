#include "time/equations.hpp"

#include "core/interrupt.hpp"
#include "core/loops.hpp"
#include "core/parallel.hpp"
#include "core/random.hpp"
#include "core/stopwatch.hpp"
#include "linalg/column.hpp"
#include "linalg/inner_product.hpp"
#include "linalg/vectors.hpp"

namespace kryphi::detail {
namespace {

/// The power method comes from below, and after these steps is within the second factor.
constexpr int power_steps = 30;
constexpr double power_shortfall = 1.2;

double estimate_radius(Operator<double>& a) {
    const Index n = a.size();
    const Buffer<double> x(n);
    const Buffer<double> image(n);
    std::minstd_rand random;
    std::generate_n(x.data(), n, [&] { return centred_uniform(random); });
    InnerProduct<double> inner(n, {}, *a.traits().team);
    double length = inner.norm(x.data());
    for (int k = 0; k < power_steps && length > 0; ++k) {
        a.apply(1 / length, x.data(), image.data());
        std::copy_n(image.data(), n, x.data());
        length = inner.norm(x.data());
    }
    return power_shortfall * length;
}

} // namespace

Equations::Equations(const RunContext& context)
    : context_(context), batches_(context.space, context.reaction),
      operators_(context.space.species_count()), steady_(context.space.boundary().is_steady()),
      g_(context.space.boundary().size()) {
    for (Index s = 0; s < context.space.species_count(); ++s) {
        boundary_matrices_.push_back(context.space.boundary_matrix(s));
        inflow_.emplace_back(boundary_matrices_.back().rows.size());
    }
}

Operator<double>& Equations::linear_part(Index species) {
    if (!operators_[species]) {
        std::unique_ptr<Operator<double>> made = context_.space.make_operator(species);
        context_.space.team().check(); // It is kept on all members or on none.
        operators_[species] = std::move(made);
    }
    return *operators_[species];
}

double Equations::linear_norm() {
    if (!linear_norm_) {
        double most = 0;
        for (Index s = 0; s < std::ssize(operators_); ++s) {
            const std::optional<double> known = linear_part(s).traits().norm;
            most = std::max(most, known ? *known : estimate_radius(linear_part(s)));
        }
        context_.space.team().check(); // It is kept on all members or on none.
        linear_norm_ = most;
    }
    return *linear_norm_;
}

void Equations::set_time(const StepBounds& bounds, double t) {
    set_time(std::min(std::max(bounds.origin + t, bounds.earliest), bounds.latest));
}

void Equations::set_time(double t) {
    const Stopwatch watch(context_.stats.seconds.boundary);
    time_ = t;
    if (steady_ && sampled_) {
        return;
    }
    context_.space.boundary().evaluate(time_, g_.data());
    sampled_ = true;
    for (std::size_t s = 0; s < inflow_.size(); ++s) {
        boundary_matrices_[s].apply(g_.data(), inflow_[s].data());
    }
}

void Equations::add_inflow(double factor, double* state) const {
    for (Index s = 0; s < std::ssize(inflow_); ++s) {
        const Range range = context_.space.unknowns(s);
        Column<double>{inflow_[s].data(), true, boundary_matrices_[s].rows}.add_to(
            range.count, factor, state + range.first);
    }
}

bool Equations::transport_keeps_sign(Index species) const {
    if (transport() != nullptr) {
        return true;
    }
    const bool outflow = std::any_of(inflow_[species].begin(), inflow_[species].end(),
                                     [](double rate) { return rate < 0; });
    return !context_.space.team().any(outflow) && context_.space.is_monotone(species);
}

void Equations::for_batches(ReactionBatches& batches, const double* state,
                            const ReactionBatches::Visit& visit, bool sample) {
    InterruptScope::poll();
    const Stopwatch watch(context_.reaction.f ? context_.stats.seconds.reaction
                                              : context_.stats.seconds.linear);
    context_.stats.reaction_evaluations +=
        context_.space.team().total(batches.for_each(state, g_.data(), visit, sample));
}

std::vector<double> Equations::gather(std::vector<double> of_threads) const {
    const Index m = context_.space.species_count();
    for (Index k = m; k < std::ssize(of_threads); ++k) {
        of_threads[k % m] = std::max(of_threads[k % m], of_threads[k]);
    }
    of_threads.resize(m);
    context_.space.team().reduce({}, of_threads);
    return of_threads;
}

std::vector<double> Equations::falls_through_zero(const double* state,
                                                  std::span<const Index> raised) {
    const Index m = context_.space.species_count();
    std::vector<double> falls(thread_count() * m);
    const auto visit = [&](ReactionBatch& batch, int thread) {
        double depth = 0;
        vectorized([&, n = batch.nodes().count] {
            for (const Index s : raised) {
                double* u = batch.u(s);
                depth += largest_of(n, [u](Index i) { return -u[i]; });
                assign(n, u, [u](Index i) { return u[i] < 0 ? 0 : u[i]; });
            }
        });
        if (depth > 0) {
            batch.evaluate(time_);
            for (const Index s : raised) {
                falls[thread * m + s] = batch.falls_through_zero(s) ? 1 : falls[thread * m + s];
            }
        }
    };
    if (context_.reaction.f) {
        for_batches(state, visit);
    }
    falls = gather(std::move(falls));
    if (transport() != nullptr) {
        const Space& space = context_.space;
        const Buffer<double> valid(space.state_size());
        const Buffer<double> rates(space.state_size());
        std::copy_n(state, space.state_size(), valid.data());
        for (const Index s : raised) {
            space.raise_to_zero(s, valid.data());
        }
        transport_rates(valid.data(), space.sizes(state), rates.data());
        const std::vector<double> drains = drained(valid.data(), rates.data());
        std::transform(falls.begin(), falls.end(), drains.begin(), falls.begin(), std::plus<>());
    }
    return falls;
}

void Equations::linear_rates(const double* state, double* out) {
    const Space& space = context_.space;
    for (Index s = 0; s < space.species_count(); ++s) {
        const Stopwatch watch(context_.stats.seconds.linear);
        linear_part(s).apply(1, state + space.unknowns(s).first, out + space.unknowns(s).first);
        ++context_.stats.matvecs;
    }
    add_inflow(1, out);
}

void Equations::slope(const double* state, double* out) {
    transport() != nullptr ? transport_rates(state, context_.space.sizes(state), out)
                           : linear_rates(state, out);
    add_reaction(state, out);
}

void Equations::remainder(const double* state, double* out, double* room) {
    slope(state, out);
    linear_rates(state, room);
    Vectors<double>::add(context_.space.state_size(), -1, room, out);
}

void Equations::add_reaction(const double* state, double* out) {
    const Space& space = context_.space;
    for_batches(batches_, state, [&](ReactionBatch& batch, int) {
        batch.evaluate(time_);
        batch.load(space, batch.nodes(), out, g_.data());
        for (Index s = 0; s < space.species_count(); ++s) {
            std::transform(batch.u(s), batch.u(s) + batch.nodes().count, batch.rates(s), batch.u(s),
                           std::plus<>());
        }
        space.store(batch.nodes(), batch.u(), batch.stride(), out);
    });
}

JacobianSizes Equations::gather(std::span<const JacobianSizes> parts) const {
    constexpr std::size_t rates = 4;
    std::vector<double> most(rates + context_.space.species_count());
    for (const JacobianSizes& part : parts) {
        most[0] = std::max(most[0], part.stiffness);
        most[1] = std::max(most[1], part.growth);
        most[2] = std::max(most[2], part.amplification);
        most[3] = part.kinked ? 1 : most[3];
        for (std::size_t s = 0; s < part.sensitivity.size(); ++s) {
            most[rates + s] = std::max(most[rates + s], part.sensitivity[s]);
        }
    }
    context_.space.team().reduce({}, most);
    return {most[0], most[1], most[2], {most.begin() + rates, most.end()}, most[3] > 0};
}

} // namespace kryphi::detail
