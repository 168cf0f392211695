// For a self-adjoint A with its spectrum in a proven interval, a truncated Chebyshev series of each
// phi_j has a proven error and needs no inner product. The series of all columns share one Clenshaw
// recurrence, so the boundary terms cost no products of their own. Faber's series does the same for
// any A with its numerical range in an ellipse. It is Chebyshev's recurrence on the interval
// between the foci, with other weights.

#include "phi/algorithms.hpp"
#include "phi/polynomial/chebyshev_series.hpp"
#include "phi/polynomial/completion.hpp"
#include "phi/polynomial/recurrence.hpp"
#include "phi/substeps.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

/// Beyond this abscissa the result may overflow, which says more than the work limit would.
constexpr double overflowing_exponent = 700;

/// Had the growth been real, the state would have overflowed after this many substeps.
constexpr Index substeps_to_overflow = 1000;

/// Below this |step M|, two terms of Taylor's series are exact to rounding.
constexpr double tiny_radius = 1e-9;

/// The bound is proven, so it may also use nearly all of the half of the tolerance that other
/// methods leave for their estimates and rounding.
constexpr double proven_allowance = 1.9;

/// Of the allowance, where a Completion needs the rest. It magnifies the end of the series.
constexpr double share_beside_completion = 0.2;

/// Two for the recurrence, one for a product, and two for the states between substeps.
constexpr Index vectors_of_series = 5;

double power(double base, Index k) {
    return base == 1 ? 1 : std::pow(base, static_cast<double>(k));
}

template <class S> class Chebyshev final : public Algorithm<S> {
public:
    explicit Chebyshev(Context<S>& context) : context_(context), substeps_(context) {}

    void run(const Task<S>& task) override {
        task_ = &task;
        context_.require_vectors(vectors_of_series);
        domain_.emplace(context_, task);
        const double pieces = domain_->substeps + task.attempt;
        if (task.abscissa < overflowing_exponent &&
            domain_->degree(1, 1) > static_cast<double>(context_.options.work_limit)) {
            context_.fail_on_work_limit();
        }
        substeps_.restart(task, task.columns[0]);
        for (Index substep = 1; !substeps_.finished(); ++substep) {
            const double step =
                static_cast<double>(substep) < pieces ? 1 / pieces : 1 - substeps_.position();
            substeps_.plan(step);
            take_substep(substep == 1 ? task.norms[0] : context_.inner.norm(substeps_.state()));
            substeps_.commit();
            const double expected =
                static_cast<double>(context_.stats.matvecs) * pieces / static_cast<double>(substep);
            if (substep == substeps_to_overflow &&
                expected > static_cast<double>(context_.options.work_limit)) {
                context_.fail_on_work_limit();
            }
        }
    }

private:
    [[nodiscard]] double focus() const { return std::sqrt(domain_->flatness); }
    [[nodiscard]] double scale() const { return 2 / domain_->radius / focus(); }
    [[nodiscard]] double shift() const { return 2 * domain_->origin / focus(); }

    void take_substep(double state_norm) {
        if (!(state_norm < largest_state)) {
            fail_on_overflow(substeps_.position());
        }
        columns_.assign(task_->columns.begin(), task_->columns.end());
        columns_[0] = substeps_.state();
        weights_.resize(substeps_.steps.size());
        completions_.assign(weights_.size(), {});
        Index degree = 0;
        for (std::size_t i = 0; i < weights_.size(); ++i) {
            substeps_.trials[i] =
                expand(substeps_.steps[i], state_norm, weights_[i], completions_[i]);
            degree = std::max(degree, degree_of(weights_[i]));
        }
        context_.stats.dimension = std::max(context_.stats.dimension, degree);
        for (Index i = std::ssize(columns_) - 1; i >= 0; --i) {
            columns_[i].factor = columns_[i].empty() || first_use(i) != i ? 0 : 1;
        }
        if (runs_forwards()) {
            sum_forwards(degree);
            return;
        }
        for (std::size_t i = 0; i < weights_.size(); ++i) {
            const ClenshawSum<S> sum{scale(), shift(), degree_of(weights_[i]), columns_,
                                     weights_[i].data()};
            completions_[i].empty() ? recurrence_.sum_backwards(sum, substeps_.outputs[i])
                                    : sum_by_colours(sum, completions_[i], substeps_.outputs[i]);
        }
    }

    [[nodiscard]] bool runs_forwards() const { return weights_.size() > columns_.size(); }

    /// Columns that are multiples of one vector share its place in the sum.
    [[nodiscard]] Index first_use(Index i) const {
        Index first = 0;
        while (first < i &&
               (columns_[first].empty() || columns_[first].values != columns_[i].values)) {
            ++first;
        }
        return first;
    }

    [[nodiscard]] Index degree_of(const std::vector<S>& weights) const {
        return std::ssize(weights) / std::ssize(columns_) - 1;
    }

    /// Sets the weights of ClenshawSum for a step from the current position, and those of any
    /// Completion.
    Trial expand(double step, double state_norm, std::vector<S>& weights,
                 std::vector<S>& completion) {
        const Index width = std::ssize(columns_);
        const double s = substeps_.position();
        const Complex radius = step * Complex(task_->t) * domain_->radius;
        if (std::abs(radius) < tiny_radius) {
            return expand_tiny(step, state_norm, weights);
        }
        series_.compute(radius, domain_->origin, domain_->flatness, width - 1);
        powers_.assign(1, 1.0);
        while (std::ssize(powers_) < width) {
            powers_.push_back(step * powers_.back());
        }
        // Seen from s, column i enters through every phi_j with 1 <= j <= i.
        const auto mixed = [&](Index i, const auto& term) {
            auto sum = term(i) * powers_[i];
            for (Index j = 1; j < i && s > 0; ++j) {
                sum += term(j) * (powers_[j] * taylor_weight(s, i - j));
            }
            return sum;
        };
        norms_.assign(task_->norms.begin(), task_->norms.end());
        norms_[0] = state_norm;
        const auto error_of = [&](Index i, Index degree) {
            return (domain_->at_tip ? 2 : 1) * norms_[i] *
                   mixed(i, [&](Index j) { return series_.remainder(j, degree); });
        };
        // Each column stops at its own degree.
        const auto columns = static_cast<double>(std::count_if(
            columns_.begin(), columns_.end(), [](const Column<S>& c) { return !c.empty(); }));
        const bool by_colours = domain_->checkered && !runs_forwards();
        const double whole =
            proven_allowance * task_->allowance(s + step, substeps_.steps.back(), state_norm);
        const double allowance = (by_colours ? share_beside_completion : 1) * whole / columns;
        double error = 0;
        weights.assign(2 * width, S{});
        polynomials_.resize(width);
        for (Index i = 0; i < width; ++i) {
            polynomials_[i].clear();
            if (columns_[i].empty()) {
                continue;
            }
            Index degree = series_.length() - 1;
            for (Index stride = series_.length(); stride > 0; stride /= 2) {
                while (degree - stride >= 1 && error_of(i, degree - stride) <= allowance) {
                    degree -= stride;
                }
            }
            error += error_of(i, degree);
            truncate(
                [&](Index k) {
                    return mixed(i, [&](Index j) { return series_.coefficient(j, k); });
                },
                degree, polynomials_[i]);
            add_weights(polynomials_[i], columns_[i].factor, first_use(i), width, weights);
        }
        error += by_colours ? complete(whole - error, completion) : 0;
        const double growth = std::exp(step * std::max(0.0, domain_->exponent));
        return {.error = {error, task_->rounding(step, growth * task_->input_size(s + step),
                                                 growth * state_norm)}};
    }

    /// The series with the coefficients c(k), up to this degree.
    template <class Coefficient>
    void truncate(const Coefficient& c, Index degree, Polynomial& polynomial) const {
        for (Index k = 0; k <= degree; ++k) {
            polynomial.push_back(c(k));
        }
        // Adding the remainder to the last term makes the sum exact on a null vector, which
        // conserves mass.
        const double flatness = domain_->flatness;
        for (Index k = series_.length() - 1; k > degree && domain_->at_tip; --k) {
            polynomial.back() += c(k) * ((1 + power(flatness, k)) / (1 + power(flatness, degree)));
        }
    }

    /// Adds a multiple of a polynomial to the weights of one of `width` columns.
    void add_weights(const Polynomial& c, S factor, Index column, Index width,
                     std::vector<S>& weights) const {
        weights.resize(std::max(weights.size(), c.size() * width));
        for (Index k = 0; k < std::ssize(c); ++k) {
            // T_k = (U_k - U_(k-2)) / 2, and in the U_k the last step is like all others.
            const Complex later = k + 2 < std::ssize(c) ? c[k + 2] : Complex{};
            weights[k * width + column] +=
                factor * narrow<S>(power(focus(), k) * (c[k] - domain_->flatness * later) / 2.0);
        }
    }

    /// Sets the weights of a Completion, if there is one within the allowance. Returns its error.
    double complete(double allowance, std::vector<S>& weights) const {
        const std::optional<Completion> found =
            Completion::fit(polynomials_, norms_, *domain_, allowance);
        if (!found) {
            return 0;
        }
        const Index last = std::ssize(columns_);
        for (Index i = 0; i < last; ++i) {
            add_weights(found->r[i], columns_[i].factor, first_use(i), last + 1, weights);
        }
        add_weights(found->q, 1, last, last + 1, weights);
        return found->error;
    }

    /// As `expand`, by two terms of Taylor's series.
    Trial expand_tiny(double step, double state_norm, std::vector<S>& weights) {
        const Index width = std::ssize(columns_);
        const S radius = step * task_->t * domain_->radius;
        weights.assign(2 * width, S{});
        for (Index i = 0; i < width; ++i) {
            for (Index j = std::min<Index>(i, 1); j <= i; ++j) {
                const S term = columns_[i].factor * taylor_weight(step, j) *
                               taylor_weight(substeps_.position(), i - j);
                const S slope = term * radius / static_cast<double>(j + 1);
                weights[first_use(i)] += term - domain_->origin * slope;
                weights[width + first_use(i)] += focus() * slope / 2.0;
            }
        }
        return {.error = {.rounding = epsilon * state_norm}};
    }

    void sum_by_colours(const ClenshawSum<S>& red, const std::vector<S>& completion, S* out) {
        std::vector<Column<S>> columns = columns_;
        columns.push_back(Column<S>::dense(out));
        const Index degree = std::ssize(completion) / std::ssize(columns) - 1;
        context_.spend(red.degree + degree);
        context_.op->checkered_sum(red, {red.scale, red.shift, degree, columns, completion.data()},
                                   out);
    }

    /// Many outputs share the vectors U_k(x) b, at the price of one recurrence per column.
    void sum_forwards(Index degree) {
        const Index width = std::ssize(columns_);
        for (Index j = 0; j < width; ++j) {
            if (columns_[j].empty()) {
                continue;
            }
            context_.spend(degree);
            auto [newer, older] = recurrence_.zeroed_pair();
            columns_[j].copy_to(context_.size, newer);
            for (Index k = 0; k <= degree; ++k) {
                for (std::size_t i = 0; i < weights_.size(); ++i) {
                    if (k <= degree_of(weights_[i])) {
                        Vectors<S>::add(context_.size, weights_[i][k * width + j], newer,
                                        substeps_.outputs[i]);
                    }
                }
                if (k < degree) {
                    recurrence_.recur({scale(), shift(), S{}, newer}, newer, older);
                    std::swap(newer, older);
                }
            }
        }
    }

    Context<S>& context_;
    Substeps<S> substeps_;
    Recurrence<S> recurrence_{context_};
    ChebyshevSeries series_;
    const Task<S>* task_ = nullptr;
    std::optional<SeriesDomain> domain_;
    std::vector<Column<S>> columns_;
    std::vector<double> powers_;
    std::vector<double> norms_;
    std::vector<Polynomial> polynomials_;     ///< Of each column.
    std::vector<std::vector<S>> weights_;     ///< For each output of the substep.
    std::vector<std::vector<S>> completions_; ///< Likewise, with the output as a last column.
};

} // namespace

template <class S> std::unique_ptr<Algorithm<S>> make_chebyshev(Context<S>& context) {
    return std::make_unique<Chebyshev<S>>(context);
}

template std::unique_ptr<Algorithm<double>> make_chebyshev(Context<double>&);
template std::unique_ptr<Algorithm<Complex>> make_chebyshev(Context<Complex>&);

} // namespace kryphi::detail
