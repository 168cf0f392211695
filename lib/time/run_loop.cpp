#include "time/run_loop.hpp"

#include "core/fail.hpp"
#include "time/step_lattice.hpp"

#include <algorithm>
#include <cmath>

namespace kryphi::detail {
namespace {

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

} // namespace

RunLoop::RunLoop(const ModelData& model, const SolveOptions& options,
                 const SpaceFactory& make_space)
    : run_(model, options, make_space) {}

CheckpointIdentity RunLoop::identity(std::vector<double> held) const {
    const Space& space = run_.space();
    std::vector<double> marks = std::move(held);
    for (const Point p : space.layout()->points) {
        marks.insert(marks.end(), {p.x, p.y});
    }
    for (const std::string& name : space.layout()->names) {
        for (const unsigned char byte : name + '\0') {
            marks.push_back(byte);
        }
    }
    CheckpointIdentity identity{
        .species = static_cast<double>(space.species_count()),
        .unknowns = space.team().sum(static_cast<double>(space.state_size())),
        .sides = static_cast<double>(checksum(marks.data(), marks.size() * sizeof(double))),
        .method = static_cast<double>(run_.options().method),
        .controlled = run_.options().tolerance > 0 ? 1.0 : 0.0};
    if (const std::optional<Grid>& grid = space.layout()->grid) {
        const Axis x = grid->axis(0);
        const Axis y = grid->axis(1);
        identity.dimension = grid->dimension();
        identity.axes = {x.lower, x.upper, static_cast<double>(x.cells),
                         y.lower, y.upper, static_cast<double>(y.cells)};
    }
    return identity;
}

/// Calls the observers that are due now. False if one of them stops the run.
bool RunLoop::observe(ProgressBar& bar) {
    const double start = run_.options().t_start;
    const double seen = run_.observed_until();
    bool go_on = true;
    // Marked first, so that a checkpoint which an observer saves counts this time as dealt with.
    run_.mark_observed(std::max(seen, run_.time()));
    run_.observing = true;
    try {
        for (const Observer& observer : run_.options().observers) {
            if (next_time(observer, start, seen) <=
                run_.time() + time_rounding(run_.time(), start)) {
                bar.clear();
                go_on = !run_.space().team().any(!show(observer)) && go_on;
            }
        }
    } catch (...) {
        run_.mark_observed(seen);
        run_.observing = false;
        throw;
    }
    run_.observing = false;
    run_.mark_stopped(!go_on);
    return go_on;
}

/// One step with all that goes with it. False if an observer stops the run.
bool RunLoop::take_step(double end, ProgressBar& bar) {
    const SolveOptions& options = run_.options();
    double target = end;
    for (const Observer& observer : options.observers) {
        const double wanted = next_time(observer, options.t_start, run_.observed_until());
        target =
            wanted < end - time_rounding(end, options.t_start) ? std::min(target, wanted) : target;
    }
    run_.step_towards(target, end);
    bar.show(run_.time());
    const bool go_on = observe(bar);
    if (!options.checkpoint.path.empty() && (!go_on || run_.checkpoint_due())) {
        save(options.checkpoint.path);
        run_.mark_saved();
    }
    return go_on;
}

void RunLoop::advance_to(double t) {
    run_.require_reachable(t);
    ProgressBar bar(run_.options().progress && run_.space().team().rank() == 0, run_.time(), t);
    for (bool go_on = observe(bar); go_on && run_.time() != t;) {
        go_on = take_step(t, bar);
    }
}

void RunLoop::step_towards(double t) {
    run_.require_reachable(t);
    ProgressBar none(false, 0, 0);
    if (observe(none)) {
        take_step(t, none);
    }
}

void require_end(const SolveOptions& options) {
    if (std::isnan(options.t_end)) {
        fail("SolveOptions::t_end is not set, or NaN");
    }
}

} // namespace kryphi::detail
