// The loop around the steps: observers, checkpoints and the progress bar.

#include "core/fail.hpp"
#include "io/atomic_file.hpp"
#include "io/checkpoint.hpp"
#include "io/progress_bar.hpp"
#include "time/run.hpp"
#include "time/step_lattice.hpp"

#include <kryphi/integrator.hpp>

#include <new>

namespace kryphi {
namespace {

using detail::infinity, detail::Run, detail::time_rounding;

detail::CheckpointIdentity identity_of(const Run& run) {
    const detail::Space& space = run.space();
    std::vector<double> marks;
    for (const detail::BoundaryEntry& entry : space.boundary().entries) {
        marks.push_back(entry.u[0].held ? 1 : 0);
    }
    for (const Point p : space.layout()->points) {
        marks.insert(marks.end(), {p.x, p.y});
    }
    for (const std::string& name : space.layout()->names) {
        for (const unsigned char byte : name + '\0') {
            marks.push_back(byte);
        }
    }
    detail::CheckpointIdentity identity{
        .species = static_cast<double>(space.species_count()),
        .unknowns = static_cast<double>(space.state_size()),
        .sides = static_cast<double>(detail::checksum(marks.data(), marks.size() * sizeof(double))),
        .method = static_cast<double>(run.options().method),
        .controlled = run.options().tolerance > 0 ? 1.0 : 0.0};
    if (const std::optional<Grid>& grid = space.layout()->grid) {
        const Axis x = grid->axis(0);
        const Axis y = grid->axis(1);
        identity.dimension = grid->dimension();
        identity.axes = {x.lower, x.upper, static_cast<double>(x.cells),
                         y.lower, y.upper, static_cast<double>(y.cells)};
    }
    return identity;
}

/// The first time of an observer that the run has not dealt with.
double next_time(const Observer& observer, double start, double seen) {
    const double after =
        seen < start ? std::nextafter(start, -infinity) : seen + time_rounding(seen, start);
    const auto listed = std::upper_bound(observer.times.begin(), observer.times.end(), after);
    double next = listed != observer.times.end() ? *listed : infinity;
    if (observer.interval > 0) {
        double count = std::max(0.0, std::floor((after - start) / observer.interval));
        count += start + count * observer.interval <= after ? 1 : 0;
        count += start + count * observer.interval <= after ? 1 : 0;
        next = std::min(next, start + count * observer.interval);
    }
    return next;
}

/// Calls the observers that are due now. False if one of them stops the run.
bool observe(Run& run, detail::ProgressBar& bar) {
    const double start = run.options().t_start;
    const double seen = run.observed_until();
    bool go_on = true;
    // Marked first, so that a checkpoint which an observer saves counts this time as dealt with.
    run.mark_observed(std::max(seen, run.time()));
    run.observing = true;
    try {
        for (const Observer& observer : run.options().observers) {
            if (next_time(observer, start, seen) <= run.time() + time_rounding(run.time(), start)) {
                bar.clear();
                go_on = observer.callback(run.solution()) && go_on;
            }
        }
    } catch (...) {
        run.mark_observed(seen);
        run.observing = false;
        throw;
    }
    run.observing = false;
    run.mark_stopped(!go_on);
    return go_on;
}

/// One step with all that goes with it. False if an observer stops the run.
bool take_step(Integrator& integrator, Run& run, double end, detail::ProgressBar& bar) {
    const SolveOptions& options = run.options();
    double target = end;
    for (const Observer& observer : options.observers) {
        const double wanted = next_time(observer, options.t_start, run.observed_until());
        target =
            wanted < end - time_rounding(end, options.t_start) ? std::min(target, wanted) : target;
    }
    run.step_towards(target, end);
    bar.show(run.time());
    const bool go_on = observe(run, bar);
    if (!options.checkpoint.path.empty() && (!go_on || run.checkpoint_due())) {
        integrator.save(options.checkpoint.path);
        run.mark_saved();
    }
    return go_on;
}

} // namespace

Integrator::Integrator(const Model& problem, const SolveOptions& options) {
    if (!options.checkpoint.path.empty()) {
        const detail::AtomicFile trial(
            options.checkpoint.path); // Better to fail now than at the first save.
    }
    try {
        run_ = std::make_unique<Run>(detail::Access::description(problem), options);
    } catch (const std::bad_alloc&) {
        detail::fail("out of memory: the grid is too large to allocate");
    }
}

Integrator::Integrator(Integrator&& other) noexcept = default;
Integrator& Integrator::operator=(Integrator&& other) noexcept = default;
Integrator::~Integrator() = default;

void Integrator::advance_to(double t) {
    run_->require_reachable(t);
    detail::ProgressBar bar(run_->options().progress, time(), t);
    for (bool go_on = observe(*run_, bar); go_on && time() != t;) {
        go_on = take_step(*this, *run_, t, bar);
    }
}

void Integrator::step_towards(double t) {
    run_->require_reachable(t);
    detail::ProgressBar none(false, 0, 0);
    if (observe(*run_, none)) {
        take_step(*this, *run_, t, none);
    }
}

void Integrator::save(const std::filesystem::path& path) const {
    detail::write_checkpoint(path, identity_of(*run_),
                             [this](detail::Archive& archive) { run_->save(archive); });
}

void Integrator::load(const std::filesystem::path& path) {
    detail::read_checkpoint(path, identity_of(*run_),
                            [this](detail::Archive& archive) { run_->load(archive); });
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
