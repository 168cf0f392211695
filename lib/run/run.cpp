#include "run/run.hpp"

#include "core/fail.hpp"
#include "core/loops.hpp"
#include "core/parallel.hpp"
#include "core/stopwatch.hpp"
#include "linalg/inner_product.hpp"
#include "model/options.hpp"
#include "model/solution_data.hpp"
#include "space/transport/enthalpy.hpp"
#include "space/transport/survey.hpp"
#include "time/time_rounding.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

/// A time that was summed from a million steps may be off by this part of the run.
constexpr double summation_slack = 1e-10;

/// The estimate of a magnified error is some times too high, so it counts from this many
/// tolerances.
constexpr double notable_excess = 50;

/// About the vectors of a Transport and of its linearisation.
constexpr Index states_of_transport = 12;

/// Its faces and its walls are inspected at each output, and after so many steps.
constexpr Index steps_between_doubts = 32;
constexpr Index steps_between_wall_doubts = 4;

/// A start that does not match the sides has layers that no grid resolves. They leave little error
/// if they are gone after these parts of the time up to an output.
constexpr double time_to_resolve_faces = 0.01;
constexpr double time_to_resolve_walls = 0.1;

} // namespace

Run::Run(const ModelData& model, const SolveOptions& options, const SpaceFactory& make_space)
    : dependent_term_(dependent_term(model)), given_(options),
      options_(resolve(options, std::ssize(model.species), dependent_term_)),
      reaction_(reaction_over_capacity(model)) {
    const Stopwatch watch(stats_.seconds.setup);
    const bool dependent = dependent_term_.has_value();
    MemoryDemand demand = memory_demand(options_);
    demand.states += dependent ? states_of_transport : 0;
    space_ = make_space(model, options_, demand);
    space_->initial_state(position_.state.ensure(space_->state_size()));
    if (dependent) {
        add_transport(model, make_space, demand);
    }
    if ((reaction_.f || dependent) && options_.phi.method == PhiMethod::automatic) {
        space_->protect_fronts(position_.state.data());
    }
    initial_fingerprint_ = options_.tolerance > 0 ? fingerprint(position_.state.data()) : 0;
    start();
    stats_.ranks = space_->team().size();
    stats_.threads = usable_threads();
    stats_.instruction_set = to_string(instruction_set());
}

// The numbers that stand in for D and c in A0 follow from the initial state.
void Run::add_transport(ModelData model, const SpaceFactory& make_space, MemoryDemand demand) {
    const double span =
        options_.t_end > options_.t_start ? options_.t_end - options_.t_start : options_.step;
    const Survey survey =
        model.grid ? survey_callbacks(*space_, options_.t_start, span, state(), model) : Survey{};
    if (has_dependent_coefficients(model)) {
        space_.reset();
        space_ = make_space(model, options_, demand);
    }
    space_->add_transport(survey);
    space_->transport()->finds_layers(options_.t_start, state());
}

/// From the initial state.
void Run::start() {
    position_.time = options_.t_start;
    const bool broken =
        std::binary_search(options_.breakpoints.begin(), options_.breakpoints.end(), time());
    position_.earliest = broken ? just_above(time() + time_rounding(time(), 0)) : -infinity;
    space_->held_values(time(), position_.held);
    position_.stepper.reset();
    position_.stepper = make_stepper(context());
    stats_.method = position_.stepper->method();
    stats_.warnings = space_->warnings();
}

double Run::fingerprint(const double* state) const {
    return InnerProduct<double>(space_->state_size(), {}, space_->team()).norm(state);
}

/// The magnified error over the tolerance that was asked for, if that is notable, or else 0.
double Run::excess() const {
    const double error = position_.stepper->magnified_error();
    return error > notable_excess * given_.tolerance ? error / given_.tolerance : 0;
}

// Initial data that are drawn at random would not come again.
bool Run::start_again_if_far_off() {
    SolveOptions tighter = given_;
    tighter.tolerance = std::max(least_step_tolerance, options_.tolerance / excess());
    if (excess() == 0 || tighter.tolerance >= options_.tolerance) {
        return false;
    }
    space_->initial_state(next_state_.ensure(space_->state_size()));
    if (fingerprint(next_state_.data()) != initial_fingerprint_) {
        return false;
    }
    options_ = resolve(tighter, space_->species_count(), dependent_term_);
    std::swap(position_.state, next_state_);
    stats_.rejected_steps += std::exchange(stats_.steps, 0);
    stats_.bdf_steps = stats_.stabilized_steps = stats_.method_changes = 0;
    start();
    return true;
}

void Run::require_reachable(double target) const {
    if (observing) {
        fail("an observer cannot advance its own run; it may return false to stop it");
    }
    if (!std::isfinite(target) ||
        target < time() - summation_slack * std::abs(time() - options_.t_start)) {
        fail("cannot advance to t = ", target, ": the time must be finite and not before ", time());
    }
}

void Run::step_towards(double target, double end) {
    solution_.reset();
    if (target - time() <= time_rounding(time(), target)) {
        position_.time = target;
        return;
    }
    const bool within = target <= options_.t_end;
    StepBounds bounds{.now = time(),
                      .target = target,
                      .earliest = position_.earliest,
                      .latest = within ? options_.t_end : infinity,
                      .horizon = std::max(within ? options_.t_end : end, end) - options_.t_start};
    const std::vector<double>& breaks = options_.breakpoints;
    const auto next_break =
        std::upper_bound(breaks.begin(), breaks.end(), time() + time_rounding(time(), 0));
    const bool broken =
        next_break != breaks.end() && *next_break <= target + time_rounding(target, 0);
    const double margin = broken ? time_rounding(*next_break, 0) : 0;
    if (broken) {
        bounds.target = *next_break < target - margin ? *next_break : target;
        bounds.latest = just_below(*next_break - margin);
    }
    const double reached = position_.stepper->step(bounds, position_.state.data(), next_state_);
    space_->held_values(reached, next_held_);
    if (reached == target && excess() > 0) {
        warn_once(stats_, "the problem magnifies the errors of the steps",
                  join(", as at an ignition: at t = ", reached, " they may reach ",
                       roughly(excess()), " times the tolerance; divide it by that factor"));
    }
    if (space_->transport() != nullptr) {
        inspect_transport(std::min(reached, bounds.latest), target, reached == target);
    }

    space_->team().check();

    // Nothing below throws.
    position_.stepper->commit();
    std::swap(position_.state, next_state_);
    std::swap(position_.held, next_held_);
    position_.time = reached;
    ++stats_.steps;
    stats_.method = position_.stepper->method();
    stats_.bdf_steps += stats_.method == Method::bdf ? 1 : 0;
    stats_.stabilized_steps += stats_.method == Method::stabilized ? 1 : 0;
    if (broken && reached == bounds.target) {
        position_.stepper->restart();
        position_.earliest = just_above(*next_break + margin);
    }
}

/// Of the step that is about to be committed. Only BDF follows the enthalpy, and it has looked for
/// layers itself.
void Run::inspect_transport(double t, double target, bool at_output) {
    Transport& transport = *space_->transport();
    if (position_.stepper->method() != Method::bdf) {
        transport.finds_layers(t, next_state_.data());
    }
    if (transport.has_capacities() && method() != Method::bdf &&
        Enthalpy(*space_, options_.tolerance)
            .finds_new_peak(t, state(), next_state_.data(), stats_.steps, stats_.steps == 0)) {
        fail(
            "the step of Method::", to_string(method()), " to t = ", t,
            " passes over a peak of the capacity, and would lose its latent heat; use Method::bdf, "
            "or leave the method to Method::automatic");
    }
    const auto is_past = [&](double part) {
        return at_output || t > std::lerp(options_.t_start, target, part);
    };
    const auto warn = [&](const std::vector<Doubt>& doubts) {
        for (const auto& [subject, detail] : doubts) {
            warn_once(stats_, subject, detail);
        }
    };
    if (at_output || stats_.steps % steps_between_doubts == 0) {
        const std::vector<Doubt> doubts = transport.doubts(t, next_state_.data()); // It may throw.
        if (is_past(time_to_resolve_faces)) {
            warn(doubts);
        }
    }
    if ((at_output || stats_.steps % steps_between_wall_doubts == 0) &&
        is_past(time_to_resolve_walls)) {
        warn(transport.doubts_about_walls(t, next_state_.data()));
    }
}

void Run::replace_state(Buffer<double>& state) {
    std::swap(position_.state, state);
    position_.stepper->restart();
    solution_.reset();
}

void Run::mark_stopped(bool stopped) {
    if (std::exchange(stats_.stopped, stopped) != stopped) {
        solution_.reset();
    }
}

double Run::checkpoint_period() const {
    return std::floor((time() - options_.t_start) / options_.checkpoint.interval + ratio_slack);
}

bool Run::checkpoint_due() const {
    const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - saved_;
    return space_->team().any(checkpoint_period() > saved_period_ ||
                              elapsed.count() >= options_.checkpoint.seconds);
}

void Run::mark_saved() {
    saved_ = std::chrono::steady_clock::now();
    saved_period_ = checkpoint_period();
}

Solution Run::solution() {
    if (!solution_) {
        if (time() == options_.t_end) {
            next_state_.release(); // Its room is likely no longer needed.
        }
        auto data = std::make_shared<SolutionData>(SolutionData{
            space_->layout(), time(), stats_, Buffer<double>(space_->layout()->value_count())});
        space_->expand(position_.state.data(), position_.held, data->values.data());
        solution_.emplace(std::move(data));
    }
    return *solution_;
}

void Run::archive(Archive& archive, Position& position, SolveStats& stats) const {
    archive.number(position.time);
    archive.number(position.earliest);
    archive.number(position.observed);
    for (std::int64_t* counter :
         {&stats.steps, &stats.rejected_steps, &stats.reaction_evaluations, &stats.linear_substeps,
          &stats.matvecs, &stats.solves, &stats.factorizations}) {
        archive.count(*counter);
    }
    if (archive.version() > 1) {
        archive.count(stats.bdf_steps);
        archive.count(stats.method_changes);
        archive.count(stats.stabilized_steps);
    }
    archive.state(position.state.ensure(space_->state_size()), space_->state_size(),
                  &position.held);
    if (!is_finite(position.time) || !all_finite(space_->state_size(), position.state.data())) {
        archive.reject();
    }
    if (space_->transport() != nullptr) {
        auto& [diffusion, capacity, flux] = space_->transport()->layers();
        for (bool* layered : {&diffusion, &capacity, &flux}) {
            archive.count(*layered, 1);
        }
    }
    position.stepper->archive(archive);
}

void Run::save(Archive& archive) {
    this->archive(archive, position_, stats_);
}

void Run::load(Archive& archive) {
    Position position{.state = {}, .held = position_.held, .stepper = make_stepper(context())};
    SolveStats stats = stats_;
    Layers none;
    Layers& layers = space_->transport() != nullptr ? space_->transport()->layers() : none;
    const Layers before = layers;
    try {
        this->archive(archive, position, stats);
        archive.finish();
    } catch (...) {
        layers = before;
        throw;
    }
    position_ = std::move(position);
    stats_ = std::move(stats);
    stats_.method = position_.stepper->method();
    stats_.stopped = false;
    mark_saved();
    solution_.reset();
}

} // namespace kryphi::detail
