#include "phi/evaluator.hpp"

#include "core/fail.hpp"

#include <random>
#include <utility>

namespace kryphi::detail {
namespace {

constexpr int most_attempts = 4;
constexpr Index highest_order = 20;

/// The absolute error that is put down to rounding in a result at s, where max(|u|, |b_0|) = size.
template <class S> double rounding_floor(const Task<S>& task, double s, double size) {
    constexpr double unit = 16 * epsilon;
    return std::min(unit * (1 + s * task.stiffness), 1e-6) * size + unit * task.input_size(s);
}

} // namespace

void validate(const PhiOptions& options) {
    if (!(options.tolerance >= 1e-15 && options.tolerance < 1)) {
        fail("PhiOptions::tolerance is ", options.tolerance,
             ", but must be at least 1e-15, the limit of double precision, and below 1");
    }
    if (to_string(options.method).empty()) {
        fail("PhiOptions::method is ", static_cast<int>(options.method), ", which is no PhiMethod");
    }
    if (options.work_limit < 1) {
        fail("PhiOptions::work_limit is ", options.work_limit, ", but must be positive");
    }
    if (options.max_dimension != 0 && options.max_dimension < 4) {
        fail("PhiOptions::max_dimension is ", options.max_dimension,
             ", but must be 0 or at least 4");
    }
    if (options.orthogonalization < 0) {
        fail("PhiOptions::orthogonalization is ", options.orthogonalization,
             ", but must not be negative");
    }
}

template <class S>
Evaluator<S>::Evaluator(std::unique_ptr<Operator<S>> op, const PhiOptions& options)
    : context_(std::move(op), options) {
    validate(options);
}

template <class S>
PhiStats Evaluator<S>::evaluate(std::span<const S> times, std::span<const Column<S>> columns,
                                std::span<S* const> outputs) {
    context_.stats = {.method = context_.options.method};
    context_.progress = 0;
    measure(columns);
    pending_.clear();
    for (Index i = 0; i < std::ssize(times); ++i) {
        if (!is_finite(times[i])) {
            fail("t is ", times[i], ", but must be finite");
        }
        if (times[i] == S{} || context_.whole_size == 0) {
            columns[0].copy_to(context_.size, outputs[i]);
        } else {
            pending_.push_back(i);
        }
    }
    chooser_.require_applicable();

    std::sort(pending_.begin(), pending_.end(), [&](Index a, Index b) {
        return std::pair(std::abs(times[a]), a) < std::pair(std::abs(times[b]), b);
    });
    while (!pending_.empty()) {
        evaluate_farthest(times, columns, outputs);
    }
    return context_.stats;
}

template <class S> void Evaluator<S>::measure(std::span<const Column<S>> columns) {
    if (columns.empty() || std::ssize(columns) > highest_order + 1) {
        fail("B has ", columns.size(), " columns, but must have from 1 to ", highest_order + 1);
    }
    given_norms_.clear();
    for (const Column<S>& column : columns) {
        given_norms_.push_back(column.empty() ? 0 : context_.inner.norm(column));
        if (!is_finite(given_norms_.back())) {
            fail("column ", given_norms_.size() - 1,
                 " of B is not finite: it holds NaN or "
                 "infinity, or its norm overflows");
        }
    }
}

/// Sets b_j = t^j columns[j] / unit and returns the unit: a power of two that brings the largest
/// b_j within 2^32 of 1, so that no square overflows and scaling B changes no digit.
template <class S> double Evaluator<S>::scale_columns(S t, std::span<const Column<S>> columns) {
    columns_.assign(columns.begin(), columns.end());
    norms_ = given_norms_;
    S power = 1;
    for (std::size_t j = 0; j < columns_.size(); ++j, power *= t) {
        norms_[j] = norms_[j] > 0 ? norms_[j] * std::abs(power) : 0;
        columns_[j].factor = norms_[j] > 0 ? columns_[j].factor * power : S{};
        if (!is_finite(norms_[j])) {
            fail("overflow: t^", j, " times column ", j, " of B is not finite in double precision");
        }
    }
    while (!norms_.empty() && norms_.back() == 0) {
        norms_.pop_back();
        columns_.pop_back();
    }
    if (norms_.empty()) {
        return 1;
    }
    const int exponent = std::ilogb(*std::max_element(norms_.begin(), norms_.end()));
    const double unit = std::ldexp(1.0, std::clamp(exponent / 32 * 32, -1000, 1000));
    for (std::size_t j = 0; j < columns_.size(); ++j) {
        norms_[j] /= unit;
        columns_[j].factor /= unit;
    }
    return unit;
}

/// Serves the farthest of the pending times, and with the same run those on the way to it. An
/// output that is far smaller than the last would drown in its rounding, and waits for another run.
template <class S>
void Evaluator<S>::evaluate_farthest(std::span<const S> times, std::span<const Column<S>> columns,
                                     std::span<S* const> outputs) {
    const S t = times[pending_.back()];
    const double unit = scale_columns(t, columns);
    if (columns_.empty()) {
        Vectors<S>::zero(context_.size, outputs[pending_.back()]);
        pending_.pop_back();
        return;
    }
    Task<S> task{.t = t,
                 .columns = columns_,
                 .norms = norms_,
                 .tolerance = 0.5 * context_.options.tolerance / context_.distortion,
                 .stiffness = std::abs(t) * context_.norm(),
                 .abscissa = context_.op->abscissa(t)};
    fractions_.clear();
    outputs_.clear();
    std::erase_if(pending_, [&](Index i) {
        const double s = std::abs(times[i]) / std::abs(t);
        const bool on_the_way =
            std::abs(times[i] / std::abs(times[i]) - t / std::abs(t)) <= 4 * epsilon;
        if (!on_the_way || s < 1e-100 || task.least_size(s) < 1e-2 * task.least_size(1)) {
            return false;
        }
        fractions_.push_back(s);
        outputs_.push_back(outputs[i]);
        return true;
    });
    accuracy_.resize(outputs_.size());
    task.fractions = fractions_;
    task.outputs = outputs_;
    task.accuracy = accuracy_;
    if (!(task.stiffness < 1e100)) {
        fail("|tA| is about ", task.stiffness, ", which is too large for double precision");
    }
    run_until_accurate(task);
    if (unit != 1) {
        for (S* output : outputs_) {
            Vectors<S>::scale(context_.size, unit, output, output);
            if (!is_finite(context_.inner.norm(output))) {
                fail_on_overflow(1);
            }
        }
    }
}

// The first attempt nearly always passes on its own estimate. When the operator amplifies errors or
// the terms cancel, that estimate may be far too high or the tolerance was spent on the wrong
// scale. A tighter attempt then either passes by itself or confirms the one before.
template <class S> void Evaluator<S>::run_until_accurate(Task<S>& task) {
    const Index n = context_.size;
    Algorithm<S>& algorithm = algorithm_for(task);
    // A Krylov space finds a growing mode that B hardly contains only once its residual is that
    // small.
    const double possible_growth = context_.op->spectral_edge(task.t);
    if (possible_growth > 1 && choice_.method != PhiMethod::chebyshev) {
        task.tolerance *= std::max(1e-4, std::exp(-possible_growth));
    }
    for (;; ++task.attempt) {
        for (S* output : outputs_) {
            Vectors<S>::zero(n, output);
        }
        std::fill(accuracy_.begin(), accuracy_.end(), Accuracy{});
        context_.progress = 0;
        try {
            algorithm.run(task);
        } catch (const Error& error) {
            if (task.stiffness < 1e15) {
                throw;
            }
            fail(error.what(), "; |tA| is about ", task.stiffness,
                 ", at which rounding in A can itself act as growth");
        }
        const auto [excess, error] = shortfall(task);
        if (excess <= 1) {
            earlier_outputs_.clear();
            perturbed_.clear();
            return;
        }
        if (task.attempt + 1 == most_attempts) {
            fail("cannot reach the tolerance ", context_.options.tolerance,
                 ": the problem is too "
                 "ill-conditioned for double precision, and the error stays near ",
                 error);
        }
        earlier_outputs_.resize(outputs_.size());
        for (std::size_t i = 0; i < outputs_.size(); ++i) {
            Vectors<S>::scale(n, 1, outputs_[i], earlier_outputs_[i].ensure(n));
        }
        task.tolerance *= std::clamp(0.1 / excess, 1e-4, 1e-2);
        perturb_columns(task.attempt);
    }
}

/// Changes the last bits of B. If they decide the result, the next attempt will disagree.
template <class S> void Evaluator<S>::perturb_columns(int attempt) {
    std::minstd_rand random(attempt + 1);
    perturbed_.resize(columns_.size());
    for (std::size_t j = 0; j < columns_.size(); ++j) {
        if (columns_[j].empty()) {
            continue;
        }
        const Index count = columns_[j].sparse ? std::ssize(columns_[j].rows) : context_.size;
        S* values = perturbed_[j].ensure(count);
        for (Index i = 0; i < count; ++i) {
            const auto units = static_cast<double>((2 * i + attempt + random() % 2) % 5) - 2;
            values[i] = columns_[j].values[i] * (1 + units * epsilon);
        }
        columns_[j].values = values;
    }
}

// A relative error in a weighted norm may be `distortion` times as large in the 2-norm. Two
// attempts are compared in the 2-norm itself.
template <class S> typename Evaluator<S>::Shortfall Evaluator<S>::shortfall(const Task<S>& task) {
    const double distortion = context_.distortion;
    const double tolerance = context_.options.tolerance;
    double excess = 0;
    PhiStats stats = context_.stats;
    for (std::size_t i = 0; i < outputs_.size(); ++i) {
        const double result = context_.inner.norm(outputs_[i]);
        if (!is_finite(result)) {
            fail_on_overflow(fractions_[i]);
        }
        constexpr double tiny = std::numeric_limits<double>::min();
        const double size = std::max({result, norms_[0], tiny});
        const double floor = rounding_floor(task, fractions_[i], size) / size;
        double error = distortion * accuracy_[i].truncation / size;
        double ratio =
            std::max(error / (tolerance + epsilon * task.input_size(fractions_[i]) / size),
                     distortion * accuracy_[i].rounding / size / (tolerance + floor));
        if (!(ratio <= 1) && task.attempt > 0) {
            InnerProduct<S> plain(context_.size, {}, context_.team);
            Vectors<S>::add(context_.size, -1, outputs_[i], earlier_outputs_[i].data());
            error = plain.norm(earlier_outputs_[i].data()) /
                    std::max({plain.norm(outputs_[i]), plain.norm(columns_[0]), tiny});
            ratio = error / (tolerance + floor);
            error = ratio <= 1 ? std::min(error, tolerance) : error;
        }
        excess = std::max(excess, std::isnan(ratio) ? infinity : ratio);
        stats.error_estimate = std::max(stats.error_estimate, error);
        stats.rounding_floor = std::max(stats.rounding_floor, floor);
    }
    if (excess <= 1) {
        context_.stats = stats;
    }
    return {excess, stats.error_estimate};
}

template <class S> Algorithm<S>& Evaluator<S>::algorithm_for(const Task<S>& task) {
    const Choice choice = chooser_.choose(task);
    context_.stats.method = choice.method;
    if (!algorithm_ || choice != choice_) {
        algorithm_.reset(); // Two workspaces at once could pass the memory budget.
        algorithm_ = make_algorithm(context_, choice);
        choice_ = choice;
    }
    return *algorithm_;
}

template class Evaluator<double>;
template class Evaluator<Complex>;

} // namespace kryphi::detail
