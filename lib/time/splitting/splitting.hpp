#pragma once

#include "core/buffer.hpp"
#include "reaction/flow.hpp"
#include "time/splitting/boundary_terms.hpp"
#include "time/splitting/linear_flow.hpp"
#include "time/stepper.hpp"

#include <deque>

namespace kryphi::detail {

/// Takes single steps of a splitting scheme. The schemes themselves are in schemes.cpp.
class Splitting {
public:
    explicit Splitting(const RunContext& context);

    /// Sets `out` to the state one step after `in`. No callback sees a time past `latest`.
    void step(double t, double k, double latest, const double* in, Buffer<double>& out);

    /// Of the last step: see BoundaryTerms::largest_defect.
    [[nodiscard]] double data_defect(Index species, double k, double latest) const {
        return terms_.largest_defect(species, time_, k, std::min(time_ + k, latest));
    }

    /// Adds a warning if the boundary correction of the last step dwarfed its result.
    void warn_if_unresolved(double k, const double* state);
    [[nodiscard]] bool has_warned() const { return warned_; }

    /// The substeps, which act on the state in turn. `held` gives the values on Dirichlet sides.
    void react(double span, double t, Mix held);
    void diffuse(double span, Mix a, Mix b);
    void diffuse_along(int axis, double span, Mix a, Mix b);
    [[nodiscard]] int axes() const;

private:
    double* next_state();
    void advance(std::deque<LinearFlow>& flows, double span, Mix a, Mix b);

    const Space& space_;
    const Reaction& reaction_;
    const SolveOptions& options_;
    SolveStats& stats_;
    bool by_direction_;
    bool warned_ = false;
    BoundaryTerms terms_;
    ReactionFlow flow_;
    std::deque<LinearFlow> whole_; ///< By species.
    PerAxis<std::deque<LinearFlow>> along_;
    std::vector<double> a_, b_;

    double time_ = 0;
    const double* state_ = nullptr; ///< The step's input, and after a substep `current_`.
    Buffer<double>* current_ = nullptr;
    Buffer<double>* spare_ = nullptr;
    Buffer<double> own_state_;
};

/// One step from t to t + k.
struct Scheme {
    int order;
    void (*whole)(Splitting& step, double t, double k);
    /// Null if the method does not ask for it.
    void (*by_direction)(Splitting& step, double t, double k);
};

Scheme scheme_of(Method method);

} // namespace kryphi::detail
