#pragma once

// Exponential Adams methods (Hochbruck and Ostermann, BIT 51, 2011). N(t) = f(t, U) + C g(t) is
// replaced by the polynomial p through its last q values, and U' = A0 U + p(t) is solved exactly:
//
//     U(t + k) = exp(k A0) U(t) + the sum over j = 1..q of k^j phi_j(k A0) p^(j-1)(t).
//
// A corrector adds the term of p through the predicted value at t + k. That raises the order from q
// to q + 1, and it is the error estimate. With no inner stages, boundary data cause no loss of
// order. With a Transport, N also holds all that T has beyond A0 U + C g.

#include "reaction/flow.hpp"
#include "time/adams/adams_species.hpp"
#include "time/equations.hpp"

#include <deque>

namespace kryphi::detail {

class Adams {
public:
    static constexpr Index most_points = 7;

    explicit Adams(const RunContext& context);

    /// Adds N at the state `in` to the history, unless it is there. This changes no later result.
    /// The state must stay until the step is taken.
    void record(const StepBounds& bounds, double t, const double* in);

    /// Takes a step from the last recorded state with q <= points() values of N.
    void step(const StepBounds& bounds, double end, Index q, Buffer<double>& out);

    /// Makes that step's result the next state to be recorded. If the caller has `changed` it, it
    /// is read again.
    void commit(bool changed = false);

    void restart();
    void archive(Archive& archive);

    /// Whether `correction` is that of the step which led to the recorded state.
    [[nodiscard]] bool just_stepped() const { return fresh_; }
    [[nodiscard]] Index points() const { return std::ssize(times_); }
    [[nodiscard]] std::span<const double> times() const { return times_; }
    [[nodiscard]] const double* correction() const { return correction_.data(); }

    /// About the size of the term of order q < points() in a step of length k, for comparing
    /// orders.
    double term_size(Index species, Index q, double k);

    /// The last step times df/du along its correction: negative for a reaction that damps. With a
    /// Transport, minus the step times the size of the whole derivative along it.
    [[nodiscard]] double reaction_stiffness() const { return stiffness_; }

private:
    using Polynomial = std::array<double, most_points + 2>;

    /// The coefficients of s^j in the product of s + t - times_[l] over l < i.
    [[nodiscard]] Polynomial newton(Index i) const;
    void set_rates(const StepBounds& bounds, double t, const double* state, double* rates);
    void complete_forcing(double* rates);
    void measure_stiffness(double step, const double* rates);
    void evaluate(double k, bool correction, double* out);
    void predict(double k, Index q, double* out);
    void correct(double k, Index q, const double* rates);

    RunContext context_;
    Index size_;
    /// Beside a Dirichlet side the predictor errs by k^q. Diffusion forgets that, but a species
    /// without it would add it up. Step control sees it; with fixed steps a system needs a second
    /// correction.
    bool corrects_twice_;
    ReactionFlow flow_;
    std::optional<Equations> equations_; ///< If there is a Transport.
    Buffer<double> linear_rates_;
    std::deque<AdamsSpecies> species_;
    std::vector<double> g_;

    std::vector<double> times_;               ///< Newest first.
    std::vector<Buffer<double>> differences_; ///< The divided differences of N at those times.
    const double* in_ = nullptr;              ///< The recorded state.
    bool has_modes_ = false;                  ///< Whether any species works on modes.
    Buffer<double> working_;                  ///< If so, the state as working vectors.
    bool recorded_ = false;
    bool stepped_ = false; ///< Whether `working_`, `rates_` and `correction_` come from a step.
    bool fresh_ = false;
    double stiffness_ = 0;

    Buffer<double> next_working_, correction_, rates_, scratch_;
    std::array<Buffer<double>, 2> spare_;
    std::vector<Column<double>> columns_;
    std::vector<const double*> inputs_;
};

} // namespace kryphi::detail
