#include "phi/evaluator.hpp"

#include "phi/arguments.hpp"

#include <cassert>
#include <utility>

namespace kryphi::detail {
namespace {

/// 1/20! is below the rounding of 1.
constexpr Index highest_order = 20;

/// The unit of the columns is 2 to a multiple of this, so that most data need no scaling,
constexpr int exponent_stride = 32;

/// and to at most this, so that its inverse is a double too.
constexpr int largest_exponent = 1000;

/// The methods get this share of the tolerance, and rounding the rest.
constexpr double truncation_share = 0.5;

/// Cubes of |tA| and of the ratio of two times must stay in range.
constexpr double largest_stiffness = 1e100;
constexpr double least_fraction = 1e-100;

/// An output that is smaller than this part of the last would drown in the rounding of its run.
constexpr double least_shared_size = 1e-2;

} // namespace

template <class S>
Evaluator<S>::Evaluator(std::unique_ptr<Operator<S>> op, const PhiOptions& options, Caller caller)
    : context_(std::move(op), options),
      judge_(context_, caller == Caller::scheme && context_.traits.from_grid),
      router_(context_, judge_, caller) {
    validate(options);
}

template <class S>
PhiStats Evaluator<S>::evaluate(std::span<const S> times, std::span<const Column<S>> columns,
                                std::span<S* const> outputs, Index repeats) {
    assert(outputs.size() == times.size());
    context_.stats = {.method = context_.options.method};
    context_.progress = 0;
    measure(columns);
    sort_times(times, pending_);
    for (Index i = 0; i < std::ssize(times); ++i) {
        if (times[i] == S{}) {
            columns[0].copy_to(context_.size, outputs[i]);
        }
    }
    require_applicable();
    while (!pending_.empty() && context_.whole_size > 0) {
        evaluate_farthest(times, columns, outputs, static_cast<double>(repeats));
    }
    return context_.stats;
}

template <class S> void Evaluator<S>::measure(std::span<const Column<S>> columns) {
    if (columns.empty() || std::ssize(columns) > highest_order + 1) {
        fail("B has ", columns.size(), " columns, but must have from 1 to ", highest_order + 1);
    }
    given_.assign(columns.begin(), columns.end());
    given_norms_.clear();
    const S* measured = nullptr; // Columns that are multiples of one vector share its norm.
    double length = 0;
    for (Column<S>& column : given_) {
        if (context_.traits.has_mass && !given_norms_.empty() && !column.empty()) {
            divided_.resize(highest_order + 1);
            column.copy_to(context_.size, divided_[0].ensure(context_.size));
            S* quotient = divided_[given_norms_.size()].ensure(context_.size);
            context_.op->over_mass(divided_[0].data(), quotient);
            column = Column<S>::dense(quotient);
        }
        if (!column.empty() && (column.sparse || column.values != measured)) {
            length = context_.inner.norm({column.values, column.sparse, column.rows});
            measured = column.sparse ? nullptr : column.values;
        }
        given_norms_.push_back(column.empty() ? 0 : std::abs(column.factor) * length);
        require_finite_column(std::ssize(given_norms_) - 1, given_norms_.back());
    }
}

/// Sets b_j = t^j columns[j] / unit and returns the unit: a power of two that brings the largest
/// b_j within 2^32 of 1, so that no square overflows and scaling B changes no digit.
template <class S> double Evaluator<S>::scale_columns(S t) {
    columns_ = given_;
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
    const double unit = std::ldexp(1.0, std::clamp(exponent / exponent_stride * exponent_stride,
                                                   -largest_exponent, largest_exponent));
    for (std::size_t j = 0; j < columns_.size(); ++j) {
        norms_[j] /= unit;
        columns_[j].factor /= unit;
    }
    return unit;
}

/// Of the scaled columns, and as yet without outputs.
template <class S> Task<S> Evaluator<S>::task_for(S t, double repeats) {
    Task<S> task{.t = t,
                 .columns = columns_,
                 .norms = norms_,
                 .stiffness = std::abs(t) * context_.norm(),
                 .abscissa = context_.op->abscissa(t),
                 .evenly_scaled = judge_.evenly_scaled(),
                 .repeats = repeats};
    task.tolerance = truncation_share * context_.options.tolerance / judge_.likely_distortion(task);
    if (!(task.stiffness < largest_stiffness)) {
        fail("|tA| is about ", task.stiffness, ", which is too large for double precision");
    }
    return task;
}

/// Serves the farthest of the pending times, and with the same run those on the way to it. An
/// output that is far smaller than the last would drown in its rounding, and waits for another run.
template <class S>
void Evaluator<S>::evaluate_farthest(std::span<const S> times, std::span<const Column<S>> columns,
                                     std::span<S* const> outputs, double repeats) {
    const S t = times[pending_.back()];
    const double unit = scale_columns(t);
    if (columns_.empty()) {
        Vectors<S>::zero(context_.size, outputs[pending_.back()]);
        pending_.pop_back();
        return;
    }
    Task<S> task = task_for(t, repeats);
    times_.clear();
    fractions_.clear();
    outputs_.clear();
    std::erase_if(pending_, [&](Index i) {
        const double s = std::abs(times[i]) / std::abs(t);
        if (!on_one_ray(times[i], t) || s < least_fraction ||
            task.least_size(s) < least_shared_size * task.least_size(1)) {
            return false;
        }
        times_.push_back(times[i]);
        fractions_.push_back(s);
        outputs_.push_back(outputs[i]);
        return true;
    });
    accuracy_.resize(outputs_.size());
    task.fractions = fractions_;
    task.outputs = outputs_;
    task.accuracy = accuracy_;
    router_.solve(task, {times_, columns.first(1), columns.subspan(1, columns_.size() - 1)}, unit);
}

template <class S>
typename Router<S>::Route Evaluator<S>::begin_block(const Request<S>& request,
                                                    std::span<S* const> outputs) {
    context_.stats = {.method = context_.options.method};
    require_applicable();
    measure(request.starts.first(1));
    scale_columns(request.times.back());
    Task<S> task = task_for(request.times.back(), static_cast<double>(request.starts.size()));
    fractions_.clear();
    for (const S time : request.times) {
        fractions_.push_back(std::abs(time) / std::abs(task.t));
    }
    task.fractions = fractions_;
    task.outputs = outputs.first(fractions_.size());
    return router_.begin(task, request, outputs);
}

template <class S> bool Evaluator<S>::try_to_own_size(S t, const S* start, S* output) {
    context_.stats = {.method = context_.options.method};
    const Column<S> column = Column<S>::dense(start);
    measure({&column, 1});
    if (t == S{} || scale_columns(t) != 1) {
        return false;
    }
    const double whole = 1;
    Accuracy accuracy;
    Task<S> task = task_for(t, 1);
    task.fractions = {&whole, 1};
    task.outputs = {&output, 1};
    task.accuracy = {&accuracy, 1};
    return router_.try_to_own_size(task, {{&t, 1}, {&column, 1}, {}});
}

template class Evaluator<double>;
template class Evaluator<Complex>;

} // namespace kryphi::detail
