#include "core/fail.hpp"
#include "run/run_loop.hpp"
#include "space/curved/curved_space.hpp"
#include "space/mesh/mesh_space.hpp"

#include <kryphi/detail/memory.hpp>
#include <kryphi/integrator.hpp>

namespace kryphi {
namespace detail {
namespace {

/// A run in one process.
class SingleLoop final : public RunLoop {
public:
    SingleLoop(const ModelData& model, const SolveOptions& options)
        : RunLoop(model, options,
                  [](const ModelData& own, const SolveOptions&, MemoryDemand demand) {
                      return own.grid ? make_grid_space(own, demand) : make_mesh_space(own);
                  }) {}

    void save(const std::filesystem::path& path) override {
        write_checkpoint(path, identity(held_nodes()),
                         [this](Archive& archive) { run().save(archive); });
    }

    void load(const std::filesystem::path& path) override {
        read_checkpoint(path, expected_identity(held_nodes()),
                        [this](Archive& archive) { run().load(archive); });
    }

private:
    bool show(const Observer& observer) override { return observer.callback(run().solution()); }

    std::vector<double> held_nodes() {
        std::vector<double> marks;
        for (const BoundaryEntry& entry : run().space().boundary().entries) {
            marks.push_back(entry.u.held ? 1 : 0);
        }
        return marks;
    }
};

} // namespace
} // namespace detail

Integrator::Integrator(const Model& problem, const SolveOptions& options) {
    for (const Observer& observer : options.observers) {
        if (observer.distributed) {
            detail::fail(
                "an observer takes a petsc::Solution, which only a run of <kryphi/petsc.hpp> has");
        }
    }
    detail::require_writable_checkpoint(options);
    loop_ = detail::within_memory("the grid", [&] {
        return std::make_unique<detail::SingleLoop>(detail::Access::description(problem), options);
    });
}

Integrator::Integrator(Integrator&& other) noexcept = default;
Integrator& Integrator::operator=(Integrator&& other) noexcept = default;
Integrator::~Integrator() = default;

void Integrator::advance_to(double t) {
    detail::within_memory("the workspace of the run", [&] { loop_->advance_to(t); });
}

void Integrator::step_towards(double t) {
    detail::within_memory("the workspace of the run", [&] { loop_->step_towards(t); });
}

void Integrator::save(const std::filesystem::path& path) const {
    loop_->save(path);
}

void Integrator::load(const std::filesystem::path& path) {
    detail::within_memory("the workspace of the run", [&] { loop_->load(path); });
}

double Integrator::time() const {
    return loop_->run().time();
}

Solution Integrator::solution() const {
    return loop_->run().solution();
}

const SolveStats& Integrator::stats() const {
    return loop_->run().stats();
}

Solution solve(const Model& problem, const SolveOptions& options) {
    detail::require_end(options);
    Integrator run(problem, options);
    run.advance_to(options.t_end);
    detail::within_memory("the workspace of the run", [&] { run.loop_->repeat_if_far_off(); });
    return run.solution();
}

} // namespace kryphi
