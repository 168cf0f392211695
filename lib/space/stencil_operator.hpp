#pragma once

#include "phi/direct_solver.hpp"
#include "phi/operator.hpp"
#include "space/stencil.hpp"

#include <memory>

namespace kryphi::detail {

/// A stencil as the phi layer sees it.
class StencilOperator final : public Operator<double> {
public:
    explicit StencilOperator(std::shared_ptr<const Stencil> stencil);

    [[nodiscard]] Index size() const override { return stencil_->size(); }
    void apply(double scale, const double* x, double* y) override;
    [[nodiscard]] OperatorTraits traits() const override;
    double abscissa(Complex t) override;
    bool fused_step(const ClenshawStep<double>& step, const double* x, double* y) override;
    std::optional<SolverCost> solver_cost(bool analyze) override;
    Factorization<double> factorize(double shift) override;

private:
    DirectSolver<double>& solver();
    [[nodiscard]] double gershgorin_edge(Complex direction) const;

    std::shared_ptr<const Stencil> stencil_;
    std::optional<DirectSolver<double>> solver_; ///< Made when first needed.
    double norm_ = 0;
    double forward_abscissa_;  ///< At t = 1
    double backward_abscissa_; ///< At t = -1
};

} // namespace kryphi::detail
