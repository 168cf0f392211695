#include "phi/polynomial/uniformization.hpp"

#include "linalg/operators/jump_chain.hpp"

#include <numeric>
#include <utility>

namespace kryphi::detail {
namespace {

/// The rate leaves this much room for states that are yet to be reached. It is always above theirs
/// by the second, so that rounding makes nothing negative.
constexpr double room_for_rates = 1.5;
constexpr double rate_margin = 1.01;

/// The mean number of jumps in a substep that a faster state may spoil, and in any other.
constexpr double jumps_at_risk = 1000;
constexpr double most_jumps = 1e5;

/// Beyond these deviations and these further terms, Poisson's weights add up to less than 1e-30.
constexpr double deviations = 12;
constexpr double further_terms = 40;

/// States beyond the rate are in effect absorbing. That moves no more than what reaches them, which
/// is neglected, and counts twice more.
constexpr double error_per_neglected = 3;

/// Of a term, beside its product: for each row that it works on, and for each that it does not.
constexpr double passes_per_term = 3;
constexpr double cost_of_skipping = 0.2;

double series_length(double mean) {
    return mean + deviations * std::sqrt(mean) + further_terms;
}

std::vector<double> poisson_weights(double mean, Index length) {
    std::vector<double> weights(length);
    const auto mode = static_cast<Index>(mean);
    weights[mode] = 1;
    for (Index k = mode + 1; k < length; ++k) {
        weights[k] = weights[k - 1] * mean / static_cast<double>(k);
    }
    for (Index k = mode; k > 0 && weights[k] > least_normal / epsilon; --k) {
        weights[k - 1] = weights[k] * static_cast<double>(k) / mean;
    }
    const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
    for (double& weight : weights) {
        weight /= total;
    }
    return weights;
}

} // namespace

void Uniformization::run(const Task<double>& task) {
    if (!run_within(task, [](double) { return true; })) {
        context_.fail_on_work_limit();
    }
}

double Uniformization::cost_of_terms(double terms, Index rows) const {
    return terms * (static_cast<double>(rows) * (context_.traits.product_cost + passes_per_term) +
                    static_cast<double>(context_.size) * cost_of_skipping);
}

/// From the slowest rate and the entries of b_0 that count, without a look at the matrix.
double Uniformization::least_cost() {
    const Column<double>& start = task_->columns[0];
    const double counts = task_->tolerance * task_->norms[0] / std::abs(start.factor);
    const Index rows = start.empty() || start.sparse
                           ? 0
                           : std::count_if(start.values, start.values + context_.size,
                                           [=](double value) { return std::abs(value) > counts; });
    return cost_of_terms(series_length(task_->t * context_.traits.least_diagonal), rows);
}

void Uniformization::load_columns() {
    const std::span<const Column<double>> given = task_->columns;
    copies_.resize(given.size());
    columns_.clear();
    factors_.clear();
    for (std::size_t j = 0; j < given.size(); ++j) {
        const bool copied = j == 0 || (given[j].sparse && !given[j].empty());
        if (copied) {
            given[j].copy_to(context_.size, copies_[j].ensure(context_.size));
        }
        columns_.push_back(copied             ? copies_[j].data()
                           : given[j].empty() ? nullptr
                                              : given[j].values);
        factors_.push_back(copied ? 1 : given[j].factor);
    }
}

// Each phi-function is the integral of the one before, which sums the weights above k. Seen from
// the position, column i enters through every phi_j with 1 <= j <= i.
void Uniformization::set_weights(double step) {
    const Index width = std::ssize(columns_);
    const Index length = static_cast<Index>(series_length(rate_ * step)) + width;
    std::vector<double> series = poisson_weights(rate_ * step, length);
    weights_.assign(length * width, 0.0);
    for (Index j = 0; j < width; ++j) {
        for (Index i = j; i < (j == 0 ? 1 : width); ++i) {
            const double factor = factors_[i] * taylor_weight(position_, i - j);
            for (Index k = 0; k < length; ++k) {
                weights_[k * width + i] += factor * series[k];
            }
        }
        double above = 0;
        for (Index k = length - 1; k >= 0; --k) {
            above += std::exchange(series[k], above / rate_);
        }
    }
}

/// Raises the rate if it is too slow.
Uniformization::Outcome Uniformization::take_substep(double step, double negligible) {
    const Index width = std::ssize(columns_);
    const double later = rate_ * std::max(0.0, 1 - position_ - step);
    for (Index k = std::ssize(weights_) / width - 1; k >= 0; --k) {
        const auto [rows, rate] = chain_->step(task_->t / rate_, &weights_[k * width], negligible);
        context_.spend(rows > 0 ? 1 : 0);
        if (!affords_(cost_of_terms(static_cast<double>(k) + later, rows))) {
            return Outcome::too_dear;
        }
        if (rate_margin * task_->t * rate > rate_) {
            rate_ = room_for_rates * task_->t * rate;
            return Outcome::too_slow;
        }
    }
    return Outcome::done;
}

/// Takes the state there, and adds its errors.
bool Uniformization::advance_to(double end, Accuracy& accuracy) {
    const double enough = rate_margin * task_->t * chain_->fastest_rate();
    const double spread = chain_->spread();
    const auto width = static_cast<double>(columns_.size());
    const double longest_unit = std::sqrt(context_.least_weight) * context_.distortion;
    double raised = 0;
    while (position_ < end) {
        chain_->begin(columns_);
        const double rest = end - position_;
        const double held =
            chain_->reach(factors_.data(), task_->allowance(end, rest, 0) / spread).rate;
        const double wanted = std::min(enough, std::max(raised, room_for_rates * task_->t * held));
        if (wanted * (1 - position_) > static_cast<double>(context_.options.work_limit)) {
            return false;
        }
        const double pieces =
            std::ceil(wanted * rest / (wanted < enough ? jumps_at_risk : most_jumps));
        const double step = rest / std::max(1.0, pieces);
        rate_ = std::max(wanted, 1 / step);
        set_weights(step);
        const double allowance = task_->allowance(position_ + step, step, 0);
        const double chances =
            error_per_neglected * static_cast<double>(weights_.size()) * spread * (1 + 1 / width);
        const Outcome outcome = take_substep(step, allowance / chances / longest_unit);
        if (outcome == Outcome::too_dear) {
            return false;
        }
        raised = outcome == Outcome::too_slow ? rate_ : 0;
        if (outcome == Outcome::done) {
            Vectors<double>::scale(context_.size, 1, chain_->y(), copies_[0].data());
            position_ = pieces > 1 ? position_ + step : end;
            const double size = context_.inner.norm(chain_->y());
            accuracy.add({allowance, task_->rounding(step, task_->input_size(position_), size)});
            context_.progress = position_;
            context_.stats.dimension =
                std::max(context_.stats.dimension, std::ssize(weights_) / std::ssize(columns_));
            ++context_.stats.substeps;
        }
    }
    return true;
}

bool Uniformization::run_within(const Task<double>& task, std::function<bool(double)> affords) {
    task_ = &task;
    affords_ = std::move(affords);
    if (!affords_(least_cost())) {
        return false;
    }
    chain_ = context_.op->jump_chain();
    if (chain_ == nullptr) {
        return false;
    }
    context_.require_vectors(2 + std::ssize(task.columns));
    position_ = 0;
    load_columns();
    Accuracy accuracy;
    for (std::size_t i = 0; i < task.outputs.size(); ++i) {
        if (!advance_to(task.fractions[i], accuracy)) {
            return false;
        }
        Vectors<double>::scale(context_.size, 1, copies_[0].data(), task.outputs[i]);
        task.accuracy[i] = accuracy;
    }
    return true;
}

} // namespace kryphi::detail
