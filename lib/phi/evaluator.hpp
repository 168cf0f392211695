#pragma once

#include "core/buffer.hpp"
#include "phi/choice.hpp"
#include "phi/context.hpp"
#include "phi/task.hpp"

#include <vector>

namespace kryphi::detail {

/// Throws unless every option is in range.
void validate(const PhiOptions& options);

/// Applies the phi-functions of one operator. It scales each call to a Task, has an algorithm carry
/// that out, and lets a result through only once it has met the tolerance.
template <class S> class Evaluator {
public:
    Evaluator(std::unique_ptr<Operator<S>> op, const PhiOptions& options);

    /// outputs[i] = the sum over j of times[i]^j phi_j(times[i] A) columns[j].
    /// No output may overlap a column.
    PhiStats evaluate(std::span<const S> times, std::span<const Column<S>> columns,
                      std::span<S* const> outputs);

    /// Throws if the method in the options cannot apply to the operator.
    void require_applicable() { chooser_.require_applicable(); }

private:
    void measure(std::span<const Column<S>> columns);
    void evaluate_farthest(std::span<const S> times, std::span<const Column<S>> columns,
                           std::span<S* const> outputs);
    double scale_columns(S t, std::span<const Column<S>> columns);
    void run_until_accurate(Task<S>& task);
    void perturb_columns(int attempt);
    struct Shortfall {
        double excess; ///< The largest ratio of an output's error to what it may be.
        double error;  ///< The largest relative error.
    };
    /// Also records the errors in the statistics, if the attempt has passed.
    Shortfall shortfall(const Task<S>& task);
    Algorithm<S>& algorithm_for(const Task<S>& task);

    Context<S> context_;
    Chooser<S> chooser_{context_};
    Choice choice_;
    std::unique_ptr<Algorithm<S>> algorithm_;

    std::vector<double> given_norms_;
    std::vector<Index> pending_;
    std::vector<Column<S>> columns_;
    std::vector<double> norms_;
    std::vector<double> fractions_;
    std::vector<S*> outputs_;
    std::vector<Accuracy> accuracy_;
    std::vector<Buffer<S>> perturbed_;
    std::vector<Buffer<S>> earlier_outputs_; ///< Of the attempt before, while one is being checked.
};

} // namespace kryphi::detail
