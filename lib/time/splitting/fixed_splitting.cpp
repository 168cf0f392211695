#include "time/fixed_step_times.hpp"
#include "time/splitting/plain_errors.hpp"
#include "time/splitting/splitting.hpp"

namespace kryphi::detail {
namespace {

/// Only a state that the caller sees is checked for false shapes and stiffness, and but for the
/// last one, only after this many steps.
constexpr Index steps_between_checks = 16;

/// Signs take a pass over the state. After as many steps, they are checked there and at this
/// stride.
constexpr Index steps_between_signs = 4;

class FixedSplitting final : public Stepper {
public:
    explicit FixedSplitting(const RunContext& context)
        : context_(context), splitting_(context), step_times_(context.options) {}

    [[nodiscard]] Method method() const override { return context_.options.method; }

    double step(const StepBounds& bounds, const double* in, Buffer<double>& out) override {
        const double end = step_times_.plan(bounds);
        splitting_.step(std::max(step_times_.time(), bounds.earliest), step_times_.step(),
                        bounds.latest, in, out);
        splitting_.warn_if_unresolved(step_times_.step(), out.data());
        if (!context_.reaction.f || splitting_.has_warned()) {
            return end;
        }
        if (least_.empty()) {
            std::vector<double> least(context_.space.species_count());
            for (Index s = 0; s < std::ssize(least); ++s) {
                least[s] = context_.space.extremes(s, in).least;
            }
            least_ = std::move(least); // On all members, or on none.
        }
        next_least_ = least_;
        const Index steps = context_.stats.steps + 1;
        const bool due =
            end == context_.options.t_end || steps - checked_at_ >= steps_between_checks;
        const bool seen = end == bounds.target && due;
        if (seen || steps <= steps_between_checks || steps % steps_between_signs == 0) {
            warn_of_wrong_signs(context_, bounds, end, out.data(), next_least_);
        }
        if (seen) {
            warn_of_unresolved_step(context_, bounds, end, in, out.data());
            context_.space.team().check();
            checked_at_ = steps;
        }
        return end;
    }

    void commit() override {
        step_times_.commit();
        std::swap(least_, next_least_);
    }

    void restart() override { least_.clear(); }
    void archive(Archive& archive) override { step_times_.archive(archive); }

private:
    RunContext context_;
    Splitting splitting_;
    FixedStepTimes step_times_;
    Index checked_at_ = 0;
    std::vector<double> least_, next_least_; ///< Of each species.
};

} // namespace

std::unique_ptr<Stepper> make_fixed_splitting(const RunContext& context) {
    return std::make_unique<FixedSplitting>(context);
}

} // namespace kryphi::detail
