#pragma once

// The peer: SLEPc's MFN on the augmented matrix, whose exponential holds all the terms.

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
        PetscInt longest = 0;
        for (PetscInt i = 0; i < size_; ++i) {
            longest = std::max<PetscInt>(longest, a.outerIndexPtr()[i + 1] - a.outerIndexPtr()[i]);
        }
        check_petsc(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, size_, size_, longest, nullptr,
                                 longest, nullptr, &matrix_));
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

/// [[t A, F], [0, J]] and its start vector, scaled as Al-Mohy and Higham advise.
struct Augmented {
    Augmented(const Eigen::SparseMatrix<double>& a, double t, const Eigen::MatrixXd& columns)
        : unknowns(a.rows()), start(Eigen::VectorXd::Zero(unknowns + columns.cols() - 1)) {
        start.head(unknowns) = columns.col(0);
        Eigen::SparseMatrix<double> whole = t * a;
        whole.conservativeResize(start.size(), start.size());
        for (Index j = 1; j < columns.cols(); ++j) {
            start(unknowns) = t * columns.col(1).norm();
            Eigen::VectorXd column = Eigen::VectorXd::Zero(start.size());
            column.head(unknowns) = std::pow(t, j) / start(unknowns) * columns.col(j);
            if (j + 1 < columns.cols()) {
                column(unknowns + j) = 1;
            }
            whole.col(unknowns + j - 1) = column.sparseView();
        }
        matrix = whole;
    }

    Index unknowns;
    Eigen::VectorXd start;
    Eigen::SparseMatrix<double, Eigen::RowMajor> matrix;
};

class SlepcPeer {
public:
    SlepcPeer(MPI_Comm comm, const Augmented& system)
        : n_(system.unknowns), copy_(comm, system.matrix), b_(copy_.vector(system.start)),
          x_(copy_.vector(system.start)) {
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
    Index n_;
    PetscCopy copy_;
    Vec b_;
    Vec x_;
    MFN solver_ = nullptr;
};

} // namespace kryphi::bench
