#include "phi/growth.hpp"

#include "core/random.hpp"
#include "phi/context.hpp"
#include "phi/task.hpp"

namespace kryphi::detail {
namespace {

/// Growth by exp(3) is cheaper to allow for than to measure.
constexpr double modest_exponent = 3;

/// The size of the random entries, which leaves room for growth that B does not share.
constexpr double amplitude = 1e-30;

/// The error allowed, relative to the share that a random vector has of any one direction.
constexpr double resolution = 1e-2;

/// The largest entry of a vector that was only mixed, not amplified, is about this many times the
/// mean.
constexpr double peak_by_chance = 4;

} // namespace

Growth::Growth(double rate) {
    for (std::size_t i = 0; i < fractions.size(); ++i) {
        logarithms_[i] = std::max(0.0, rate) * fractions[i];
    }
}

Growth::Growth(std::array<double, fractions.size()> logarithms) {
    double highest = 0;
    for (std::size_t i = 0; i < fractions.size(); ++i) {
        logarithms_[i] = highest = std::max(highest, logarithms[i]);
    }
}

// The logarithm is linear between the samples. Below the first it keeps the slope, so that a hump
// which rose early and then stopped counts from the start.
double Growth::operator()(double s) const {
    if (logarithms_.back() == 0) {
        return 1;
    }
    std::size_t i = 1;
    while (i + 1 < fractions.size() && s > fractions[i]) {
        ++i;
    }
    const double slope = (logarithms_[i] - logarithms_[i - 1]) / (fractions[i] - fractions[i - 1]);
    return std::exp(std::max(0.0, logarithms_[i] - slope * (fractions[i] - s)));
}

// A self-adjoint operator grows at a steady rate. Any other may have a hump, and a brief one shows
// in the response to a steady load.
template <class S>
Growth measure_growth(Context<S>& context, Algorithm<S>& algorithm, const Task<S>& task) {
    const Index n = context.size;
    const Weights& weights = context.inner.weights();
    const bool steady = context.self_adjoint();
    const std::span fractions =
        std::span(Growth::fractions).last(steady ? 1 : Growth::fractions.size());
    std::minstd_rand random(context.team.rank() + 7);
    std::vector<Buffer<S>> vectors;
    std::vector<Column<S>> columns;
    std::vector<double> norms;
    for (int j = 0; j < (steady ? 1 : 2); ++j) {
        S* x = vectors.emplace_back(n).data();
        for (Index i = 0; i < n; ++i) {
            const double uniform = 2 * centred_uniform(random);
            x[i] = amplitude * (uniform + std::copysign(0.5, uniform)) / std::sqrt(weights[i]);
        }
        columns.push_back(Column<S>::dense(x));
        norms.push_back(context.inner.norm(x));
    }
    std::vector<S*> outputs;
    while (outputs.size() < fractions.size()) {
        Vectors<S>::zero(n, outputs.emplace_back(vectors.emplace_back(n).data()));
    }
    std::vector<Accuracy> accuracy(fractions.size());
    const double tolerance = resolution / std::sqrt(static_cast<double>(context.whole_size));
    algorithm.run(task.on_same_matrix({.columns = columns,
                                       .norms = norms,
                                       .fractions = fractions,
                                       .outputs = outputs,
                                       .accuracy = accuracy,
                                       .tolerance = tolerance}));
    std::array<double, Growth::fractions.size()> logarithms{};
    for (std::size_t k = 0; k < outputs.size(); ++k) {
        double peak = 0;
        for (Index i = 0; i < n; ++i) {
            peak = std::max(peak, magnitude(outputs[k][i]) * std::sqrt(weights[i]));
        }
        const double overall = context.inner.norm(outputs[k]);
        if (!is_finite(overall)) {
            fail_on_overflow(fractions[k]);
        }
        logarithms[k] =
            std::max(std::log(overall) - std::log(norms[0]),
                     std::log(context.team.max(peak)) - std::log(peak_by_chance * amplitude));
    }
    return steady ? Growth(logarithms[0]) : Growth(logarithms);
}

// Discs that lie to the left in one norm, as a Markov generator's do, bound the growth in any
// other.
template <class S> bool growth_is_unknown(Context<S>& context, const Task<S>& task) {
    return !task.growth_is_bounded() && !(context.op->spectral_edge(task.t) <= modest_exponent);
}

template bool growth_is_unknown(Context<double>&, const Task<double>&);
template bool growth_is_unknown(Context<Complex>&, const Task<Complex>&);
template Growth measure_growth(Context<double>&, Algorithm<double>&, const Task<double>&);
template Growth measure_growth(Context<Complex>&, Algorithm<Complex>&, const Task<Complex>&);

} // namespace kryphi::detail
