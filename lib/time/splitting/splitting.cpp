#include "time/splitting/splitting.hpp"

#include "core/fail.hpp"
#include "core/stopwatch.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

/// The correction dwarfs the solution once it is this many times as large.
constexpr double dwarfing = 2;

/// Throws if the method asks for that and cannot have it. In 1D there is nothing to split.
bool splits_by_direction(const Space& space, Method method) {
    if (scheme_of(method).by_direction == nullptr) {
        return false;
    }
    if (space.directions() == nullptr) {
        fail(space.layout()->grid ? "a curved domain" : "a DiscreteProblem",
             " has no directions to split by; use Method::strang or Method::lie");
    }
    if (space.directions()->count() == 1) {
        return false;
    }
    space.directions()->require_commuting();
    return true;
}

} // namespace

Splitting::Splitting(const RunContext& context)
    : space_(context.space), reaction_(context.reaction), options_(context.options),
      stats_(context.stats), by_direction_(splits_by_direction(space_, options_.method)),
      terms_(space_.boundary(), reaction_, space_.species_count(), space_.team()),
      flow_(space_, reaction_, options_) {
    for (Index s = 0; s < space_.species_count(); ++s) {
        if (!by_direction_) {
            whole_.emplace_back(space_, s, std::nullopt, options_.phi);
        }
        for (int axis = 0; by_direction_ && axis < space_.directions()->count(); ++axis) {
            along_[axis].emplace_back(space_, s, axis, options_.phi);
        }
    }
}

void Splitting::step(double t, double k, double latest, const double* in, Buffer<double>& out) {
    time_ = t;
    state_ = in;
    flow_.set_latest_time(latest);
    {
        const Stopwatch watch(stats_.seconds.boundary);
        if (!options_.boundary_correction) {
            terms_.take_uncorrected(t, k, std::min(t + k, latest));
        } else {
            terms_.take_corrected(t, k, in);
            if (by_direction_) {
                terms_.split_by_direction(t, axes());
            }
        }
    }
    // `out` serves as one of the two states that substeps pass between.
    current_ = &out;
    spare_ = &own_state_;
    const Scheme scheme = scheme_of(options_.method);
    (by_direction_ ? scheme.by_direction : scheme.whole)(*this, t, k);
    if (current_ != &out) {
        std::swap(out, own_state_);
    }
}

// The correction is the first term of a series in k, and means nothing once it dwarfs the solution.
void Splitting::warn_if_unresolved(double k, const double* state) {
    for (Index s = 0; s < space_.species_count() && !warned_; ++s) {
        const BoundaryTerms::Excursion largest = terms_.largest_excursion(s, k, state);
        warned_ = largest.size > dwarfing * largest.nearby &&
                  largest.size > dwarfing * space_.largest(s, state);
        if (warned_) {
            warn_once(stats_, "the boundary correction exceeds the solution",
                      join(" at t = ", time_, " near ", terms_.place_of(largest),
                           ": the step is too long for how fast f or g varies there, so shorten it",
                           by_direction_ ? " or do not split by direction" : ""));
        }
    }
}

int Splitting::axes() const {
    return space_.directions()->count();
}

/// Makes a free vector the current state, and returns it for writing.
double* Splitting::next_state() {
    if (state_ == current_->data()) {
        std::swap(current_, spare_);
    }
    state_ = current_->ensure(space_.state_size());
    return current_->data();
}

void Splitting::react(double span, double t, Mix held) {
    if (!reaction_.f) {
        return;
    }
    const Stopwatch watch(stats_.seconds.reaction);
    terms_.combine(held, a_);
    const double* in = state_;
    const std::int64_t before = flow_.evaluations();
    flow_.advance(t, span, in, a_.data(), in == current_->data() ? current_->data() : next_state());
    stats_.reaction_evaluations += space_.team().total(flow_.evaluations() - before);
}

void Splitting::diffuse(double span, Mix a, Mix b) {
    advance(whole_, span, a, b);
}

void Splitting::diffuse_along(int axis, double span, Mix a, Mix b) {
    advance(along_[axis], span, a, b);
}

void Splitting::advance(std::deque<LinearFlow>& flows, double span, Mix a, Mix b) {
    assert(std::ssize(flows) == space_.species_count());
    const Stopwatch watch(stats_.seconds.linear);
    terms_.combine(options_.boundary_correction ? a : terms::g, a_);
    terms_.combine(options_.boundary_correction ? b : terms::BA, b_);
    const double* in = state_;
    double* out = next_state();
    try {
        for (LinearFlow& species : flows) {
            species.advance(span, in, a_.data(), b_.data(), out, stats_);
        }
    } catch (const OutOfMemory&) {
        throw;
    } catch (const Error& error) {
        fail("the linear substep from t = ", time_, " failed: ", error.what());
    }
    ++stats_.linear_substeps;
}

} // namespace kryphi::detail
