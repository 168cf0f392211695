// Every node of a block takes its own steps. Those that have arrived drop out, and the rest close
// ranks, so the few nodes on a front do not hold up the others and the loops stay vectorised.

#include "core/loops.hpp"
#include "reaction/error_scale.hpp"
#include "reaction/rosenbrock.hpp"

#include <numeric>

namespace kryphi::detail {
namespace {

class RosenbrockFlow final : public BlockStepper {
public:
    explicit RosenbrockFlow(double tolerance) : tolerance_(tolerance) {}

    void advance(BlockSystem& system, std::vector<double>& u, double t, double span) override {
        constexpr int most_steps = 20'000;
        const NodeBlock nodes = system.nodes;
        x_.assign(nodes.x, nodes.x + nodes.count);
        y_.assign(nodes.y, nodes.y + nodes.count);
        u_ = u;
        home_.resize(nodes.count);
        std::iota(home_.begin(), home_.end(), 0);
        left_.assign(nodes.count, span);
        step_.assign(nodes.count, span);
        times_.assign(nodes.count, t);
        system.nodes = {nodes.count, nodes.stride, x_.data(), y_.data()};
        for (int steps = 0; system.nodes.count > 0; ++steps) {
            stepper_.do_step(system, u_, times_.data(), step_.data());
            measure_errors(system, span);
            system.nodes.count = move_on(system, u, t + span);
            const auto shortest =
                std::min_element(step_.begin(), step_.begin() + system.nodes.count);
            if (system.nodes.count > 0 && (steps == most_steps || !(*shortest > 1e-30 * span))) {
                fail_at(system, shortest - step_.begin(), steps < most_steps);
            }
        }
        system.nodes = nodes;
    }

private:
    /// Sets each node's largest ratio of error to tolerance, or infinity if its step is not usable.
    void measure_errors(const BlockSystem& system, double span) {
        const Index count = system.nodes.count;
        errors_.resize(count);
        vectorized([&] {
            double* worst = errors_.data();
            assign(count, worst,
                   [this](Index i) { return stepper_.orientation(i) > 0 ? 0 : infinity; });
            for (Index s = 0; s < system.species; ++s) {
                const Index first = s * system.nodes.stride;
                assign(count, worst,
                       [worst, span, tolerance = tolerance_,
                        floor = error_floor(system, s, tolerance_), step = step_.data(),
                        before = &u_[first], after = &stepper_.result()[first],
                        error = &stepper_.error()[first]](Index i) {
                           // Growth from nothing is judged against what the whole substep would add
                           // at this pace.
                           const double pace =
                               std::abs(after[i] - before[i]) * std::min(span / step[i], 1e20);
                           const double size = std::max(std::abs(before[i]), std::abs(after[i])) +
                                               floor + 1e-3 * tolerance * pace;
                           const double ratio =
                               std::abs(error[i]) / (tolerance * size) + 0 * after[i];
                           return ratio <= worst[i] ? worst[i] : ratio >= 0 ? ratio : infinity;
                       });
            }
        });
    }

    /// Accepts or rejects each node's step, sends home those that have arrived, and returns how
    /// many remain.
    Index move_on(const BlockSystem& system, std::vector<double>& u, double end) {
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
            const double step =
                step_[i] * std::clamp(0.9 / std::sqrt(std::sqrt(errors_[i])), 0.1, 6.0);
            step_[kept] = step * 1.05 >= left ? left : step;
            left_[kept] = left;
            times_[kept] = accepted ? std::max(times_[i], end - left) : times_[i];
            x_[kept] = x_[i];
            y_[kept] = y_[i];
            home_[kept++] = home_[i];
        }
        return kept;
    }

    [[noreturn]] void fail_at(BlockSystem& system, Index node, bool collapsed) {
        for (Index k = 0; k < std::ssize(u_); k += system.nodes.stride) {
            u_[k] = u_[k + node];
        }
        system.nodes = {1, system.nodes.stride, &x_[node], &y_[node]};
        system.fail_to_advance(u_, times_[node], collapsed);
    }

    double tolerance_;
    Rosenbrock stepper_;
    // Of the nodes that are still on their way:
    std::vector<double> x_, y_, u_, times_, left_, step_, errors_;
    std::vector<Index> home_;
};

} // namespace

std::unique_ptr<BlockStepper> make_rosenbrock_flow(double tolerance) {
    // On stiff problems with a source the estimate can be several times too low.
    return std::make_unique<RosenbrockFlow>(tolerance / 8);
}

} // namespace kryphi::detail
