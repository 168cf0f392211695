#pragma once

// The optional component kryphi::petsc: the same evaluators and schemes across MPI ranks.
//
// Call PetscInitialize first. A function is collective unless it says otherwise: every rank of the
// communicator calls it, with the same arguments. If it fails on any rank, it throws the same Error
// on all. Objects may outlive PetscFinalize, but cannot be used after it.

#include <kryphi/kryphi.hpp>

#include <petscdmda.h>
#include <petscksp.h>

#include <filesystem>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

namespace kryphi::detail {
class SharedLoop;
struct SharedSolution;
} // namespace kryphi::detail

namespace kryphi::petsc {

/// Applies the phi-functions of one Mat again and again, and keeps its workspace in between.
class PhiEvaluator {
public:
    /// A is square and assembled, with its rows and columns spread alike. A shell matrix needs only
    /// MatMult. The evaluator holds a reference to A, and spends a product in each call to see
    /// whether it has changed.
    explicit PhiEvaluator(Mat A, const PhiOptions& options = {})
        : PhiEvaluator(A, nullptr, options) {}

    /// P has entries and is close to A. The KSP builds its preconditioner from I - shift P.
    PhiEvaluator(Mat A, Mat P, const PhiOptions& options);

    PhiEvaluator(PhiEvaluator&& other) noexcept;
    PhiEvaluator& operator=(PhiEvaluator&& other) noexcept;
    ~PhiEvaluator();

    /// results[i] = the sum over j of times[i]^j phi_j(times[i] A) B[j], with the tolerance of
    /// kryphi::phiv. A result may be one of B. If the call throws, no result has changed.
    PhiStats phiv(const std::vector<double>& times, const std::vector<Vec>& B,
                  const std::vector<Vec>& results);

    PhiStats phiv(double t, const std::vector<Vec>& B, Vec result) {
        return phiv(std::vector{t}, B, std::vector{result});
    }

    /// result = exp(tA) b
    PhiStats expv(double t, Vec b, Vec result) { return phiv(t, {b}, result); }

    /// The solver of PhiMethod::shift_invert, with the options prefix "kryphi_". The evaluator owns
    /// it, and sets its operators and its relative tolerance.
    [[nodiscard]] KSP ksp();

private:
    friend PhiStats phiv(double t, Mat A, const std::vector<Vec>& B, Vec result,
                         const PhiOptions& options);

    /// When A is read. A single call need not look at it twice.
    enum class Reading { now, in_first_call };
    PhiEvaluator(Mat A, Mat P, const PhiOptions& options, Reading reading);

    struct State;
    std::unique_ptr<State> state_;
};

/// result = the sum over j of t^j phi_j(tA) B[j]
PhiStats phiv(double t, Mat A, const std::vector<Vec>& B, Vec result,
              const PhiOptions& options = {});

/// result = exp(tA) b
inline PhiStats expv(double t, Mat A, Vec b, Vec result, const PhiOptions& options = {}) {
    return PhiEvaluator(A, options).expv(t, b, result);
}

/// The values at one time, of which each rank holds its block. Copies share them.
class Solution {
public:
    explicit Solution(std::shared_ptr<const detail::SharedSolution> data);

    /// These are not collective.
    [[nodiscard]] double time() const;
    [[nodiscard]] const Grid& grid() const;
    [[nodiscard]] const SolveStats& stats() const;
    [[nodiscard]] Index species_count() const { return count_; }
    [[nodiscard]] Solution species(Index index) const;
    [[nodiscard]] Solution species(std::string_view name) const;
    [[nodiscard]] const std::string& name() const;

    /// A global vector of the DMDA that VecGetDM gives, with a field for each species. It has every
    /// node but the repeated last one of a periodic axis. The solution owns it, so do not destroy
    /// it. Not collective, and not for one species out of several.
    [[nodiscard]] Vec vec() const;

    /// As in kryphi::Solution, for a single species. All ranks get the same number.
    [[nodiscard]] double at(Point p) const;
    [[nodiscard]] double integral() const;
    [[nodiscard]] double l1_norm() const;
    [[nodiscard]] double l2_norm() const;
    [[nodiscard]] double max_norm() const;
    [[nodiscard]] double max_error(const TimeField& exact) const;

    /// The whole solution on every rank, or on rank 0 alone.
    [[nodiscard]] kryphi::Solution gather() const;
    [[nodiscard]] std::optional<kryphi::Solution> gather_on_root() const;

    /// VecView, with the grid's coordinates set.
    void view(PetscViewer viewer) const;

    /// Writes .vts, .h5 or .bin through PETSc's viewers, or gathers on rank 0 for the formats
    /// of kryphi::Solution. The file appears whole or not at all.
    void write(const std::filesystem::path& path) const;

private:
    [[nodiscard]] Index field() const;

    std::shared_ptr<const detail::SharedSolution> data_;
    Index first_ = 0; ///< The species that this solution shows.
    Index count_;
};

/// kryphi::Integrator for a Problem or a System whose grid is spread over the ranks.
///
/// An observer that takes a petsc::Solution runs on all ranks. One that takes a kryphi::Solution
/// runs on rank 0, after a gather, and can make no collective call.
class Integrator {
public:
    Integrator(MPI_Comm comm, const Model& problem, const SolveOptions& options);
    Integrator(Integrator&& other) noexcept;
    Integrator& operator=(Integrator&& other) noexcept;
    ~Integrator();

    /// After an Error, all ranks stay at the end of the last good step.
    void advance_to(double t);
    void step_towards(double t);

    /// Goes on from these values at the present time. The Vec is laid out as that of `solution()`,
    /// as is that of any other run on the same grid, periodic axes and ranks. Dirichlet sides keep
    /// their data.
    void set_values(Vec values);

    /// A checkpoint loads on any number of ranks.
    void save(const std::filesystem::path& path) const;
    void load(const std::filesystem::path& path);

    [[nodiscard]] Solution solution() const;

    /// These two are not collective. Counts are those of the whole grid, and times this rank's.
    [[nodiscard]] double time() const;
    [[nodiscard]] const SolveStats& stats() const;

private:
    friend Solution solve(MPI_Comm comm, const Model& problem, const SolveOptions& options);

    std::unique_ptr<detail::SharedLoop> loop_;
};

/// The solution at options.t_end, or where an observer stopped the run.
Solution solve(MPI_Comm comm, const Model& problem, const SolveOptions& options);

} // namespace kryphi::petsc
