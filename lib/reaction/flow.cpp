#include "reaction/flow.hpp"

#include "core/parallel.hpp"
#include "reaction/diagnosis.hpp"
#include "reaction/steppers.hpp"

#include <atomic>
#include <exception>

namespace kryphi::detail {

ReactionFlow::ReactionFlow(const ReactingNodes& space, const Reaction& reaction,
                           const SolveOptions& options)
    : space_(space), reaction_(reaction), options_(options),
      block_size_(
          std::clamp<Index>(space.reacting_nodes(), 1, space.species_count() > 2 ? 128 : 256)) {}

std::int64_t ReactionFlow::evaluations() const {
    std::int64_t total = 0;
    for (const Worker& worker : workers_) {
        total += worker.system.evaluations;
    }
    return total;
}

template <class Body> void ReactionFlow::for_blocks(const Body& body) {
    while (std::ssize(workers_) < thread_count()) {
        const std::vector<double> line(block_size_);
        workers_.push_back({make_stepper(options_),
                            {},
                            line,
                            line,
                            std::vector<double>(block_size_ * space_.species_count())});
    }
    const Index nodes = space_.reacting_nodes();
    const Index blocks = ceil_divide(nodes, block_size_);
    std::atomic<Index> first_failed = blocks;
    std::exception_ptr failure;
    parallel_for_uneven(blocks, 8 * nodes, [&](Index block, int thread) {
        if (block > first_failed.load(std::memory_order_relaxed)) {
            return;
        }
        try {
            const Index first = block * block_size_;
            body(workers_[thread], Range{first, std::min(block_size_, nodes - first)});
        } catch (...) {
#pragma omp critical(kryphi_reaction_failure)
            if (block < first_failed) {
                first_failed = block;
                failure = std::current_exception();
            }
        }
    });
    if (failure) {
        std::rethrow_exception(failure);
    }
}

void ReactionFlow::load(Worker& worker, Range nodes, const double* state,
                        const double* boundary) const {
    space_.load(nodes, state, boundary,
                {block_size_, worker.x.data(), worker.y.data(), worker.u.data()});
    for (double* u = worker.u.data(); u < worker.u.data() + worker.u.size(); u += block_size_) {
        std::fill(u + nodes.count, u + block_size_, u[0]);
    }
    worker.system = {.reaction = &reaction_,
                     .species = space_.species_count(),
                     .nodes = {nodes.count, block_size_, worker.x.data(), worker.y.data()},
                     .latest = latest_,
                     .evaluations = worker.system.evaluations};
}

void ReactionFlow::advance(double t, double span, const double* in, const double* boundary,
                           double* out) {
    for_blocks([&](Worker& worker, Range nodes) {
        load(worker, nodes, in, boundary);
        worker.stepper->advance(worker.system, worker.u, t, span);
        if (!is_finite(worker.u)) {
            const auto bad = std::find_if(worker.u.begin(), worker.u.end(),
                                          [](double v) { return !std::isfinite(v); });
            const Index node = (bad - worker.u.begin()) % block_size_;
            // The same substep again, now looking at each rate, tells why.
            load(worker, nodes, in, boundary);
            const std::string place =
                describe_node(t, worker.system.nodes, worker.system.species, worker.u.data(), node);
            worker.system.checked = true;
            worker.stepper->advance(worker.system, worker.u, t, span);
            fail_on_blow_up(place);
        }
        space_.store(nodes, worker.u.data(), block_size_, out);
    });
}

} // namespace kryphi::detail
