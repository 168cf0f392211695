#pragma once

#include "time/equations.hpp"

namespace kryphi::detail {

/// Learns the scales of a problem by sampling f and g at later times, with the state held. A time
/// where they are not finite is passed over.
class Lookout {
public:
    Lookout(const RunContext& context, Equations& equations)
        : context_(context), equations_(equations) {}

    /// From a sample of the nodes, or from all.
    JacobianSizes jacobian(const StepBounds& bounds, const double* state, bool sample = true);

    /// A step of at most `longest` that follows the reaction, and passes over no pulse in the data.
    /// An implicit step need only follow what grows.
    double first_step(const StepBounds& bounds, const double* state, double longest, bool implicit);

    /// For each species, about the least that the data will move it before the target.
    std::vector<double> coming_sizes(const StepBounds& bounds, const double* state);

    /// Where f drives a species away from zero fastest, beside the largest value of that species.
    struct Fastest {
        double rate = 0;
        Index species = 0;
        double value = 0;
        Point place{};
    };
    Fastest fastest(const StepBounds& bounds, const double* state);

    /// Whether the boundary data are the same at both times.
    bool boundary_rests(const StepBounds& bounds, double start, double end);

    /// Whether f looks algebraic across the range of a sample of the nodes, between two times.
    bool reaction_is_cheap(const StepBounds& bounds, double start, double end, const double* state);

    /// For each species, the largest |f| and then the largest |C g|. Empty after an Error.
    std::vector<double> forcing(const StepBounds& bounds, double t, const double* state,
                                bool sample);

    /// Begins with each species' largest rate from the terms that are not in A0 U + C g. Empty
    /// after an Error.
    std::vector<double> explicit_rates(const StepBounds& bounds, double t, const double* state);

private:
    RunContext context_;
    Equations& equations_;
};

} // namespace kryphi::detail
