#pragma once

#include "io/checkpoint.hpp"
#include "io/progress_bar.hpp"
#include "run/observer_schedule.hpp"
#include "run/run.hpp"
#include "run/step_limit.hpp"

#include <filesystem>

namespace kryphi::detail {

/// The loop around the steps of a run: observers, checkpoints and the progress bar. Subclasses say
/// how a solution is shown and where a checkpoint goes.
class RunLoop {
public:
    RunLoop(const ModelData& model, const SolveOptions& options, const SpaceFactory& make_space);
    RunLoop(const RunLoop&) = delete;
    RunLoop& operator=(const RunLoop&) = delete;
    virtual ~RunLoop() = default;

    void advance_to(double t);
    void step_towards(double t);

    /// After a run to t_end that nobody has watched, repeats it as long as it is far off.
    void repeat_if_far_off();

    virtual void save(const std::filesystem::path& path) = 0;
    virtual void load(const std::filesystem::path& path) = 0;

    [[nodiscard]] Run& run() { return run_; }

protected:
    /// Calls the observer on the present solution. False if it stops the run.
    virtual bool show(const Observer& observer) = 0;

    /// `held` tells which boundary nodes Dirichlet data hold.
    [[nodiscard]] RunIdentity identity(std::vector<double> held) const;

    /// The same for a checkpoint to load, where Method::automatic takes whichever it may choose.
    [[nodiscard]] RunIdentity expected_identity(std::vector<double> held) const;

private:
    bool observe(ProgressBar& bar);
    bool take_step(double end, ProgressBar& bar);

    Run run_;
    ObserverSchedule schedule_{run_.options()};
    StepLimit limit_{run_.options()};
};

/// Throws if the options name a checkpoint that cannot be written, which is better now than at the
/// first save.
void require_writable_checkpoint(const SolveOptions& options);

/// Throws unless the options say where `solve` is to stop.
void require_end(const SolveOptions& options);

} // namespace kryphi::detail
