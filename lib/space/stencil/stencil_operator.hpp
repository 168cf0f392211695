#pragma once

#include "linalg/operators/eigenbasis.hpp"
#include "linalg/solvers/direct_solver.hpp"
#include "space/stencil/stencil_clenshaw.hpp"

#include <memory>

namespace kryphi::detail {

class MultigridSolver;

/// A stencil as the phi layer sees it.
class StencilOperator : public Operator<double> {
public:
    /// It offers its eigenbasis, if it has one, unless its species has a front.
    StencilOperator(std::shared_ptr<const Stencil> stencil, bool has_front = false)
        : StencilOperator(std::move(stencil), has_front, Team::alone(), nullptr) {}

    [[nodiscard]] Index size() const override { return stencil_->owned().size(); }
    void apply(double scale, const double* x, double* y) override;
    [[nodiscard]] OperatorTraits traits() const override;
    double abscissa(Complex t) override;
    double spectral_edge(Complex t) override;
    Ellipse ellipse() override;
    bool fused_step(const ClenshawStep<double>& step, const double* x, double* y) override;
    bool fused_sum(const ClenshawSum<double>& sum, double* out) override;
    std::optional<double> checkered_diagonal() override { return checkered_diagonal_; }
    void checkered_sum(const ClenshawSum<double>& red, const ClenshawSum<double>& black,
                       double* out) override;
    std::unique_ptr<LanczosKernel<double>> fused_lanczos() override;
    Pencil<double> pencil() override;
    Eigenbasis* eigenbasis() override;
    std::optional<SolverCost> solver_cost(bool analyze) override;
    Factorization<double> factorize(double shift, double norm) override;
    std::unique_ptr<Operator<double>> twin() override;

protected:
    /// On one subgrid of a team's grid. The halo is null if that is the only subgrid.
    StencilOperator(std::shared_ptr<const Stencil> stencil, bool has_front, const Team& team,
                    Halo* halo);

    [[nodiscard]] const std::shared_ptr<const Stencil>& stencil() const { return stencil_; }

    /// Makes a new operator of the same stencil a twin of this one.
    std::unique_ptr<Operator<double>> share_workspace(std::unique_ptr<StencilOperator> other) const;

private:
    template <class Sink> void sweep(const double* x, const Sink& sink);
    StencilClenshaw& clenshaw();
    DirectSolver<double>& solver();
    [[nodiscard]] bool suits_multigrid() const;
    template <class Visit> void for_pairs(const Node& node, const Visit& visit) const;
    [[nodiscard]] double gershgorin_edge(Complex direction) const;

    std::shared_ptr<const Stencil> stencil_;
    bool has_front_;
    const Team& team_;
    Halo* halo_;
    bool has_wavefront_;                         ///< Whether StencilClenshaw suits every subgrid.
    std::optional<DirectSolver<double>> solver_; ///< Made when first needed.
    std::shared_ptr<MultigridSolver> multigrid_; ///< Likewise.
    /// Shared with twins.
    std::shared_ptr<std::optional<StencilClenshaw>> clenshaw_ =
        std::make_shared<std::optional<StencilClenshaw>>();
    std::unique_ptr<Eigenbasis> eigenbasis_;
    std::optional<Ellipse> ellipse_;
    std::optional<double> checkered_diagonal_;
    double norm_ = 0;
    double least_diagonal_ = infinity;
    double row_edge_ = -infinity; ///< Of Gershgorin's discs for A0 itself.
    double forward_abscissa_;     ///< At t = 1
    double backward_abscissa_;    ///< At t = -1
};

} // namespace kryphi::detail
