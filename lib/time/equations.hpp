#pragma once

#include "reaction/batches.hpp"
#include "space/transport/transport.hpp"
#include "time/stepper.hpp"

namespace kryphi::detail {

/// The terms of U' = A0 U + C g(t) + f(t, U), one by one, for those who study them. With a
/// Transport, its T takes the place of A0 U + C g.
class Equations {
public:
    explicit Equations(const RunContext& context);

    /// A0, made when it is first needed.
    Operator<double>& linear_part(Index species);

    /// The largest |A0| of any species. That of a function is estimated.
    double linear_norm();

    /// Samples g. What follows is at that time, kept within the bounds.
    void set_time(const StepBounds& bounds, double t);
    void set_time(double t);
    [[nodiscard]] double time() const { return time_; }

    [[nodiscard]] bool has_steady_data() const { return steady_; }
    [[nodiscard]] std::span<const double> boundary_data() const { return g_; }

    /// The rows of C that are not zero, and those of C g.
    [[nodiscard]] std::span<const Index> inflow_rows(Index species) const {
        return boundary_matrices_[species].rows;
    }
    [[nodiscard]] std::span<const double> inflow(Index species) const { return inflow_[species]; }

    /// state += factor C g
    void add_inflow(double factor, double* state) const;

    /// The largest |C g| of each species, where conditions that depend on the state give their data
    /// too.
    [[nodiscard]] std::vector<double> largest_inflows(const double* state) const;

    /// The largest |g| of each species on its Dirichlet sides.
    [[nodiscard]] std::vector<double> largest_held() const;

    /// Null for linear transport.
    [[nodiscard]] Transport* transport() const { return context_.space.transport(); }

    /// out = T. `sizes` are about the largest |u| of each species.
    void transport_rates(const double* state, std::span<const double> sizes, double* out,
                         Transport::Capacities capacities = Transport::Capacities::update);

    /// What a change from the state to `moved` does through the neighbours of each node: T, and f
    /// if that takes grad u. The capacities stay as they were.
    void coupled_rates(const double* state, const double* moved, std::span<const double> sizes,
                       double* out);

    /// About the spectral radius of the Jacobian of those, or of A0.
    double transport_radius(const StepBounds& bounds, const double* state);

    /// Whether T may make a disturbance grow where f alone would not.
    [[nodiscard]] bool transport_may_amplify(const double* state) const;

    /// For each species, 1 if some of its rates is negative where it is zero.
    [[nodiscard]] std::vector<double> drained(const double* state, const double* rates) const;

    /// Whether A0 and C g leave a species positive if it is. T is asked node by node, as f is.
    [[nodiscard]] bool transport_keeps_sign(Index species) const;

    /// As ReactionBatches::for_each, with the evaluations counted. The first takes the parameters
    /// as they are, and the second sets those of the state.
    void for_batches(ReactionBatches& batches, const double* state,
                     const ReactionBatches::Visit& visit, bool sample = false);
    void for_batches(const double* state, const ReactionBatches::Visit& visit, bool sample = false);

    /// For each species, 1 if it is one of `raised` and f or T drives it down where it is zero,
    /// once their negative values are raised to that. Otherwise 0.
    std::vector<double> falls_through_zero(const double* state, std::span<const Index> raised);

    /// The largest for each species, of values that are stored thread by thread.
    [[nodiscard]] std::vector<double> gather(std::vector<double> of_threads) const;

    /// out = U'
    void slope(const double* state, double* out);

    /// out = U' - A0 U - C g. `room` is for a state.
    void remainder(const double* state, double* out, double* room);

    /// The largest over the threads and the team.
    [[nodiscard]] JacobianSizes gather(std::span<const JacobianSizes> parts) const;

private:
    void linear_rates(const double* state, double* out);
    void add_reaction(const double* state, double* out);

    RunContext context_;
    ReactionBatches batches_;
    std::vector<std::unique_ptr<Operator<double>>> operators_;
    std::vector<BoundaryMatrix> boundary_matrices_;
    std::optional<double> linear_norm_;
    double time_ = 0;
    bool steady_; ///< Whether g never changes.
    bool sampled_ = false;
    std::vector<double> g_;
    std::vector<std::vector<double>> inflow_;
};

} // namespace kryphi::detail
