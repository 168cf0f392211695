#pragma once

#include "phi/entrywise/entrywise.hpp"
#include "phi/task.hpp"

#include <functional>

namespace kryphi::detail {

/// Taylor steps on the whole matrix, with no analysis of it and no wide vectors. They serve tasks
/// without loads, and measure their own errors.
template <class S> class WholeSeries {
public:
    static constexpr int most_runs = 8; ///< Half of them in each of two attempts.

    explicit WholeSeries(Context<S>& context) : context_(context) {}

    /// Whether the products are those of the user's own entries.
    bool applies() { return !diagonal().empty(); }

    /// Sets the task that the rest serves, by one product. Returns about the products of two runs.
    double pose(const Task<S>& task, const Request<S>& request);

    /// Sets the outputs and their accuracy in the 2-norm, and returns whether `excess()` of those
    /// is at most 1. It gives up at `most_products` in one run, or near the ends of the range of
    /// double.
    bool run(const Task<S>& task, double most_products, const std::function<double()>& excess);

private:
    const std::vector<S>& diagonal();
    double attempt(const Task<S>& task, S shift, double cancellation, double most_products,
                   const std::function<double()>& excess);

    Context<S>& context_;
    std::optional<std::vector<S>> diagonal_;
    std::vector<Wide> fractions_;
    S shift_{};
    S gentle_shift_{};
    double rate_ = 0; ///< About the factor by which M + shift lengthens a term.
};

} // namespace kryphi::detail
