#include "core/fail.hpp"
#include "time/run.hpp"

#include <kryphi/integrator.hpp>

#include <new>

namespace kryphi {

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
    run_->require_reachable(t);
    while (time() != t) {
        run_->step_towards(t, t);
    }
}

void Integrator::step_towards(double t) {
    run_->require_reachable(t);
    run_->step_towards(t, t);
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
