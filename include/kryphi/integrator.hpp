#pragma once

#include <kryphi/error.hpp>
#include <kryphi/problem.hpp>
#include <kryphi/solution.hpp>
#include <kryphi/solve_options.hpp>

#include <memory>

namespace kryphi {

namespace detail {
class RunLoop;
}

/// A run that you advance piece by piece. It keeps its own copy of the problem.
class Integrator {
public:
    /// Checks both arguments and sets the state at options.t_start.
    Integrator(const Model& problem, const SolveOptions& options);
    Integrator(Integrator&& other) noexcept;
    Integrator& operator=(Integrator&& other) noexcept;
    ~Integrator();

    /// Steps to exactly `t`, which may not lie behind, unless an observer stops the run first.
    /// If a step fails, or a callback throws, the exception passes on and the integrator stays at
    /// the end of its last good step.
    void advance_to(double t);

    /// Takes the first of the steps that `advance_to(t)` would take.
    void step_towards(double t);

    /// Writes a checkpoint, whole or not at all.
    void save(const std::filesystem::path& path) const;

    /// Takes up a checkpoint of the same model and method. With the same options the run then goes
    /// on as the saved one would have, bit for bit. If it throws, the integrator is as it was.
    void load(const std::filesystem::path& path);

    [[nodiscard]] double time() const;
    [[nodiscard]] Solution solution() const;
    [[nodiscard]] const SolveStats& stats() const;

private:
    friend Solution solve(const Model& problem, const SolveOptions& options);
    friend struct detail::Access;
    [[nodiscard]] const std::unique_ptr<detail::RunLoop>& description() const { return loop_; }

    std::unique_ptr<detail::RunLoop> loop_;
};

/// The solution at options.t_end, or where an observer stopped the run. If the problem
/// magnifies the errors far beyond the tolerance, and there are no observers or checkpoints, it
/// runs again with a tighter one.
Solution solve(const Model& problem, const SolveOptions& options);

} // namespace kryphi
