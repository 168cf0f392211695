#pragma once

#include "phi/cost_model.hpp"
#include "phi/polynomial/edge_probe.hpp"

#include <functional>
#include <memory>

namespace kryphi::detail {

struct Choice {
    PhiMethod method = PhiMethod::automatic;
    /// For a Hessenberg basis, the vectors that each is orthogonalised against; 0 means all.
    Index window = 0;

    bool operator==(const Choice&) const = default;
};

/// Decides which method runs. The decision depends on the task alone, never on earlier ones.
template <class S> class Chooser {
public:
    explicit Chooser(Context<S>& context) : context_(context) {}

    /// Throws if the method in the options cannot apply to the operator.
    void require_applicable();

    /// The method in the options, or for `automatic` the one of least estimated cost.
    Choice choose(const Task<S>& task);

    /// That choice passes over a Faber series which is so long that the solution may come to rest.
    /// Returns whether it costs less all the same, and then takes its cost.
    bool switch_to_long_series(const Task<S>& task);

    /// The estimated cost of the last choice that was left to `automatic`.
    [[nodiscard]] double cost() const { return cost_; }

    /// Tells whether a method that may be given up can spend a cost on an operator that is not
    /// self-adjoint. It refers to the task and to this.
    std::function<bool(double)> budget_for_trial(const Task<S>& task);

    double resolvent_substep_cost(const Task<S>& task, double to_beat) {
        return costs_.resolvent_substep(task, to_beat);
    }

    [[nodiscard]] Index arnoldi_window() const;

    /// The same task, with the bound of an EdgeProbe where that is worth its cost and passes.
    Task<S> with_probed_edge(const Task<S>& task);

private:
    bool suits_faber(const Task<S>& task);

    Context<S>& context_;
    CostModel<S> costs_{context_};
    EdgeProbe<S> edge_{context_};
    double cost_ = infinity;
};

template <class S> std::unique_ptr<Algorithm<S>> make_algorithm(Context<S>& context, Choice choice);

} // namespace kryphi::detail
