#pragma once

#include "core/buffer.hpp"
#include "phi/context.hpp"
#include "phi/task.hpp"

#include <functional>

namespace kryphi::detail {

class JumpChain;

/// Jensen's series for a Markov generator M. With a rate r no less than any |m_ii| and
/// P = I + M / r, exp(s M) is the sum over k of P^k times Poisson's weight for the mean r s. The
/// rate is that of the states which the solution reaches. The error is bounded in the 1-norm,
/// or for a backward equation in the maximum norm.
class Uniformization final : public Algorithm<double> {
public:
    explicit Uniformization(Context<double>& context) : context_(context) {}

    /// The operator must have a jump chain.
    void run(const Task<double>& task) override;

    /// Returns false, with the outputs spoilt, if the operator has no jump chain, or as soon as the
    /// rest of the run is on course to cost more than it `affords`, or to pass the work limit.
    bool run_within(const Task<double>& task, std::function<bool(double cost)> affords);

private:
    enum class Outcome { done, too_slow, too_dear };

    [[nodiscard]] double least_cost();
    [[nodiscard]] double cost_of_terms(double terms, Index rows) const;
    void load_columns();
    void set_weights(double step);
    Outcome take_substep(double step, double negligible);
    bool advance_to(double end, Accuracy& accuracy);

    Context<double>& context_;
    const Task<double>* task_ = nullptr;
    JumpChain* chain_ = nullptr;
    std::function<bool(double)> affords_;
    double position_ = 0;
    double rate_ = 0;
    std::vector<Buffer<double>> copies_; ///< The state, and the other columns that are sparse.
    std::vector<const double*> columns_;
    std::vector<double> factors_;
    std::vector<double> weights_; ///< Of each column, for each power of P.
};

} // namespace kryphi::detail
