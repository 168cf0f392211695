#include "core/fail.hpp"
#include "core/loops.hpp"
#include "petsc/checkpoint.hpp"
#include "petsc/options.hpp"
#include "petsc/shared_file.hpp"
#include "petsc/shared_solution.hpp"
#include "run/run_loop.hpp"

#include <kryphi/petsc.hpp>

namespace kryphi {
namespace detail {

/// A run on the ranks of a team.
class SharedLoop final : public RunLoop {
public:
    SharedLoop(const std::shared_ptr<const MpiTeam>& team, const ModelData& model,
               const SolveOptions& options)
        : RunLoop(model, options,
                  [&](const ModelData& own, const SolveOptions& resolved, MemoryDemand demand) {
                      return std::make_unique<SubgridSpace>(std::make_shared<SharedGrid>(team, own),
                                                            own, resolved.phi.tolerance, demand);
                  }),
          space_(static_cast<const SubgridSpace&>(run().space())) {}

    [[nodiscard]] const MpiTeam& team() const { return space_.shared_grid()->team(); }

    void save(const std::filesystem::path& path) override {
        write_shared_checkpoint(space_, path, identity(kinds_of_side()),
                                [this](Archive& archive) { run().save(archive); });
    }

    void load(const std::filesystem::path& path) override {
        read_shared_checkpoint(space_, path, expected_identity(kinds_of_side()),
                               [this](Archive& archive) { run().load(archive); });
    }

    void set_values(Vec values) {
        space_.shared_grid()->require_vector(values);
        Buffer<double> state(space_.state_size());
        space_.separate(Entries<const double>(values).data(), state.data(), nullptr);
        if (!all_finite(space_.state_size(), state.data())) {
            fail("the values are not finite: they hold NaN or infinity");
        }
        team().check();
        run().replace_state(state);
    }

    petsc::Solution solution() {
        Owned<Vec> values = space_.shared_grid()->make_vector();
        call(PetscObjectSetName, as_object(values.get()), SharedSolution::vector_name);
        space_.interleave(run().state(), &run().held(), Entries<double>(values.get()).data());
        return petsc::Solution(std::make_shared<SharedSolution>(
            SharedSolution{space_.shared_grid(), space_.layout(), run().time(), run().stats(),
                           std::move(values)}));
    }

    /// The last that the user asked for, so that `solution().vec()` outlives the temporary.
    std::optional<petsc::Solution> handed_out;

private:
    bool show(const Observer& observer) override {
        const petsc::Solution u = solution();
        if (observer.distributed) {
            team().check();
            return observer.distributed(u);
        }
        const std::optional<Solution> whole = u.gather_on_root();
        return !whole || observer.callback(*whole);
    }

    [[nodiscard]] std::vector<double> kinds_of_side() const {
        std::vector<double> marks;
        for (Index s = 0; s < space_.species_count(); ++s) {
            for (int side = 0; side < 2 * space_.stencil(s)->axes(); ++side) {
                marks.push_back(space_.species(s).periodic(axis_of(side)) ? 2
                                : space_.species(s).dirichlet(side)       ? 1
                                                                          : 0);
            }
        }
        return marks;
    }

    const SubgridSpace& space_;
};

} // namespace detail

namespace petsc {

Integrator::Integrator(MPI_Comm comm, const Model& problem, const SolveOptions& options) {
    const auto team = std::make_shared<const detail::MpiTeam>(comm);
    const detail::ModelData& model = detail::Access::description(problem);
    team->together("Integrator", [&] {
        require_shareable(*team, model, options);
        if (team->rank() == 0) {
            detail::require_literal_name(options.checkpoint.path.string());
            detail::require_writable_checkpoint(options);
        }
        loop_ = std::make_unique<detail::SharedLoop>(team, model, options);
    });
}

Integrator::Integrator(Integrator&& other) noexcept = default;
Integrator& Integrator::operator=(Integrator&& other) noexcept = default;
Integrator::~Integrator() = default;

void Integrator::advance_to(double t) {
    loop_->team().together("advance_to", [&] {
        loop_->team().require_same("the time to advance to", std::vector{t});
        loop_->handed_out.reset();
        loop_->advance_to(t);
    });
}

void Integrator::step_towards(double t) {
    loop_->team().together("step_towards", [&] {
        loop_->team().require_same("the time to step towards", std::vector{t});
        loop_->handed_out.reset();
        loop_->step_towards(t);
    });
}

void Integrator::set_values(Vec values) {
    loop_->team().together("set_values", [&] { loop_->set_values(values); });
}

void Integrator::save(const std::filesystem::path& path) const {
    loop_->team().together("save", [&] {
        loop_->team().require_same("the path", path.string());
        loop_->save(path);
    });
}

void Integrator::load(const std::filesystem::path& path) {
    loop_->team().together("load", [&] {
        loop_->team().require_same("the path", path.string());
        loop_->load(path);
    });
}

Solution Integrator::solution() const {
    loop_->team().together("solution", [&] {
        loop_->handed_out.reset();
        loop_->handed_out = loop_->solution();
    });
    return *loop_->handed_out;
}

double Integrator::time() const {
    return loop_->run().time();
}

const SolveStats& Integrator::stats() const {
    return loop_->run().stats();
}

Solution solve(MPI_Comm comm, const Model& problem, const SolveOptions& options) {
    // The constructor makes sure that the ranks have the same t_end.
    Integrator run(comm, problem, options);
    detail::require_end(options);
    run.advance_to(options.t_end);
    run.loop_->team().together("solve", [&] { run.loop_->repeat_if_far_off(); });
    return run.solution();
}

} // namespace petsc
} // namespace kryphi
