#pragma once

// Eigen's matrices and vectors, which every rank has whole, as PETSc's.

#include "petsc/ranks.hpp"

#include <functional>
#include <vector>

namespace kryphi::test {

/// A Mat whose ranks have very unequal shares of the rows; of three or more, the second has none.
class Spread {
public:
    explicit Spread(const Eigen::SparseMatrix<double, Eigen::RowMajor>& a, MatType type = MATAIJ)
        : size_(a.rows()) {
        const auto start = [this](Index r) {
            r = ranks() > 2 && r == 1 ? 2 : r;
            return static_cast<PetscInt>(size_ * r * r / (ranks() * ranks()));
        };
        first_ = start(rank());
        rows_ = start(rank() + 1) - first_;
        MatCreateAIJ(PETSC_COMM_WORLD, rows_, rows_, PETSC_DETERMINE, PETSC_DETERMINE,
                     std::min(rows_, 16), nullptr, 16, nullptr, &mat_);
        MatSetOption(mat_, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE);
        for (PetscInt i = first_; i < first_ + rows_; ++i) {
            for (Eigen::SparseMatrix<double, Eigen::RowMajor>::InnerIterator entry(a, i); entry;
                 ++entry) {
                MatSetValue(mat_, i, entry.index(), entry.value(), INSERT_VALUES);
            }
        }
        MatAssemblyBegin(mat_, MAT_FINAL_ASSEMBLY);
        MatAssemblyEnd(mat_, MAT_FINAL_ASSEMBLY);
        MatSetOption(mat_, MAT_SYMMETRIC,
                     std::string_view(type) == MATSBAIJ ? PETSC_TRUE : PETSC_FALSE);
        MatConvert(mat_, type, MAT_INPLACE_MATRIX, &mat_);
    }
    Spread(const Spread&) = delete;
    Spread& operator=(const Spread&) = delete;
    ~Spread() {
        for (Vec& vector : vectors_) {
            VecDestroy(&vector);
        }
        MatDestroy(&shell_);
        MatDestroy(&mat_);
    }

    [[nodiscard]] Mat mat() const { return mat_; }

    /// The same matrix with nothing but MatMult, which ends by returning after(y).
    Mat shell(std::function<PetscErrorCode(Vec)> after = [](Vec) { return 0; }) {
        after_ = std::move(after);
        MatDestroy(&shell_);
        MatCreateShell(PETSC_COMM_WORLD, rows_, rows_, PETSC_DETERMINE, PETSC_DETERMINE, this,
                       &shell_);
        MatShellSetOperation(shell_, MATOP_MULT, reinterpret_cast<void (*)()>(multiply));
        return shell_;
    }

    /// This owns the result.
    Vec vec(const Eigen::VectorXd& values) {
        Vec& vector = vectors_.emplace_back();
        VecCreateMPI(PETSC_COMM_WORLD, rows_, PETSC_DETERMINE, &vector);
        double* entries = nullptr;
        VecGetArray(vector, &entries);
        std::copy_n(values.data() + first_, rows_, entries);
        VecRestoreArray(vector, &entries);
        return vector;
    }
    Vec vec() { return vec(Eigen::VectorXd::Zero(size_)); }

    std::vector<Vec> columns(const Eigen::MatrixXd& b) {
        std::vector<Vec> result(b.cols());
        for (Index j = 0; j < b.cols(); ++j) {
            result[j] = vec(b.col(j));
        }
        return result;
    }

    [[nodiscard]] Eigen::VectorXd whole(Vec vector) const {
        Eigen::VectorXd values = Eigen::VectorXd::Zero(size_);
        const double* entries = nullptr;
        VecGetArrayRead(vector, &entries);
        std::copy_n(entries, rows_, values.data() + first_);
        VecRestoreArrayRead(vector, &entries);
        MPI_Allreduce(MPI_IN_PLACE, values.data(), static_cast<int>(size_), MPI_DOUBLE, MPI_SUM,
                      PETSC_COMM_WORLD);
        return values;
    }

private:
    static PetscErrorCode multiply(Mat shell, Vec x, Vec y) {
        Spread* self = nullptr;
        MatShellGetContext(shell, &self);
        MatMult(self->mat_, x, y);
        return self->after_(y);
    }

    Index size_;
    PetscInt first_ = 0;
    PetscInt rows_ = 0;
    Mat mat_ = nullptr;
    Mat shell_ = nullptr;
    std::function<PetscErrorCode(Vec)> after_;
    std::vector<Vec> vectors_;
};

} // namespace kryphi::test
