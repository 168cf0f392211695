#include "petsc/ksp_solver.hpp"

#include "core/fail.hpp"

#include <algorithm>

namespace kryphi::detail {

KSP KspSolver::ksp() {
    if (!ksp_) {
        Owned<KSP> made;
        team_.call(KSPCreate, team_.comm(), made.out());
        team_.call(KSPSetOptionsPrefix, made.get(), "kryphi_");
        team_.check();
        ksp_ = std::move(made);
    }
    return ksp_.get();
}

Factorization<double> KspSolver::factorize_entries(Owned<Mat> a, double shift, double norm) {
    Mat matrix = a.get();
    // The diagonal may have gaps.
    team_.call(MatSetOption, matrix, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE);
    team_.call(MatSetOption, matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE);
    team_.call(MatSetOption, matrix, MAT_NEW_NONZERO_LOCATIONS, PETSC_TRUE);
    team_.call(MatScale, matrix, -shift);
    team_.call(MatShift, matrix, 1.0);
    return set_up(std::move(a), matrix, std::abs(shift) * norm);
}

Factorization<double> KspSolver::factorize_products(Mat a, double shift, double norm) {
    products_ = a;
    shift_ = shift;
    PetscInt rows = 0;
    PetscBool has_diagonal = PETSC_FALSE;
    call(MatGetLocalSize, a, &rows, nullptr);
    call(MatHasOperation, a, MATOP_GET_DIAGONAL, &has_diagonal);
    Owned<Mat> shifted;
    team_.call(MatCreateShell, team_.comm(), rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, this,
               shifted.out());
    call(MatShellSetOperation, shifted.get(), MATOP_MULT, reinterpret_cast<void (*)()>(multiply));
    if (has_diagonal == PETSC_TRUE) {
        call(MatShellSetOperation, shifted.get(), MATOP_GET_DIAGONAL,
             reinterpret_cast<void (*)()>(get_diagonal));
    }
    return set_up(std::move(shifted), a, std::abs(shift) * norm);
}

// A rank that left the KSP alone would strand the others in it. NaN stops them all.
template <class Action>
PetscErrorCode KspSolver::shielded(Mat shifted, Vec result, const Action& action) {
    KspSolver* self = nullptr;
    PetscCall(MatShellGetContext(shifted, &self));
    try {
        action(*self);
    } catch (...) {
        self->failure_ = std::current_exception();
    }
    if (self->failure_) {
        std::fill_n(Entries<double>(result).data(), local_size(result), std::nan(""));
    }
    return 0;
}

PetscErrorCode KspSolver::multiply(Mat shifted, Vec x, Vec y) {
    return shielded(shifted, y, [=](const KspSolver& self) {
        call(MatMult, self.products_, x, y);
        call(VecAYPX, y, -self.shift_, x);
    });
}

PetscErrorCode KspSolver::get_diagonal(Mat shifted, Vec diagonal) {
    return shielded(shifted, diagonal, [=](const KspSolver& self) {
        call(MatGetDiagonal, self.products_, diagonal);
        const Entries<double> entries(diagonal);
        std::transform(entries.data(), entries.data() + local_size(diagonal), entries.data(),
                       [&](double a) { return 1 - self.shift_ * a; });
    });
}

void KspSolver::rethrow() {
    if (failure_) {
        std::rethrow_exception(std::exchange(failure_, nullptr));
    }
}

Factorization<double> KspSolver::set_up(Owned<Mat> shifted, Mat original, double stiffness) {
    failure_ = nullptr;
    stiffness_ = stiffness;
    team_.call(KSPSetOperators, ksp(), shifted.get(), shifted.get());
    shifted_ = std::move(shifted);
    if (!correction_) {
        // Geometric multigrid coarsens the DM that the matrix came from.
        DM dm = nullptr;
        call(MatGetDM, original, &dm);
        if (dm != nullptr) {
            team_.call(KSPSetDM, ksp(), dm);
            team_.call(KSPSetDMActive, ksp(), PETSC_FALSE);
        }
        team_.call(KSPSetFromOptions, ksp());
        std::array<Owned<Vec>, 4> vectors;
        for (Owned<Vec>& vector : vectors) {
            team_.call(MatCreateVecs, original, vector.out(), nullptr);
        }
        team_.check();
        std::tie(b_, x_, residual_, correction_) = std::tuple_cat(std::move(vectors));
    }
    team_.call(KSPSetUp, ksp());
    rethrow();
    team_.check();
    return {[this](const double* b, double* x) { solve(b, x); }, false};
}

double KspSolver::norm_of(const Owned<Vec>& vector) const {
    double norm = 0;
    team_.call(VecNorm, vector.get(), NORM_2, &norm);
    return norm;
}

/// Solves for the residual, to this relative tolerance, and updates both x and the residual.
void KspSolver::improve(double reduction) {
    team_.call(KSPSetTolerances, ksp(), reduction, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT);
    team_.call(KSPSolve, ksp(), residual_.get(), correction_.get());
    rethrow();
    team_.check();
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    PetscInt iterations = 0;
    call(KSPGetConvergedReason, ksp(), &reason);
    call(KSPGetIterationNumber, ksp(), &iterations);
    if (reason < 0) {
        fail("the KSP of PhiMethod::shift_invert did not converge: ", KSPConvergedReasons[reason],
             " after ", iterations,
             " iterations; choose another through PETSc's options, such as -kryphi_pc_type gamg");
    }
    team_.call(VecAXPY, x_.get(), 1.0, correction_.get());
    team_.call(MatMult, shifted_.get(), x_.get(), residual_.get());
    rethrow();
    team_.call(VecAYPX, residual_.get(), -1.0, b_.get());
}

// A KSP may stop on a preconditioned residual, and none gets below the rounding of one product. So
// the true residual is refined, until it is small beside b or is that rounding.
void KspSolver::solve(const double* b, double* x) {
    const Index n = local_size(b_.get());
    std::copy_n(b, n, Entries<double>(b_.get()).data());
    team_.call(VecCopy, b_.get(), residual_.get());
    team_.call(VecSet, x_.get(), 0.0);
    const double size = norm_of(b_);
    const double rounding = 20 * epsilon * (1 + stiffness_);
    double residual = size;
    double wanted = tolerance_ / 200 * size;
    for (int round = 0; round < 8 && residual > wanted; ++round) {
        improve(std::clamp(0.25 * wanted / residual, std::min(rounding, 0.01), 0.01));
        residual = norm_of(residual_);
        wanted = tolerance_ / 200 * size + rounding * norm_of(x_);
    }
    std::copy_n(Entries<const double>(x_.get()).data(), n, x);
}

} // namespace kryphi::detail
