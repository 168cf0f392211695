#pragma once

#include "core/range.hpp"

#include <functional>
#include <span>

namespace kryphi::detail {

/// The equations U = psi + shift (A0 U + f(U)) at an iterate U. Boundary data are a part of psi.
struct Iterate {
    double shift = 0;
    const double* psi = nullptr;
    const double* u = nullptr;
    std::span<const double> scales;    ///< For each species, about the corrections that matter.
    const double* transport = nullptr; ///< If set, it stands for A0 U.
};

/// (species, entries of the state, their corrections, thread)
using CorrectionSink = std::function<void(Index, Range, const double*, int)>;

/// One iteration for those equations: it forms the defect psi + shift (A0 U + f) - U, and solves
/// for it with I - shift (A0 + df/du), exactly or roughly. The reaction comes in batches of
/// reacting nodes, laid out as in NodeBatch, on any thread.
class ImplicitSystem {
public:
    ImplicitSystem() = default;
    ImplicitSystem(const ImplicitSystem&) = delete;
    ImplicitSystem& operator=(const ImplicitSystem&) = delete;
    virtual ~ImplicitSystem() = default;

    /// No batch may cross a multiple of this.
    [[nodiscard]] virtual Index run_length() const = 0;

    /// Begins a new matrix. With a Jacobian, that must be set at all nodes before the next solve.
    virtual void set_matrix(double shift, bool with_jacobian) = 0;
    virtual void set_jacobian(Range nodes, const double* jacobian, Index stride) = 0;

    /// `rates` holds f, and is overwritten.
    virtual void set_defect(const Iterate& at, Range nodes, double* rates, Index stride) = 0;

    /// Hands all corrections to the sink, or returns false. They may not be finite.
    virtual bool solve(const Iterate& at, const CorrectionSink& sink) = 0;

    /// The same with the defect formed here, without the reaction's rates. A null u stands for
    /// zeros.
    virtual bool solve_linear(const Iterate& at, const CorrectionSink& sink) = 0;

    /// After corrections that were not finite.
    virtual void recover() {}

    /// A solver of a higher grade is nearer to exact, and takes about this many iterations to
    /// prepare. The cost is infinite if there is none.
    virtual void set_grade(Index /*grade*/) {}
    [[nodiscard]] virtual double cost_of_grade(Index grade) const = 0;
};

} // namespace kryphi::detail
