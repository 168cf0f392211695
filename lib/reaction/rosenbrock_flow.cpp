// Every node of a batch takes its own steps. Those that have arrived drop out, and the rest close
// ranks, so the few nodes on a front do not hold up the others and the loops stay vectorised. A
// reaction in bulk takes one time for each call, so its nodes step together.

#include "core/loops.hpp"
#include "reaction/error_scale.hpp"
#include "reaction/rosenbrock.hpp"

#include <numeric>

namespace kryphi::detail {
namespace {

/// A stiff transient takes some hundreds of steps, and a step this short a part of the substep has
/// collapsed.
constexpr int most_stiff_flow_steps = 20'000;
constexpr double collapsed_part = 1e-30;

/// Nodes that step together may each have their transient at another time.
constexpr Index steps_of_many_nodes = 4;

/// The usual controller: the next step aims a little below the tolerance, and differs by a bounded
/// factor.
constexpr double safety = 0.9;
constexpr double least_flow_factor = 0.1;
constexpr double largest_flow_factor = 6;

/// A step may be stretched this much to arrive.
constexpr double flow_stretch = 1.05;

/// Growth from nothing is judged against what the whole substep would add at its pace, times the
/// tolerance and this. The second keeps that finite.
constexpr double pace_share = 1e-3;
constexpr double most_steps_ahead = 1e20;

/// A time is known only to its rounding, so what u does in this part of it is no error. Without
/// that, no step could take a species that is zero across a kink in t.
constexpr double blur_of_flow_time = 100 * epsilon;

/// On stiff problems with a source the estimate can be this many times too low.
constexpr double estimate_shortfall = 8;

class RosenbrockFlow final : public BatchStepper {
public:
    explicit RosenbrockFlow(double tolerance) : tolerance_(tolerance) {}

    void advance(BatchSystem& system, std::vector<double>& u, double t, double span) override {
        const NodeBatch nodes = system.nodes;
        positions_.assign(nodes.positions,
                          nodes.positions + system.reaction->node_components * nodes.stride);
        u_ = u;
        home_.resize(nodes.count);
        std::iota(home_.begin(), home_.end(), 0);
        left_.assign(nodes.count, span);
        step_.assign(nodes.count, span);
        times_.assign(nodes.count, t);
        system.nodes = {nodes.count, nodes.stride, positions_.data()};
        const bool together = system.reaction->in_bulk;
        const Index most_steps = most_stiff_flow_steps * (together ? steps_of_many_nodes : 1);
        for (Index steps = 0; system.nodes.count > 0; ++steps) {
            stepper_.do_step(system, u_, times_.data(), step_.data());
            measure_errors(system, span, std::max(std::abs(t), std::abs(t + span)));
            const Index hardest = together ? share_largest_error() : 0;
            system.nodes.count = move_on(system, u, t + span);
            const auto shortest =
                std::min_element(step_.begin(), step_.begin() + system.nodes.count);
            if (system.nodes.count > 0 &&
                (steps == most_steps || !(*shortest > collapsed_part * span))) {
                fail_at(system, together ? hardest : shortest - step_.begin(), steps < most_steps);
            }
        }
        system.nodes = nodes;
    }

private:
    /// Sets each node's largest ratio of error to tolerance, or infinity if its step is not usable.
    void measure_errors(const BatchSystem& system, double span, double time) {
        const Index count = system.nodes.count;
        const double share_of_pace =
            pace_share * tolerance_ + blur_of_flow_time * time / span / tolerance_;
        errors_.resize(count);
        vectorized([&] {
            double* worst = errors_.data();
            assign(count, worst,
                   [this](Index i) { return stepper_.orientation(i) > 0 ? 0 : infinity; });
            for (Index s = 0; s < system.species; ++s) {
                const Index first = s * system.nodes.stride;
                assign(count, worst,
                       [worst, span, share_of_pace, tolerance = tolerance_,
                        floor = error_floor(system, s, tolerance_), step = step_.data(),
                        before = &u_[first], after = &stepper_.result()[first],
                        error = &stepper_.error()[first]](Index i) {
                           const double pace = std::abs(after[i] - before[i]) *
                                               std::min(span / step[i], most_steps_ahead);
                           const double size = std::max(std::abs(before[i]), std::abs(after[i])) +
                                               floor + share_of_pace * pace;
                           const double ratio =
                               std::abs(error[i]) / (tolerance * size) + 0 * after[i];
                           return ratio <= worst[i] ? worst[i] : ratio >= 0 ? ratio : infinity;
                       });
            }
        });
    }

    /// Returns the node that had it.
    Index share_largest_error() {
        const Index node = std::max_element(errors_.begin(), errors_.end()) - errors_.begin();
        const double largest = errors_[node];
        std::fill(errors_.begin(), errors_.end(), largest);
        return node;
    }

    /// Accepts or rejects each node's step, sends home those that have arrived, and returns how
    /// many remain.
    Index move_on(const BatchSystem& system, std::vector<double>& u, double end) {
        const Index stride = system.nodes.stride;
        Index kept = 0;
        for (Index i = 0; i < system.nodes.count; ++i) {
            const bool accepted = errors_[i] <= 1;
            const bool arrived = accepted && step_[i] == left_[i];
            const double* value = accepted ? stepper_.result().data() : u_.data();
            double* target = arrived ? &u[home_[i]] : &u_[kept];
            for (Index k = 0; k < system.species * stride; k += stride) {
                target[k] = value[k + i];
            }
            if (arrived) {
                continue;
            }
            const double left = accepted ? left_[i] - step_[i] : left_[i];
            const double step = step_[i] * std::clamp(safety / std::sqrt(std::sqrt(errors_[i])),
                                                      least_flow_factor, largest_flow_factor);
            step_[kept] = step * flow_stretch >= left ? left : step;
            left_[kept] = left;
            times_[kept] = accepted ? std::max(times_[i], end - left) : times_[i];
            for (Index k = 0; k < std::ssize(positions_); k += stride) {
                positions_[k + kept] = positions_[k + i];
            }
            home_[kept++] = home_[i];
        }
        return kept;
    }

    [[noreturn]] void fail_at(BatchSystem& system, Index node, bool collapsed) {
        for (Index k = 0; k < std::ssize(u_); k += system.nodes.stride) {
            u_[k] = u_[k + node];
        }
        system.nodes = {1, system.nodes.stride, &positions_[node]};
        system.fail_to_advance(u_, times_[node], collapsed);
    }

    double tolerance_;
    Rosenbrock stepper_;
    // Of the nodes that are still on their way:
    std::vector<double> positions_, u_, times_, left_, step_, errors_;
    std::vector<Index> home_;
};

} // namespace

std::unique_ptr<BatchStepper> make_rosenbrock_flow(double tolerance) {
    return std::make_unique<RosenbrockFlow>(tolerance / estimate_shortfall);
}

} // namespace kryphi::detail
