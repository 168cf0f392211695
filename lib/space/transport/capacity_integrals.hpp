#pragma once

#include "space/transport/peak_search.hpp"

namespace kryphi::detail {

/// Integrals of the capacity over the value of its species, at one time and with the other species
/// as they are in the frame. Simpson's rule takes whole rows. Where it differs from the trapezoid
/// rule, or might step over a peak, a node is taken alone, in ever finer panels.
class CapacityIntegrals : public RowSampler {
public:
    CapacityIntegrals(const FiniteVolumes& volumes, const RowTables& tables, const double* frames);

    // Of the integrals to come:
    Index species = 0;
    Peaks peaks;
    double mismatch = 0;   ///< The part by which the two rules may differ.
    double resolution = 0; ///< No shorter panel is divided.

    /// The largest factor by which `advance` has changed a capacity, either way.
    double largest_change = 1;
    bool was_rough = false;   ///< Whether a panel away from the known peaks had to be divided.
    bool has_strayed = false; ///< Whether a move was longer than the way from the step's start.

    // All arrays are laid out as a state is.

    /// Sets `sum` to that of weights[j] times the integral from path[j] to path[j + 1], and `c` to
    /// the capacity at the end.
    void along_path(const Box& tile, std::span<const double* const> path,
                    std::span<const double> weights, double* sum, double* c);

    /// Carries those two from `before` to u, and then copies u there. Where c rises on the way, u
    /// is first taken back to where the integral is what the old c promised.
    void advance(const Box& tile, const double* start, double* before, double* u, double* sum,
                 double* c);

private:
    static constexpr Index panels = 16;
    using Samples = std::array<double, 2 * panels + 1>;

    /// An integral that ends early if its magnitude reaches a limit.
    struct Walk {
        double limit = infinity;
        double sum = 0;
        std::optional<double> end{};
    };

    [[nodiscard]] Line single(const Node& node) const;
    [[nodiscard]] double least_length(double u) const {
        return std::max(resolution, panels * few_roundings * std::abs(u));
    }
    Samples sample(const Line& node, double first, double spacing);
    void walk_panels(const Line& node, double from, double to, Walk& walk);
    Walk walk(const Line& node, double from, double to, double limit = infinity);
    void integrate(const Line& line, const double* from, const double* to, double* c, double* out);

    CallbackBatch alone_;
    Metrics metrics_;
    Buffer<double> middles_, integrals_, doubts_, ends_, capacities_;
};

} // namespace kryphi::detail
