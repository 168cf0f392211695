#include "time/step_control.hpp"

#include "core/fail.hpp"
#include "time/step_lattice.hpp"

namespace kryphi::detail {

StepControl::StepControl(const Setting& setting)
    : setting_(setting), borrowed_size_(setting.space.species_count()),
      borrowed_until_(borrowed_size_), allowed_(borrowed_size_) {}

double StepControl::error_ratio(const double* error, const double* before, const double* after,
                                double now, double end) {
    const Space& space = setting_.space;
    const std::vector<double>& absolute = setting_.options.absolute_tolerance;
    double overall = 0;
    for (Index s = 0; s < space.species_count(); ++s) {
        const double old_size = space.largest(s, before);
        const double new_size = space.largest(s, after);
        if (now >= borrowed_until_[s] || borrowed_size_[s] == 0) {
            borrowed_size_[s] = old_size == 0 ? 1e-3 * new_size : 0;
            borrowed_until_[s] = end;
        }
        // A step that explodes must not be measured against its own result.
        allowed_[s] =
            std::max({old_size, old_size > 0 ? std::min(new_size, 10 * old_size) : new_size,
                      borrowed_size_[s]});
        overall = std::max(overall, allowed_[s]);
    }
    double ratio = 0;
    for (Index s = 0; s < space.species_count(); ++s) {
        allowed_[s] = setting_.options.tolerance * (allowed_[s] + epsilon * overall) + 1e-290 +
                      (absolute.empty() ? 0 : absolute[std::min(s, std::ssize(absolute) - 1)]);
        ratio = std::max(ratio, space.largest(s, error) / allowed_[s]);
    }
    return ratio;
}

double StepControl::first_step(const Leg& leg) const {
    const SolveOptions& options = setting_.options;
    // The odd factor keeps the first steps out of phase with periodic data.
    return options.step > 0 ? options.step : 0.0739 * std::sqrt(options.tolerance) * leg.horizon;
}

double StepControl::fit(const Leg& leg, double wanted) const {
    const double left = leg.target - leg.now;
    // Longer steps could pass over a pulse in the data without ever sampling it.
    const double longest =
        setting_.options.max_step < infinity ? setting_.options.max_step : leg.horizon / 4;
    wanted = std::min(wanted, longest);
    if (left <= std::min(1.1 * wanted, longest * (1 + 1e-9))) {
        return leg.target;
    }
    if (!(wanted > std::max(16 * time_rounding(leg.now, 0), 1e-30 * leg.horizon))) {
        if (!failure_.empty()) {
            fail("the step collapsed at t = ", leg.now, ": ", failure_);
        }
        fail("the step collapsed at t = ", leg.now,
             ", as it does at a blow-up; if the data jump here, name this time in "
             "SolveOptions::breakpoints, and if a species dies out or is all rounding error, give "
             "it an "
             "absolute_tolerance");
    }
    return leg.now + (left < 4 * wanted ? left / std::ceil(left / wanted) : wanted);
}

void StepControl::archive(Archive& archive) {
    archive.numbers(borrowed_size_);
    archive.numbers(borrowed_until_);
}

} // namespace kryphi::detail
