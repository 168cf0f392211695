#pragma once

// The peer: SLEPc's MFN on the augmented matrix, whose exponential holds all three terms.

#include "workload.hpp"

#include <slepcmfn.h>

#include <stdexcept>

namespace kryphi::bench {

inline void check_petsc(PetscErrorCode code) {
    if (code != 0) {
        throw std::runtime_error("PETSc or SLEPc failed with code " + std::to_string(code));
    }
}

/// A matrix and vectors of Eigen's, which every rank has whole, spread over the ranks.
class PetscCopy {
public:
    PetscCopy(MPI_Comm comm, const Eigen::SparseMatrix<double, Eigen::RowMajor>& a)
        : comm_(comm), size_(static_cast<PetscInt>(a.rows())) {
        check_petsc(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, size_, size_, 7, nullptr, 4,
                                 nullptr, &matrix_));
        check_petsc(MatGetOwnershipRange(matrix_, &first_, &end_));
        for (PetscInt i = first_; i < end_; ++i) {
            const int start = a.outerIndexPtr()[i];
            check_petsc(MatSetValues(matrix_, 1, &i, a.outerIndexPtr()[i + 1] - start,
                                     a.innerIndexPtr() + start, a.valuePtr() + start,
                                     INSERT_VALUES));
        }
        check_petsc(MatAssemblyBegin(matrix_, MAT_FINAL_ASSEMBLY));
        check_petsc(MatAssemblyEnd(matrix_, MAT_FINAL_ASSEMBLY));
    }

    ~PetscCopy() {
        for (Vec& vector : vectors_) {
            VecDestroy(&vector);
        }
        MatDestroy(&matrix_);
    }
    PetscCopy(const PetscCopy&) = delete;
    PetscCopy& operator=(const PetscCopy&) = delete;

    [[nodiscard]] Mat matrix() const { return matrix_; }

    /// This owns the result.
    Vec vector(const Eigen::VectorXd& values) {
        Vec& made = vectors_.emplace_back();
        double* entries = nullptr;
        check_petsc(MatCreateVecs(matrix_, &made, nullptr));
        check_petsc(VecGetArray(made, &entries));
        std::copy(values.data() + first_, values.data() + end_, entries);
        check_petsc(VecRestoreArray(made, &entries));
        return made;
    }

    [[nodiscard]] Eigen::VectorXd whole(Vec vector) const {
        Eigen::VectorXd values = Eigen::VectorXd::Zero(size_);
        const double* entries = nullptr;
        check_petsc(VecGetArrayRead(vector, &entries));
        std::copy_n(entries, end_ - first_, values.data() + first_);
        check_petsc(VecRestoreArrayRead(vector, &entries));
        MPI_Allreduce(MPI_IN_PLACE, values.data(), size_, MPI_DOUBLE, MPI_SUM, comm_);
        return values;
    }

private:
    MPI_Comm comm_;
    PetscInt size_;
    PetscInt first_ = 0;
    PetscInt end_ = 0;
    Mat matrix_ = nullptr;
    std::vector<Vec> vectors_;
};

/// [[k A, F], [0, J]] and its start vector, scaled as Al-Mohy and Higham advise.
class SlepcPeer {
public:
    SlepcPeer(MPI_Comm comm, const Substep& substep)
        : n_(substep.discrete.size()), nu_(substep.step * substep.columns.col(1).norm()),
          copy_(comm, augmented(substep)) {
        Eigen::VectorXd start(n_ + 2);
        start << substep.columns.col(0), nu_, 0;
        b_ = copy_.vector(start);
        x_ = copy_.vector(start);
        check_petsc(MFNCreate(comm, &solver_));
    }

    ~SlepcPeer() { MFNDestroy(&solver_); }
    SlepcPeer(const SlepcPeer&) = delete;
    SlepcPeer& operator=(const SlepcPeer&) = delete;

    void set_up(MFNType type, PetscInt ncv, double tolerance) {
        FN function = nullptr;
        check_petsc(MFNSetOperator(solver_, copy_.matrix()));
        check_petsc(MFNSetType(solver_, type));
        check_petsc(MFNGetFN(solver_, &function));
        check_petsc(FNSetType(function, FNEXP));
        check_petsc(MFNSetDimensions(solver_, ncv));
        check_petsc(MFNSetTolerances(solver_, tolerance, 10'000));
        check_petsc(MFNSetErrorIfNotConverged(solver_, PETSC_TRUE));
        check_petsc(MFNSetUp(solver_));
    }

    void solve() { check_petsc(MFNSolve(solver_, b_, x_)); }
    [[nodiscard]] Eigen::VectorXd result() const { return copy_.whole(x_).head(n_); }

private:
    [[nodiscard]] Eigen::SparseMatrix<double> augmented(const Substep& substep) const {
        Eigen::SparseMatrix<double> a = substep.step * substep.discrete.matrix();
        a.conservativeResize(n_ + 2, n_ + 2);
        for (const int j : {1, 2}) {
            Eigen::VectorXd column(n_ + 2);
            column << std::pow(substep.step, j) / nu_ * substep.columns.col(j), 0, j == 1 ? 1 : 0;
            a.col(n_ + j - 1) = column.sparseView();
        }
        return a;
    }

    Index n_;
    double nu_;
    PetscCopy copy_;
    Vec b_ = nullptr;
    Vec x_ = nullptr;
    MFN solver_ = nullptr;
};

} // namespace kryphi::bench
