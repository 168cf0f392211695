#pragma once

#include "space/transport/survey.hpp"
#include "time/equations.hpp"

#include <random>

namespace kryphi::detail {

/// A step sees f, g and the coefficients only at a few times, and could pass over a pulse between
/// them. This samples them at scattered places and times within it, with the state held. The
/// samples of a whole run are limited, and each step gets its share by length.
class PulseSearch {
public:
    PulseSearch(const RunContext& context, Equations& equations);

    /// The first time before `end` that was seen to lie in a pulse, or infinity. One that moves
    /// each species by less than `allowed` does not count. Pulses come in trains, so once one was
    /// `seen` the samples are denser.
    double earliest(const StepBounds& bounds, double end, const double* state,
                    std::span<const double> allowed, bool seen);

private:
    /// The stretch that is searched.
    struct Span {
        double start = 0;
        double end = 0;
        double share = 0; ///< Of the samples of a run.
    };

    double in_reaction(const Span& span, const double* state, std::span<const double> allowed);
    double in_transport(const Span& span, const NodeBatch& timed, const double* u,
                        std::span<const double> allowed);
    /// matters(output, its value at the start, a change) tells whether that change is of account.
    template <class Matters>
    double in_batch(const Span& span, const BatchFunction& function, Index outputs,
                    const NodeBatch& timed, const double* u, const Matters& matters);
    double on_boundary(const Span& span, const double* state, std::span<const double> allowed);
    void find_varying_entries();

    /// Boundary data that are no constant, and their largest gain in C.
    struct Entry {
        Index place = 0;
        double gain = 0;
    };

    RunContext context_;
    Equations& equations_;
    std::minstd_rand random_;
    std::optional<std::vector<Entry>> entries_;
    std::vector<Callback> callbacks_;
    std::vector<double> work_, points_, samples_;
    std::int64_t evaluations_ = 0;
};

} // namespace kryphi::detail
