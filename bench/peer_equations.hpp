#pragma once

#include "contests.hpp"
#include "linalg/operators/eigenbasis.hpp"
#include "reaction/flow.hpp"
#include "space/grid_space.hpp"
#include "time/bdf/frozen_system.hpp"

#include <chrono>

namespace kryphi::bench {

/// A contest's u' = A u + C g(t) + f(t, u) for a peer. It runs on kryphi's own stencil, reaction
/// loop, multigrid and sine transform, so that the comparison is between the methods. With a
/// Transport it runs on that, and on the multigrid of its frozen Jacobian.
class PeerEquations {
public:
    PeerEquations(const Model& model, const Model& simplified, Preconditioner kind,
                  double time_limit);

    [[nodiscard]] const detail::GridSpace& space() const { return space_; }
    [[nodiscard]] std::vector<double> initial_state() const;

    void rates(double t, const double* u, double* out);

    /// The two parts of `rates`. The second is linear.
    void reaction(double t, const double* u, double* out);
    void transport(double t, const double* u, double* out);

    /// Takes df/du at u. Until then the Jacobian is that of `transport`.
    void linearize(double t, const double* u);
    void jacobian_times(const double* v, double* out);

    /// Gershgorin's bound on the Jacobian's eigenvalues.
    [[nodiscard]] double spectral_radius();

    /// Gives the multigrid the Jacobian.
    void prepare(double gamma);

    /// One cycle, or else (I - gamma (A + J))^-1 by sine transforms, with the Jacobian J of the
    /// reaction taken at its mean.
    void precondition(double gamma, const double* r, double* z);

    /// SUNDIALS' code for success, or for an unrecoverable failure once the time is up.
    [[nodiscard]] int status() const {
        return std::chrono::steady_clock::now() < deadline_ ? 0 : -1;
    }

private:
    /// f, and T if there is a Transport.
    void beside_a0(double t, const double* u, double* out);
    detail::ImplicitSystem* multigrid() { return frozen_ ? &*frozen_ : cycles_.get(); }
    void add_boundary(Index s, double* out) const;
    void divide_modes(Index s, double gamma, double* modes) const;

    std::chrono::time_point<std::chrono::steady_clock, std::chrono::duration<double>> deadline_;
    SolveOptions options_;
    detail::Reaction reaction_;
    detail::GridSpace space_;
    Index species_;
    Index nodes_;
    detail::ReactionFlow flow_;
    std::vector<double> g_, means_;
    detail::Buffer<double> product_, jacobian_;
    std::vector<std::unique_ptr<detail::Operator<double>>> operators_;
    std::vector<detail::BoundaryMatrix> boundary_matrices_;
    std::vector<double> positions_ = std::vector<double>(detail::max_axes * nodes_);
    std::vector<std::unique_ptr<detail::Eigenbasis>> bases_;
    std::unique_ptr<detail::ImplicitSystem> cycles_;

    // With a Transport:
    SolveStats stats_;
    std::optional<detail::Equations> equations_;
    std::optional<detail::FrozenSystem> frozen_;
    std::vector<double> sizes_, linearized_at_, transport_;
};

/// From SUNDIALS' user data.
inline PeerEquations& equations_of(void* data) {
    return *static_cast<PeerEquations*>(data);
}

} // namespace kryphi::bench
