#include "reaction/flow.hpp"

#include "core/fail.hpp"
#include "core/loops.hpp"
#include "core/parallel.hpp"
#include "reaction/batches.hpp"
#include "reaction/diagnosis.hpp"
#include "reaction/steppers.hpp"

namespace kryphi::detail {
namespace {

/// With more species than this, half as many nodes fit in the cache.
constexpr Index few_species = 2;

/// A substep that changes u by this part of its largest value is checked for stability.
constexpr double suspicious_change = 0.1;

Index nodes_in_flow(const Reaction& reaction, Index species, const SolveOptions& options) {
    return reaction.in_bulk && options.flow != Flow::rosenbrock
               ? nodes_in_bulk(species)
               : largest_batch / (species > few_species ? 2 : 1);
}

} // namespace

ReactionFlow::ReactionFlow(const ReactingNodes& space, const Reaction& reaction,
                           const SolveOptions& options)
    : space_(space), reaction_(reaction), options_(options),
      batch_size_(std::clamp<Index>(space.reacting_nodes(), 1,
                                    nodes_in_flow(reaction, space.species_count(), options))),
      sizes_(space.species_count()) {}

std::int64_t ReactionFlow::evaluations() const {
    std::int64_t total = 0;
    for (const Worker& worker : workers_) {
        total += worker.system.evaluations;
    }
    return total;
}

template <class Body> void ReactionFlow::for_batches(const Body& body) {
    while (std::ssize(workers_) < thread_count()) {
        workers_.push_back({nullptr,
                            {},
                            std::vector<double>(batch_size_ * reaction_.node_components),
                            std::vector<double>(batch_size_ * space_.species_count())});
    }
    for (Worker& worker : workers_) {
        if (!worker.stepper) {
            worker.stepper = make_stepper(options_);
        }
    }
    const Index nodes = space_.reacting_nodes();
    try {
        for_reaction(reaction_, ceil_divide(nodes, batch_size_), nodes,
                     [&](Index batch, int thread) {
                         const Index first = batch * batch_size_;
                         body(workers_[thread], Range{first, std::min(batch_size_, nodes - first)});
                     });
    } catch (...) {
        // Odeint sizes its buffers only once, even if that ran out of memory halfway.
        for (Worker& worker : workers_) {
            worker.stepper.reset();
        }
        throw;
    }
}

void ReactionFlow::load(Worker& worker, Range nodes, const double* state,
                        const double* boundary) const {
    space_.load_for_reaction(nodes, state, boundary,
                             {batch_size_, worker.positions.data(), worker.u.data()});
    for (double* u = worker.u.data(); u < worker.u.data() + worker.u.size(); u += batch_size_) {
        std::fill(u + nodes.count, u + batch_size_, u[0]);
    }
    worker.system = {.reaction = &reaction_,
                     .species = space_.species_count(),
                     .nodes = {nodes.count, batch_size_, worker.positions.data()},
                     .sizes = sizes_.data(),
                     .latest = latest_,
                     .evaluations = worker.system.evaluations};
}

void ReactionFlow::advance(double t, double span, const double* in, const double* boundary,
                           double* out) {
    for (Index s = 0; s < space_.species_count(); ++s) {
        sizes_[s] = space_.largest(s, in);
    }
    const double size = *std::max_element(sizes_.begin(), sizes_.end());
    for_batches([&](Worker& worker, Range nodes) {
        load(worker, nodes, in, boundary);
        worker.before = worker.u;
        worker.stepper->advance(worker.system, worker.u, t, span);
        if (!is_finite(worker.u)) {
            explain_failure(worker, t, span);
        }
        space_.store(nodes, worker.u.data(), batch_size_, out);
        double change = 0;
        vectorized([&] {
            change = largest_of(std::ssize(worker.u),
                                [u = worker.u.data(), before = worker.before.data()](Index k) {
                                    return std::abs(u[k] - before[k]);
                                });
        });
        if (change > suspicious_change * size && !worker.stepper->controlled()) {
            require_stable(worker, t, span, size);
        }
    });
}

void ReactionFlow::rates(double t, const double* in, const double* boundary, double* out) {
    for_batches([&](Worker& worker, Range nodes) {
        load(worker, nodes, in, boundary);
        worker.before.resize(worker.u.size());
        worker.system(worker.u, worker.before, t);
        if (!is_finite(worker.before)) {
            require_finite_rates(t, worker.system.nodes, worker.system.species, worker.u.data(),
                                 worker.before.data());
        }
        space_.store(nodes, worker.before.data(), batch_size_, out);
    });
}

/// The same substep again, now looking at each rate, tells why its result is not finite.
void ReactionFlow::explain_failure(Worker& worker, double t, double span) {
    BatchSystem& system = worker.system;
    const auto bad =
        std::find_if(worker.u.begin(), worker.u.end(), [](double v) { return !std::isfinite(v); });
    const std::string place = describe_node(t, system.nodes, system.species, worker.before.data(),
                                            (bad - worker.u.begin()) % system.nodes.stride);
    system.checked = true;
    worker.stepper->advance(system, worker.before, t, span);
    fail_on_blow_up(place);
}

// An unstable step, or one across a singularity, can stay finite for long. It shows as a
// disagreement between one step and two halves that exceeds the solution itself. The time is held,
// so that a quickly rising source is not taken for it.
void ReactionFlow::require_stable(Worker& worker, double t, double span, double size) {
    BatchSystem& system = worker.system;
    system.latest = t;
    worker.u = worker.before;
    worker.stepper->advance(system, worker.u, t, span);
    worker.stepper->advance(system, worker.before, t, span / 2);
    worker.stepper->advance(system, worker.before, t, span / 2);
    for (Index node = 0; node < system.nodes.count; ++node) {
        double difference = 0;
        double scale = size;
        for (Index k = node; k < std::ssize(worker.u); k += system.nodes.stride) {
            difference = std::max(difference, std::abs(worker.u[k] - worker.before[k]));
            scale = std::max(scale, std::min(std::abs(worker.u[k]), std::abs(worker.before[k])));
        }
        if (difference > scale) {
            fail("blow-up: the reaction's step has no correct digit ",
                 describe_node(t, system.nodes, system.species, worker.u.data(), node),
                 "; if the true solution stays bounded, the step is too long for so stiff a "
                 "reaction; give a tolerance alone, use Method::bdf, or shorten it and use "
                 "Flow::rosenbrock");
        }
    }
}

} // namespace kryphi::detail
