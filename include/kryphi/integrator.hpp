#pragma once

#include <kryphi/error.hpp>
#include <kryphi/problem.hpp>
#include <kryphi/solution.hpp>
#include <kryphi/solve_options.hpp>

#include <memory>

namespace kryphi {

namespace detail {
class Run;
}

/// A run that you advance piece by piece. It keeps its own copy of the problem.
class Integrator {
public:
    /// Checks both arguments and sets the state at options.t_start.
    Integrator(const Model& problem, const SolveOptions& options);
    Integrator(Integrator&& other) noexcept;
    Integrator& operator=(Integrator&& other) noexcept;
    ~Integrator();

    /// Steps to exactly `t`, which may not lie behind. If a step fails, or a callback throws, the
    /// exception passes on and the integrator stays at the end of its last good step.
    void advance_to(double t);

    /// Takes the first of the steps that `advance_to(t)` would take.
    void step_towards(double t);

    [[nodiscard]] double time() const;
    [[nodiscard]] Solution solution() const;
    [[nodiscard]] const SolveStats& stats() const;

private:
    std::unique_ptr<detail::Run> run_;
};

/// The solution at options.t_end.
Solution solve(const Model& problem, const SolveOptions& options);

} // namespace kryphi
