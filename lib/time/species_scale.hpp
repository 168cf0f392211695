#pragma once

#include "core/archive.hpp"
#include "space/space.hpp"

#include <span>

namespace kryphi::detail {

/// The size that the errors of one species are relative to. That is its largest |u|, unless it is
/// rising from nothing or dying out.
struct SpeciesScale {
    /// Takes note of the state that a step starts from.
    void begin(Extremes extremes);

    /// After `begin`, with the length of the last step and the uncertainty of times. At most `part`
    /// of the peak is written off.
    void note_extinction(double step, double blur, double part);

    /// Whether it has risen or fallen so far that the data ahead should be sampled.
    [[nodiscard]] bool needs_forecast() const;

    /// Whether it has fallen so far below its peak that f is linear in it.
    [[nodiscard]] bool is_trace() const;

    /// Whether it has fallen further, and will soon be written off.
    [[nodiscard]] bool is_fading() const;

    /// Whether it has died out, as far as its errors go.
    [[nodiscard]] bool is_written_off() const;

    /// Has it followed further down, for as long as doubles allow.
    void forget_peak();

    // These are for a step from `now` to `end` that takes the largest |u| to `reached`.

    /// Whether it starts from next to nothing and has not borrowed a size.
    [[nodiscard]] bool lacks_size(double now, double reached) const;
    void borrow(double end, double reached);
    [[nodiscard]] double size_for_step(double now, double reached) const;

    Extremes before;

    /// A species that starts from nothing has no size to be relative to. It borrows one from its
    /// first credible attempt, until the time where that ended.
    double borrowed_size = 0;
    double borrowed_until = 0;

    double peak = 0;   ///< The largest size that it has had.
    double coming = 0; ///< One that the data are going to give it.
    double size_at_forecast = 0;
    double last_size = 0; ///< When the last step began.
    double last_seen = 0; ///< Its size just before it vanished, which stays allowed as an error.
};

void archive_scales(Archive& archive, std::span<SpeciesScale> scales);

} // namespace kryphi::detail
