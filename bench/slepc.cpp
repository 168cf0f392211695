// The peer: SLEPc's MFN on the augmented matrix, whose exponential holds all three terms.

#include "suites.hpp"
#include "workload.hpp"

#include <slepcmfn.h>

#include <stdexcept>

namespace kryphi::bench {
namespace {

void check(PetscErrorCode code) {
    if (code != 0) {
        throw std::runtime_error("SLEPc failed with code " + std::to_string(code));
    }
}

/// [[k A, F], [0, J]] and its start vector, scaled as Al-Mohy and Higham advise.
class Augmented {
public:
    explicit Augmented(const Substep& substep)
        : n_(static_cast<PetscInt>(substep.discrete.size())) {
        const double k = substep.step;
        const double nu = k * substep.columns.col(1).norm();
        const Eigen::SparseMatrix<double, Eigen::RowMajor> a = k * substep.discrete.matrix();
        check(MatCreateSeqAIJ(PETSC_COMM_SELF, n_ + 2, n_ + 2, 7, nullptr, &matrix_));
        for (PetscInt i = 0; i < n_; ++i) {
            const int first = a.outerIndexPtr()[i];
            check(MatSetValues(matrix_, 1, &i, a.outerIndexPtr()[i + 1] - first,
                               a.innerIndexPtr() + first, a.valuePtr() + first, INSERT_VALUES));
            for (const int j : {1, 2}) {
                if (substep.columns(i, j) != 0) {
                    check(MatSetValue(matrix_, i, n_ + j - 1,
                                      std::pow(k, j) * substep.columns(i, j) / nu, INSERT_VALUES));
                }
            }
        }
        check(MatSetValue(matrix_, n_ + 1, n_, 1, INSERT_VALUES));
        check(MatAssemblyBegin(matrix_, MAT_FINAL_ASSEMBLY));
        check(MatAssemblyEnd(matrix_, MAT_FINAL_ASSEMBLY));
        start_.resize(n_ + 2);
        start_ << substep.columns.col(0), nu, 0;
        result_.resize(n_ + 2);
        check(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, n_ + 2, start_.data(), &b_));
        check(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, n_ + 2, result_.data(), &x_));
        check(MFNCreate(PETSC_COMM_SELF, &solver_));
    }

    ~Augmented() {
        MFNDestroy(&solver_);
        VecDestroy(&b_);
        VecDestroy(&x_);
        MatDestroy(&matrix_);
    }
    Augmented(const Augmented&) = delete;
    Augmented& operator=(const Augmented&) = delete;

    void set_up(MFNType type, PetscInt ncv, double tolerance) {
        FN function = nullptr;
        check(MFNSetOperator(solver_, matrix_));
        check(MFNSetType(solver_, type));
        check(MFNGetFN(solver_, &function));
        check(FNSetType(function, FNEXP));
        check(MFNSetDimensions(solver_, ncv));
        check(MFNSetTolerances(solver_, tolerance, 10'000));
        check(MFNSetErrorIfNotConverged(solver_, PETSC_TRUE));
        check(MFNSetUp(solver_));
    }

    void solve() { check(MFNSolve(solver_, b_, x_)); }
    [[nodiscard]] Eigen::VectorXd result() const { return result_.head(n_); }

private:
    PetscInt n_;
    Eigen::VectorXd start_, result_;
    Mat matrix_ = nullptr;
    Vec b_ = nullptr;
    Vec x_ = nullptr;
    MFN solver_ = nullptr;
};

} // namespace

// The report takes, for each of kryphi's figures, the fastest of these runs that is about as
// accurate.
void add_slepc_benchmarks() {
    // The tolerance of the Expokit solver is absolute, and so far stricter here.
    const std::vector<std::tuple<const char*, int, double>> settings{
        {MFNKRYLOV, 10, 10},  {MFNKRYLOV, 15, 9.5}, {MFNKRYLOV, 15, 10},  {MFNKRYLOV, 20, 9},
        {MFNKRYLOV, 20, 9.5}, {MFNKRYLOV, 20, 10},  {MFNKRYLOV, 30, 9.5}, {MFNEXPOKIT, 30, 2}};
    for (const double drift : {0.0, headline_drift}) {
        for (const auto& [type, ncv, digits] : settings) {
            const std::string name =
                std::string(drift == 0 ? "slepc/symmetric/" : "slepc/advection/") + type + "/" +
                std::to_string(ncv) + "/" + std::to_string(digits);
            add(
                name,
                [drift, type = type, ncv = ncv, digits = digits](benchmark::State& state) {
                    if (SlepcInitializeCalled == PETSC_FALSE) {
                        check(SlepcInitializeNoArguments());
                        std::atexit([] { SlepcFinalize(); });
                    }
                    const Substep substep(2, headline_cells, headline_step, 'D', drift);
                    Augmented peer(substep);
                    peer.set_up(type, ncv, std::pow(10, -digits));
                    for ([[maybe_unused]] auto iteration : state) {
                        peer.solve();
                    }
                    state.counters["error"] = substep.error(peer.result());
                },
                1, Length::one_iteration);
        }
    }
}

} // namespace kryphi::bench
