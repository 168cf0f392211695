#pragma once

#include "core/scalar.hpp"
#include "petsc/mpi_team.hpp"
#include "phi/shifted_solver.hpp"

#include <exception>

namespace kryphi::detail {

/// The cost depends on the user's options and convergence is not certain, so `automatic` never
/// chooses a KSP.
inline constexpr SolverCost ksp_cost{.factorization = infinity, .solve = infinity};

/// Solves (I - shift A) x = b through a KSP, as accurately as PhiMethod::shift_invert needs.
class KspSolver {
public:
    /// `tolerance` is that of PhiOptions.
    KspSolver(const MpiTeam& team, double tolerance) : team_(team), tolerance_(tolerance) {}

    KSP ksp();

    /// Overwrites `a` with I - shift A. `norm` is about that of A. The result serves until the next
    /// call.
    Factorization<double> factorize_entries(Owned<Mat> a, double shift, double norm);

    /// The same for a matrix that gives only products. It must outlive the result.
    Factorization<double> factorize_products(Mat a, double shift, double norm);

private:
    static PetscErrorCode multiply(Mat shifted, Vec x, Vec y);
    static PetscErrorCode get_diagonal(Mat shifted, Vec diagonal);
    template <class Action>
    static PetscErrorCode shielded(Mat shifted, Vec result, const Action& action);

    Factorization<double> set_up(Owned<Mat> shifted, Mat original, double stiffness);
    void solve(const double* b, double* x);
    void improve(double reduction);
    void rethrow();
    [[nodiscard]] double norm_of(const Owned<Vec>& vector) const;

    const MpiTeam& team_;
    double tolerance_;
    Owned<KSP> ksp_;
    Owned<Mat> shifted_;
    Owned<Vec> b_, x_, residual_, correction_;
    double stiffness_ = 0; ///< |shift A|
    Mat products_ = nullptr;
    double shift_ = 0;
    std::exception_ptr failure_; ///< Of a product inside the KSP.
};

} // namespace kryphi::detail
