#include "time/species_scale.hpp"

#include <array>

namespace kryphi::detail {
namespace {

/// A species that starts below the first part of what an attempt reaches counts as the second.
constexpr double next_to_nothing = 1e-6;
constexpr double borrowed_part = 1e-3;

/// A step that explodes must not be measured against its own result, only against this many times
/// its start.
constexpr double largest_step_growth = 10;

/// A species has died out at this part of its peak, which is less than one particle of any density.
/// One that the data are going to raise is of no account below the second part of what is to come.
constexpr double extinct_part = 1e-30;
constexpr double unborn_part = 1e-12;

/// Parts of the peak. The second lies more than one forecast above extinction.
constexpr double trace_part = 1e-6;
constexpr double fading_part = 1e-12;

/// A lower peak would take the errors below the range of doubles.
constexpr double lowest_peak = 1e-240;

/// Each time that a species has risen or fallen by this factor, the data ahead are sampled.
constexpr double change_before_forecast = 1e10;

} // namespace

void SpeciesScale::begin(Extremes extremes) {
    before = extremes;
    size_at_forecast = size_at_forecast > 0 ? size_at_forecast : before.size();
    peak = std::max(peak, before.size());
}

// A species that is about to vanish, as under a root, has no relative accuracy left: the time of
// that is not known well enough.
void SpeciesScale::note_extinction(double step, double blur, double part) {
    const double size = before.size();
    if (const double fall = last_size - size; fall * blur > size * step) {
        last_seen = std::min({fall * blur / step, last_size, part * peak});
    }
    last_size = size;
}

bool SpeciesScale::needs_forecast() const {
    const double size = before.size();
    const bool followed = size > std::max(extinct_part * peak, unborn_part * coming);
    return followed && (size > change_before_forecast * size_at_forecast ||
                        size < size_at_forecast / change_before_forecast);
}

bool SpeciesScale::is_trace() const {
    return before.size() < trace_part * peak;
}

bool SpeciesScale::is_fading() const {
    return before.size() < fading_part * peak && !is_written_off();
}

bool SpeciesScale::is_written_off() const {
    return before.size() < extinct_part * peak;
}

void SpeciesScale::forget_peak() {
    peak = std::clamp(before.size(), std::min(lowest_peak, peak), peak);
}

bool SpeciesScale::lacks_size(double now, double reached) const {
    return before.size() < next_to_nothing * reached &&
           (now >= borrowed_until || borrowed_size == 0);
}

void SpeciesScale::borrow(double end, double reached) {
    borrowed_size = borrowed_part * reached;
    borrowed_until = end;
}

double SpeciesScale::size_for_step(double now, double reached) const {
    const double start = before.size();
    const double credible = start > 0 ? std::min(reached, largest_step_growth * start) : reached;
    return std::max({start, credible, now < borrowed_until ? borrowed_size : 0, extinct_part * peak,
                     unborn_part * coming});
}

void archive_scales(Archive& archive, std::span<SpeciesScale> scales) {
    using Scale = SpeciesScale;
    constexpr std::array members{&Scale::borrowed_size, &Scale::borrowed_until,   &Scale::peak,
                                 &Scale::coming,        &Scale::size_at_forecast, &Scale::last_size,
                                 &Scale::last_seen};
    constexpr std::size_t in_version_1 = 2;
    for (const auto member :
         std::span(members).first(archive.version() > 1 ? members.size() : in_version_1)) {
        for (Scale& scale : scales) {
            archive.number(scale.*member);
        }
    }
}

} // namespace kryphi::detail
