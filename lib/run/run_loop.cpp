#include "run/run_loop.hpp"

#include "core/fail.hpp"
#include "core/interrupt.hpp"
#include "io/atomic_file.hpp"
#include "model/terms.hpp"
#include "time/time_rounding.hpp"

#include <algorithm>
#include <cmath>

namespace kryphi::detail {
namespace {

/// From 1 to 2, and without a pattern that a grid could share.
double uneven_weight(Index k) {
    constexpr Index prime = 1009;
    return 1 + static_cast<double>(k % prime * (k % prime) % prime) / prime;
}

CheckpointGeometry geometry_of(const Layout& layout) {
    if (!layout.grid) {
        return {};
    }
    const Grid& grid = *layout.grid;
    const auto [lower, upper, cells] = grid.axis(2);
    CheckpointGeometry geometry{{lower, upper, static_cast<double>(cells)},
                                static_cast<double>(grid.symmetry())};
    for (int axis = 0; axis < max_axes; ++axis) {
        const AxisMetric metric(grid, axis);
        for (Index i = 0; i <= metric.cells() && metric.stretched(); ++i) {
            geometry.nodes[axis] += uneven_weight(i) * (metric.coordinate(static_cast<double>(i)) -
                                                        metric.coordinate(0));
        }
    }
    if (layout.domain) {
        geometry.volumes = std::numeric_limits<double>::min();
        for (const CutCell& cell : layout.domain->cut_cells()) {
            geometry.volumes += uneven_weight(cell.index) * cell.volume;
        }
    }
    return geometry;
}

} // namespace

RunLoop::RunLoop(const ModelData& model, const SolveOptions& options,
                 const SpaceFactory& make_space)
    : run_(with_mixed_sides_restated(model), options, make_space) {}

RunIdentity RunLoop::identity(std::vector<double> held) const {
    const Space& space = run_.space();
    std::vector<double> marks = std::move(held);
    if (space.transport() != nullptr) {
        marks.push_back(-1); // Its steppers keep more.
    }
    for (const Point p : space.layout()->points) {
        for (int axis = 0; axis < (p.z != 0 ? max_axes : stored_axes); ++axis) {
            marks.push_back(component(p, axis));
        }
    }
    for (const std::string& name : space.layout()->names) {
        for (const unsigned char byte : name + '\0') {
            marks.push_back(byte);
        }
    }
    CheckpointIdentity identity{
        .species = static_cast<double>(space.species_count()),
        .unknowns = static_cast<double>(space.team().total(space.state_size())),
        .sides = static_cast<double>(checksum(marks.data(), marks.size() * sizeof(double))),
        .method = static_cast<double>(run_.method()),
        .controlled = run_.options().tolerance > 0 ? 1.0 : 0.0};
    if (const std::optional<Grid>& grid = space.layout()->grid) {
        identity.dimension = grid->dimension();
        double* next = identity.axes.data();
        for (int axis = 0; axis < stored_axes; ++axis) {
            const auto [lower, upper, cells] = grid->axis(axis);
            for (const double number : {lower, upper, static_cast<double>(cells)}) {
                *next++ = number;
            }
        }
    }
    return {identity, geometry_of(*space.layout())};
}

RunIdentity RunLoop::expected_identity(std::vector<double> held) const {
    RunIdentity expected = identity(std::move(held));
    expected.header.method = static_cast<double>(run_.options().method);
    return expected;
}

/// Calls the observers that are due now. False if one of them stops the run.
bool RunLoop::observe(ProgressBar& bar) {
    const double seen = run_.observed_until();
    bool go_on = true;
    // Marked first, so that a checkpoint which an observer saves counts this time as dealt with.
    run_.mark_observed(std::max(seen, run_.time()));
    run_.observing = true;
    try {
        for (const Index k : schedule_.take_due(seen, run_.time())) {
            bar.clear();
            go_on = !run_.space().team().any(!show(run_.options().observers[k])) && go_on;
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
    InterruptScope::poll();
    const SolveOptions& options = run_.options();
    const double wanted = schedule_.next_time(run_.observed_until());
    run_.step_towards(wanted < end - time_rounding(end, options.t_start) ? wanted : end, end);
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
        limit_.require_within(run_.time(), t);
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

void RunLoop::repeat_if_far_off() {
    const SolveOptions& options = run_.options();
    while (options.observers.empty() && options.checkpoint.path.empty() &&
           run_.start_again_if_far_off()) {
        advance_to(options.t_end);
    }
}

void require_writable_checkpoint(const SolveOptions& options) {
    if (!options.checkpoint.path.empty()) {
        const AtomicFile trial(options.checkpoint.path);
    }
}

void require_end(const SolveOptions& options) {
    if (std::isnan(options.t_end)) {
        fail("SolveOptions::t_end is not set, or NaN");
    }
}

} // namespace kryphi::detail
