#pragma once

#include "core/buffer.hpp"
#include "core/simd.hpp"
#include "phi/krylov/tridiagonal_phi.hpp"
#include "space/sweep/rational_exponential.hpp"

#include <array>
#include <vector>

namespace kryphi::detail {

/// The grid lines along one axis, which share one matrix T.
struct SweepLines {
    Index count = 0;
    Index stride = 1; ///< From one node of a line to the next. So many lines lie side by side.
    bool periodic = false;
    Tridiagonal<double> matrix{};
    /// The sum and the difference of the entries beside the diagonal, where drift is strongest.
    double damping = 0;
    double drift = 0;
    std::array<double, 2> gain{}; ///< The entries of C in the first and last row.
    std::vector<std::array<Index, 2>>
        entries{}; ///< In the boundary data, of the ends of each line.
};

/// The linear substep exp(sT) v + s phi_1(sT) C a + s^2 phi_2(sT) C b on all lines of one axis, at
/// a cost per node that depends on neither the grid nor the step.
class Sweep {
public:
    /// Lines that advance together, one in each SIMD lane.
    static constexpr Index lanes = 32;

    /// What one pole contributes at one node; see sweep.cpp.
    struct Factors {
        Complex forward;
        Complex backward;
        Complex weight;
    };

    Sweep(SweepLines lines, double tolerance);

    /// Factorises for this step, unless that is done. False if the sweep cannot meet the tolerance.
    bool prepare(double step);

    /// `a` and `b` are whole vectors of boundary data. False if a result is not finite.
    bool advance(const double* a, const double* b, const double* in, double* out);

    /// Per line and substep.
    [[nodiscard]] Index solves() const { return pieces_ * poles(); }

private:
    [[nodiscard]] Index poles() const { return std::ssize(rational_.poles); }
    bool choose_rational(double error);
    void factorize(Index pole, Complex z, Complex residue);
    void factorize_periodic(Index pole, Complex z, Complex residue);
    void compute_responses(double shift);
    KRYPHI_KERNEL void advance_batch(Index first_line, Index count, Index piece, const double* a,
                                     const double* b, const double* v, double* w) const;

    SweepLines lines_;
    double tolerance_;
    double step_ = 0;
    Index pieces_ = 0; ///< Strong drift or growth cuts the step into several; 0 if too many.
    double piece_ = 0;
    RationalExponential rational_;
    double constant_term_ = 0;
    std::vector<Factors> factors_;
    std::vector<Factors> closures_; ///< For periodic lines, 1 / (1 - factor^n).
    std::vector<Complex> excess_;
    /// The results for a = 1 and b = 1 at the first end, and then at the last.
    std::array<std::vector<double>, 4> responses_;
    Tridiagonal<double> reversed_;
    TridiagonalPhi phi_;
    Buffer<double> batches_;
};

} // namespace kryphi::detail
