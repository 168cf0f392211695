// The part of Equations that deals with a Transport.

#include "core/bulk.hpp"
#include "core/loops.hpp"
#include "core/parallel.hpp"
#include "core/stopwatch.hpp"
#include "space/transport/linearization.hpp"
#include "time/equations.hpp"

namespace kryphi::detail {
namespace {

/// Gershgorin's bound is twice the response to a checkerboard. A step may raise it by the rest.
constexpr double radius_over_response = 2.4;

/// The part of a species' size over which the slope of an inflow is taken.
constexpr double part_for_feedback = 1e-6;

} // namespace

void Equations::for_batches(const double* state, const ReactionBatches::Visit& visit, bool sample) {
    if (transport() != nullptr) {
        transport()->set_parameters(time_, state);
    }
    for_batches(batches_, state, visit, sample);
}

void Equations::transport_rates(const double* state, std::span<const double> sizes, double* out,
                                Transport::Capacities capacities) {
    const Stopwatch watch(context_.stats.seconds.linear);
    transport()->evaluate(time_, state, sizes, out, capacities);
    context_.stats.matvecs += context_.space.species_count();
}

void Equations::coupled_rates(const double* state, const double* moved,
                              std::span<const double> sizes, double* out) {
    transport_rates(moved, sizes, out, Transport::Capacities::keep);
    if (context_.reaction.takes_gradient) {
        add_reaction(state, out);
    }
}

double Equations::transport_radius(const StepBounds& bounds, const double* state) {
    if (transport() == nullptr) {
        return linear_norm();
    }
    const Space& space = context_.space;
    const Index size = space.state_size();
    const Buffer<double> room(3 * size);
    const std::vector<double> sizes = space.sizes(state);
    const std::vector<double> increments = Linearization::increments_for(sizes);
    const auto rates = [&](const double* moved, double* out) {
        coupled_rates(state, moved, sizes, out);
    };
    set_time(bounds, bounds.now);
    transport()->set_parameters(time_, state);
    rates(state, room.data());
    Linearization about(space, rates, state, room.data(), increments, room.data() + size);
    double most = 0;
    for (Index s = 0; s < space.species_count(); ++s) {
        about.checkered({s, 1}, 0, room.data() + 2 * size);
        most = std::max(most, space.largest(s, room.data() + 2 * size));
    }
    return radius_over_response * most;
}

// One species alone obeys a comparison principle, unless a side feeds it the more it has.
bool Equations::transport_may_amplify(const double* state) const {
    if (transport() == nullptr || couples_by_transport(transport()->model())) {
        return transport() != nullptr;
    }
    const BoundaryTable& table = context_.space.boundary();
    bool feeds = false;
    for_samples(table.size(), [&](Index e) {
        if (const Condition* condition = table.entries[e].condition;
            !feeds && condition != nullptr && condition->is_dependent()) {
            DependentDatum datum(table, e, state, g_.data());
            const double before = datum(time_);
            datum.value() += part_for_feedback * (std::abs(datum.value()) + least_allowed_error);
            feeds = datum(time_) > before && !has_stand_ins();
        }
    });
    return context_.space.team().any(feeds);
}

std::vector<double> Equations::drained(const double* state, const double* rates) const {
    const Space& space = context_.space;
    const Index m = space.species_count();
    std::vector<double> falls(thread_count() * m);
    for (Index s = 0; s < m; ++s) {
        const Segments segments(space.unknowns(s).count);
        parallel_for(segments.count(), space.unknowns(s).count, [&](Index k, int thread) {
            const Index first = space.unknowns(s).first + segments.begin(k);
            vectorized([&, &found = falls[thread * m + s]] {
                const auto fall = [u = state + first, rate = rates + first](Index i) {
                    const double own = rate[i];
                    return u[i] == 0 ? -own : 0;
                };
                found = largest_of(segments.end(k) - segments.begin(k), fall) > 0 ? 1 : found;
            });
        });
    }
    return gather(std::move(falls));
}

std::vector<double> Equations::largest_held() const {
    const BoundaryTable& table = context_.space.boundary();
    std::vector<double> most(context_.space.species_count());
    for (Index e = 0; e < table.size(); ++e) {
        if (const BoundaryEntry& entry = table.entries[e];
            entry.condition != nullptr && entry.beta == 0 && entry.alpha == 1) {
            double& own = most[e / std::ssize(table.sites)];
            own = std::max(own, std::abs(g_[e]));
        }
    }
    context_.space.team().reduce({}, most);
    return most;
}

std::vector<double> Equations::largest_inflows(const double* state) const {
    const BoundaryTable& table = context_.space.boundary();
    std::vector<double> g = g_;
    for_samples(transport() != nullptr ? table.size() : 0, [&](Index e) {
        if (const Condition* condition = table.entries[e].condition;
            condition != nullptr && condition->is_dependent()) {
            g[e] = DependentDatum(table, e, state, g_.data())(time_);
        }
    });
    std::vector<double> most;
    std::vector<double> rates;
    for (const BoundaryMatrix& c : boundary_matrices_) {
        rates.resize(c.rows.size());
        c.apply(g.data(), rates.data());
        most.push_back(largest_of(std::ssize(rates), [&](Index i) { return std::abs(rates[i]); }));
    }
    return most;
}

} // namespace kryphi::detail
