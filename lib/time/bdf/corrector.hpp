#pragma once

#include "linalg/solvers/anderson.hpp"
#include "linalg/solvers/relaxation.hpp"
#include "reaction/kinks.hpp"
#include "space/transport/enthalpy.hpp"
#include "time/bdf/frozen_system.hpp"
#include "time/bdf/history.hpp"

namespace kryphi::detail {

/// Solves U = psi + shift (A0 U + f(U)) by iterating the space's implicit system on the nonlinear
/// defect. The Jacobian of f is taken anew in each step where it matters, and left out where it
/// does not. So no stale one can make a correction look small, and a checkpoint need not hold one.
/// While f shows kinks or jumps, it is taken in each iteration, and mended for them.
/// With a Transport, T takes the place of A0 U, and psi holds no boundary data.
class Corrector {
public:
    /// From each species' largest |u| in an iterate, sets the error that the iteration may leave.
    using Accuracy = std::function<void(std::span<const double> sizes, std::span<double> errors)>;

    /// What one solution tells the next.
    struct Experience {
        JacobianSizes jacobian;
        Index age = 0;      ///< The steps since that was measured, plus 1. 0 if it never was.
        Index grade = 0;    ///< Of the implicit system.
        double waste = 0;   ///< A running mean of the iterations beyond the usual.
        double failing = 0; ///< Likewise of the attempts that fail.
        Index wary = 0;     ///< The attempts to come that reckon with kinks.
        double probed = 0;  ///< The shift at the last search for them, fading with each attempt.
    };

    /// The most that one attempt may take.
    struct Effort {
        int iterations = 0;
        int jacobians = 0;
    };

    struct Task {
        BdfHistory::Formula formula;
        const double* psi = nullptr;
        /// For each species: 0 if it cannot be negative as long as f is not negative at zero, and
        /// otherwise -infinity.
        std::vector<double> floors;
        std::vector<double> sizes; ///< About the largest |u| to come.
        Accuracy accuracy;
        Effort effort;
        bool is_first = false; ///< Since the start or a restart.
    };

    /// Equations must be at the end of the step when `solve` is called.
    Corrector(const RunContext& context, Equations& equations);

    /// Takes `u` from a guess to the solution, or returns false.
    bool solve(Task task, double* u);

    /// For each species, the largest entry of (I - shift (A0 + df/du))^-1 v, with the last matrix.
    std::vector<double> damped_sizes(const double* v);

    /// For each species, the part of the last solution's error that comes from a capacity of u, and
    /// that the differences of u do not show. Empty without such a capacity.
    [[nodiscard]] std::vector<double> hidden_errors() const {
        return enthalpy_ ? equations_.gather(enthalpy_->gaps_to(task_.psi)) : std::vector<double>();
    }

    /// Of the last solution, for each species.
    [[nodiscard]] std::span<const double> sizes() const { return task_.sizes; }

    /// Attempts at one step learn from each other, and later steps only from a committed one.
    void begin_step() { next_ = last_; }
    void commit() { std::swap(last_, next_); }
    void restart();
    void archive(Archive& archive);
    [[nodiscard]] const JacobianSizes& jacobian() const { return next_.jacobian; }
    [[nodiscard]] bool is_wary() const { return next_.wary > 0; }

private:
    /// What is made of a correction.
    enum class Stride { plain, accelerated, relaxed };

    /// The largest |correction| and |u| of one species, as one thread has seen them.
    struct alignas(64) Seen {
        double correction = 0;
        double size = 0;
        bool finite = true;
    };

    [[nodiscard]] bool jacobian_matters() const;
    void set_transport(const Iterate& at);
    bool deal_with_kinks(ReactionBatch& batch, int thread);
    void set_jacobian(ReactionBatch& batch, int thread, JacobianSizes& sizes);
    void evaluate_transport(Iterate& at, bool follow);
    void set_defect(const Iterate& at, bool linearize);
    void apply(Index s, Range range, const double* correction, double* u, int thread);
    bool correct_plainly(const Iterate& at, double* u);
    bool correct_by(Stride stride, const Iterate& at, double* u);
    double measure();
    double correct(double* u, bool new_matrix, bool linearize, Stride stride);
    void set_errors();
    bool converge(double* u, int& iterations);
    bool iterate(double* u, int& iterations);
    bool iterate_warily(double* u, int& iterations);
    bool iterate_gently(double* u, int& iterations);
    [[nodiscard]] bool stumbles(double size);

    RunContext context_;
    Equations& equations_;
    std::unique_ptr<ImplicitSystem> system_;
    FrozenSystem* frozen_;             ///< That system, if there is a Transport.
    std::optional<Enthalpy> enthalpy_; ///< If a capacity depends on t or u.
    bool capacities_moved_ = false;    ///< In the last iteration.
    ReactionBatches batches_;
    Task task_;
    std::vector<double> errors_; ///< That the iteration may leave.
    std::vector<Seen> seen_;
    double relative_correction_ = 0;
    Experience last_, next_;
    Anderson anderson_;
    Relaxation relaxation_;
    int stumbles_ = 0;                     ///< In this attempt.
    std::array<double, 2> sizes_before_{}; ///< Of its last corrections, newest first.
    std::vector<double>
        held_; ///< The largest Dirichlet value of each species, if there is a Transport.
    std::vector<double> units_; ///< Of each species, in the accelerated iteration.
    Buffer<double> correction_; ///< Before each solve, room for the defect without f.
    std::vector<Kinks> kinks_;
};

} // namespace kryphi::detail
