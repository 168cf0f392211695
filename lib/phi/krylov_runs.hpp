#pragma once

#include "phi/choice.hpp"
#include "phi/judge.hpp"

#include <functional>

namespace kryphi::detail {

/// Runs an algorithm on a task, more tightly each time, until the result passes or no run could.
template <class S> class KrylovRuns {
public:
    KrylovRuns(Context<S>& context, Judge<S>& judge) : context_(context), judge_(judge) {}

    /// The verdict on the outputs of the last run. If only rounding is in doubt, further runs are
    /// compared, unless `better_judge_at_hand(runs so far)`.
    Verdict run(Task<S> task, Choice choice, const std::function<bool(int)>& better_judge_at_hand);

    /// As Judge::measure_sensitivity.
    double sensitivity(const Task<S>& task, Choice choice) {
        return judge_.measure_sensitivity(task, algorithm_for(choice));
    }

    /// Frees the workspace, and any factorisation.
    void release() { algorithm_.reset(); }

    /// The products and solves of the last run alone.
    [[nodiscard]] std::int64_t work() const { return work_; }

private:
    Algorithm<S>& algorithm_for(Choice choice);
    Growth growth_of(const Task<S>& task, Choice choice);
    void run_once(const Task<S>& task, Choice choice);

    Context<S>& context_;
    Judge<S>& judge_;
    std::int64_t work_ = 0;
    Choice choice_;
    std::unique_ptr<Algorithm<S>> algorithm_;
    struct Measured {
        S t;
        Choice choice;
        Growth growth;
    };
    std::optional<Measured> measured_;
};

} // namespace kryphi::detail
