#pragma once

#include "core/buffer.hpp"
#include "phi/options.hpp"
#include "phi/router.hpp"

#include <vector>

namespace kryphi::detail {

/// Applies the phi-functions of one operator. It scales each call to one Task per ray of times.
template <class S> class Evaluator {
public:
    Evaluator(std::unique_ptr<Operator<S>> op, const PhiOptions& options,
              Caller caller = Caller::user);

    /// outputs[i] = the sum over j of times[i]^j phi_j(times[i] A) columns[j].
    /// No output may overlap a column. `repeats` calls like it will share a factorisation.
    PhiStats evaluate(std::span<const S> times, std::span<const Column<S>> columns,
                      std::span<S* const> outputs, Index repeats = 1);

    /// Chooses the method for a request with many starts, none of them zero, and no loads. The
    /// entrywise method takes them all at once, so if that is the best, it also sets the outputs.
    typename Router<S>::Route begin_block(const Request<S>& request, std::span<S* const> outputs);

    /// Tries for output = exp(tA) start with a tolerance that is relative to the output alone. The
    /// largest entry of the start is near 1. The context's statistics tell the work in any case.
    bool try_to_own_size(S t, const S* start, S* output);

    /// Throws if the method in the options cannot apply to the operator.
    void require_applicable() { router_.require_applicable(); }

    [[nodiscard]] Context<S>& context() { return context_; }

private:
    void measure(std::span<const Column<S>> columns);
    double scale_columns(S t);
    Task<S> task_for(S t, double repeats);
    void evaluate_farthest(std::span<const S> times, std::span<const Column<S>> columns,
                           std::span<S* const> outputs, double repeats);

    Context<S> context_;
    Judge<S> judge_;
    Router<S> router_;

    std::vector<Column<S>> given_; ///< The columns, with the loads divided by any mass matrix.
    std::vector<Buffer<S>> divided_;
    std::vector<double> given_norms_;
    std::vector<Index> pending_;
    std::vector<Column<S>> columns_;
    std::vector<double> norms_;
    std::vector<S> times_;
    std::vector<double> fractions_;
    std::vector<S*> outputs_;
    std::vector<Accuracy> accuracy_;
};

} // namespace kryphi::detail
