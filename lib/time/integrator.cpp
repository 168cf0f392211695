#include "core/fail.hpp"
#include "core/parallel.hpp"
#include "core/stopwatch.hpp"
#include "space/grid_space.hpp"
#include "space/mesh_space.hpp"
#include "time/options.hpp"
#include "time/solution_data.hpp"
#include "time/splitting.hpp"
#include "time/step_lattice.hpp"

#include <kryphi/integrator.hpp>

#include <new>

namespace kryphi {
namespace detail {

class Run {
public:
    Run(const ModelData& model, const SolveOptions& options)
        : options_(resolve(options)), reaction_(model.reaction),
          time_(options.t_start), lattice_{options.t_start, options.step} {
        const Stopwatch watch(stats_.seconds.setup);
        constexpr Index least_vectors = 5;
        space_ =
            model.grid ? std::make_unique<GridSpace>(model, least_vectors) : make_mesh_space(model);
        space_->initial_state(state_.ensure(space_->state_size()));
        space_->held_values(time_, held_);
        splitting_.emplace(*space_, reaction_, options_, stats_);
        stats_.method = options_.method;
        stats_.threads = thread_count();
        stats_.instruction_set = to_string(instruction_set());
        stats_.warnings = space_->warnings();
    }

    void advance_to(double target) {
        // A time that was summed up may overshoot the last one by its rounding.
        if (!std::isfinite(target) || target < time_ - 1e-6 * options_.step) {
            fail("cannot advance to t = ", target, ": the time must be finite and not before ",
                 time_);
        }
        const double latest = target <= options_.t_end ? options_.t_end : infinity;
        for (std::int64_t left = lattice_.plan(time_, target, options_.step); left > 0; --left) {
            solution_.reset();
            const double end = left == 1 ? target : lattice_.time(1);
            splitting_->step(lattice_.time(), lattice_.step, latest, state_.data(), next_state_);
            space_->held_values(end, next_held_);
            // Nothing below throws, so a failed step leaves the state as it was.
            std::swap(state_, next_state_);
            std::swap(held_, next_held_);
            time_ = end;
            ++lattice_.taken;
            ++stats_.steps;
        }
        if (time_ != target) {
            solution_.reset();
            time_ = target;
        }
    }

    [[nodiscard]] double time() const { return time_; }
    [[nodiscard]] const SolveStats& stats() const { return stats_; }

    Solution solution() {
        if (!solution_) {
            auto data = std::make_shared<SolutionData>(SolutionData{
                space_->layout(), time_, stats_,
                Buffer<double>(space_->layout()->node_count() * space_->species_count())});
            space_->expand(state_.data(), held_, data->values.data());
            solution_.emplace(std::move(data));
        }
        return *solution_;
    }

private:
    SolveOptions options_;

    Reaction reaction_;
    SolveStats stats_;
    std::unique_ptr<Space> space_;
    std::optional<Splitting> splitting_;
    double time_;
    StepLattice lattice_;
    Buffer<double> state_, next_state_;
    std::vector<double> held_, next_held_;
    std::optional<Solution> solution_; ///< Of the current state, once asked for.
};

} // namespace detail

Integrator::Integrator(const Model& problem, const SolveOptions& options) {
    try {
        run_ = std::make_unique<detail::Run>(problem.description(), options);
    } catch (const std::bad_alloc&) {
        detail::fail("out of memory: the grid is too large to allocate");
    }
}

Integrator::Integrator(Integrator&& other) noexcept = default;
Integrator& Integrator::operator=(Integrator&& other) noexcept = default;
Integrator::~Integrator() = default;

void Integrator::advance_to(double t) {
    run_->advance_to(t);
}

double Integrator::time() const {
    return run_->time();
}

Solution Integrator::solution() const {
    return run_->solution();
}

const SolveStats& Integrator::stats() const {
    return run_->stats();
}

Solution solve(const Model& problem, const SolveOptions& options) {
    if (std::isnan(options.t_end)) {
        detail::fail("SolveOptions::t_end is not set, or NaN");
    }
    Integrator run(problem, options);
    run.advance_to(options.t_end);
    return run.solution();
}

} // namespace kryphi
