#pragma once

// Callbacks that cost much for each call and little for each point, as an interpreter's do.
//
// A loop that samples such callbacks point by point is rehearsed: each call is noted, and returns a
// stand-in. The noted calls are then answered together, and the loop runs again on the answers.

#include "core/parallel.hpp"

#include <functional>
#include <span>

namespace kryphi::detail {

/// The points of one call that make its fixed cost negligible, and whose arrays stay in the cache.
inline constexpr Index points_in_bulk = 16384;

/// A function of a time, and of some numbers at each of many points.
struct BulkFunction {
    /// An array for each input.
    using Inputs = std::span<const double* const>;

    /// (t, count, inputs, out, stride), where output c of point i goes to out[c stride + i].
    std::function<void(double, Index, Inputs, double*, Index)> evaluate;
    Index outputs = 1;
    /// Whether its values decide where other functions may be sampled.
    bool shapes_domain = false;

    /// As `evaluate`, but in a rehearsal it may set all outputs to 1 instead.
    void operator()(double t, Index count, Inputs inputs, double* out, Index stride) const;
};

class Rehearsal;

/// Sets the thread's rehearsal for a while.
class Rehearsing {
public:
    explicit Rehearsing(Rehearsal* rehearsal);
    Rehearsing(const Rehearsing&) = delete;
    Rehearsing& operator=(const Rehearsing&) = delete;
    ~Rehearsing();

private:
    Rehearsal* outer_;
};

/// While this lives, the sampling loops of its thread are rehearsed, and use no other thread.
class BulkScope {
public:
    BulkScope();
    BulkScope(const BulkScope&) = delete;
    BulkScope& operator=(const BulkScope&) = delete;
    ~BulkScope();

private:
    bool was_open_;
    Rehearsing none_{nullptr};
};

bool in_bulk();

/// Whether this iteration of a sampling loop has been given a stand-in, and so will run again.
bool has_stand_ins();

void rehearse(Index count, const std::function<void(Index)>& body);

/// Calls body(i), which samples callbacks, for i in [0, count). In bulk that happens several times
/// and in any order, so whatever a later call would not overwrite must depend on `has_stand_ins`.
template <class Body> void for_samples(Index count, const Body& body) {
    if (in_bulk()) {
        rehearse(count, std::cref(body));
        return;
    }
    for (Index i = 0; i < count; ++i) {
        body(i);
    }
}

/// The same for a single body().
template <class Body> void with_samples(const Body& body) {
    for_samples(1, [&](Index) { body(); });
}

/// The same in the place of `parallel_for_throwing`.
template <class Body> void parallel_for_samples(Index count, Index work, const Body& body) {
    if (in_bulk()) {
        rehearse(count, [&](Index i) { body(i, 0); });
    } else {
        parallel_for_throwing(count, work, body);
    }
}

} // namespace kryphi::detail
