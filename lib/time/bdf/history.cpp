#include "time/bdf/history.hpp"

#include "core/loops.hpp"
#include "core/parallel.hpp"

namespace kryphi::detail {
namespace {

constexpr Index most_states = BdfHistory::highest_order + 1;

/// A weight for each state. Sums are taken of differences from one state, so that a constant is
/// kept exactly.
using StateWeights = std::array<double, most_states>;
using States = std::array<const double*, most_states>;

/// The product of times[j] - times[l] over the other l < count, in units of `step`.
double spread(std::span<const double> times, Index count, Index j, double at, double step) {
    double product = 1;
    for (Index l = 0; l < count; ++l) {
        product *= l == j ? 1 : (at - times[l]) / step;
    }
    return product;
}

/// Of the polynomial through `count` states, at `end`.
StateWeights extrapolation(std::span<const double> times, Index count, double end) {
    StateWeights weights{};
    for (Index j = 0; j < count; ++j) {
        weights[j] = spread(times, count, j, end, end - times[0]) /
                     spread(times, count, j, times[j], end - times[0]);
    }
    return weights;
}

/// Of the differences of the past states from a new one at `end`.
StateWeights error_weights(std::span<const double> times, Index order, double end) {
    const double step = end - times[0];
    StateWeights weights{};
    for (Index j = 0; j <= order; ++j) {
        weights[j] = step / (times[j] - end) / taylor_weight(1, order) /
                     spread(times, order + 1, j, times[j], step);
    }
    return weights;
}

KRYPHI_KERNEL void measure_tile(Index n, const double* state, States past,
                                std::array<StateWeights, 3> w, BdfHistory::Measures& found) {
    std::array<std::array<double, tile_length / 2>, 4> sums;
    KRYPHI_INDEPENDENT_ITERATIONS
    for (Index i = 0; i < n; ++i) {
        double lower = 0;
        double own = 0;
        double higher = 0;
        for (Index j = 0; j < most_states; ++j) {
            const double difference = past[j][i] - state[i];
            lower += w[0][j] * difference;
            own += w[1][j] * difference;
            higher += w[2][j] * difference;
        }
        sums[0][i] = lower;
        sums[1][i] = own;
        sums[2][i] = higher;
        sums[3][i] = past[0][i] - state[i];
    }
    for (Index k = 0; k < 4; ++k) {
        double& most = k < 3 ? found.errors[k] : found.change;
        most =
            std::max(most, largest_of(n, [v = sums[k].data()](Index i) { return std::abs(v[i]); }));
    }
}

States moved(States states, Index offset) {
    for (const double*& state : states) {
        state += offset;
    }
    return states;
}

} // namespace

BdfHistory::BdfHistory(const Space& space)
    : space_(space), size_(space.state_size()), states_(most_states) {
    times_.reserve(most_states + 1);
}

void BdfHistory::record(double t, const double* in) {
    if (recorded_ && !extremes_.empty()) {
        return;
    }
    const Index kept = recorded_ ? 0 : std::min(points(), most_states - 1);
    double* copy = states_[kept].ensure(size_);
    std::vector<Extremes> extremes;
    for (Index s = 0; s < space_.species_count(); ++s) {
        extremes.push_back(space_.extremes(s, in, copy));
    }
    space_.team().check(); // The history changes on all members or on none.
    extremes_ = std::move(extremes);
    if (!std::exchange(recorded_, true)) {
        std::rotate(states_.begin(), states_.begin() + kept, states_.begin() + kept + 1);
        times_.resize(kept);
        times_.insert(times_.begin(), t);
    }
}

void BdfHistory::restart() {
    times_.clear();
    recorded_ = false;
}

void BdfHistory::archive(Archive& archive) {
    Index count = points();
    archive.count(count, most_states);
    archive.count(recorded_, count > 0 ? 1 : 0);
    times_.resize(count);
    archive.numbers(times_);
    for (Index j = 0; j < count; ++j) {
        archive.state(states_[j].ensure(size_), size_, nullptr);
    }
}

BdfHistory::Formula BdfHistory::formula(double end, Index order) const {
    assert(recorded_ && order >= 1 && order <= points());
    const StateWeights behind = extrapolation(times_, order, end);
    double rate = 0;
    for (Index j = 0; j < order; ++j) {
        rate += 1 / (end - times_[j]);
    }
    Formula made{1 / rate, {}, {}};
    for (Index j = 0; j < order; ++j) {
        made.states.push_back(states_[j].data());
        made.weights.push_back(behind[j] / (rate * (end - times_[j])));
    }
    return made;
}

void BdfHistory::predict(double end, const Formula& formula, std::span<const double> floors,
                         double* guess, double* psi) const {
    const Index count = std::min(std::ssize(formula.states) + 1, points());
    const StateWeights ahead = extrapolation(times_, count, end);
    StateWeights behind{};
    std::copy(formula.weights.begin(), formula.weights.end(), behind.begin());
    States past{};
    for (Index j = 0; j < most_states; ++j) {
        past[j] = states_[j < count ? j : 0].data();
    }
    for (Index s = 0; s < space_.species_count(); ++s) {
        const Index first = space_.unknowns(s).first;
        for_segments(space_.unknowns(s).count, [&](Index begin, Index stop) {
            vectorized([=, u = moved(past, first), floor = floors[s]] {
                KRYPHI_INDEPENDENT_ITERATIONS
                for (Index i = begin; i < stop; ++i) {
                    double value = 0;
                    double known = 0;
                    for (Index j = 1; j < most_states; ++j) {
                        value += ahead[j] * (u[j][i] - u[0][i]);
                        known += behind[j] * (u[j][i] - u[0][i]);
                    }
                    value += u[0][i];
                    guess[first + i] = value > floor ? value : floor;
                    psi[first + i] = u[0][i] + known;
                }
            });
        });
    }
}

std::vector<BdfHistory::Measures> BdfHistory::measure(double end, Index order,
                                                      const double* state) const {
    States past{};
    for (Index j = 0; j < most_states; ++j) {
        past[j] = states_[j < std::min(order + 2, points()) ? j : 0].data();
    }
    std::array<StateWeights, 3> weights{};
    std::array<bool, 3> known{};
    for (Index q = std::max<Index>(1, order - 1); q <= order + 1 && q < points(); ++q) {
        known[q - order + 1] = true;
        weights[q - order + 1] = error_weights(times_, q, end);
    }
    std::vector<Measures> result(space_.species_count());
    for (Index s = 0; s < space_.species_count(); ++s) {
        const Range range = space_.unknowns(s);
        const Segments segments(range.count);
        std::vector<Measures> parts(segments.count());
        parallel_for(segments.count(), range.count, [&](Index k, int) {
            vectorized([&] {
                for (Index i = segments.begin(k); i < segments.end(k); i += tile_length / 2) {
                    measure_tile(std::min(tile_length / 2, segments.end(k) - i),
                                 state + range.first + i, moved(past, range.first + i), weights,
                                 parts[k]);
                }
            });
        });
        std::array<double, 4> most{};
        for (const Measures& part : parts) {
            std::transform(part.errors.begin(), part.errors.end(), most.begin(), most.begin(),
                           [](double a, double b) { return std::max(a, b); });
            most[3] = std::max(most[3], part.change);
        }
        space_.team().reduce({}, most);
        result[s].change = most[3];
        for (Index k = 0; k < 3; ++k) {
            result[s].errors[k] = known[k] ? most[k] : infinity;
        }
    }
    return result;
}

void BdfHistory::error(double end, Index order, const double* state, double* out) const {
    States past{};
    for (Index j = 0; j < most_states; ++j) {
        past[j] = states_[j <= order ? j : 0].data();
    }
    for_segments(size_, [=, weights = error_weights(times_, order, end)](Index begin, Index stop) {
        vectorized([=] {
            assign(stop - begin, out + begin,
                   [=, u = moved(past, begin), now = state + begin](Index i) {
                       double sum = 0;
                       for (Index j = 0; j < most_states; ++j) {
                           sum += weights[j] * (u[j][i] - now[i]);
                       }
                       return sum;
                   });
        });
    });
}

double BdfHistory::unevenness(double end, Index order) const {
    return spread(times_, order, -1, end, end - times_[0]) * taylor_weight(1, order);
}

} // namespace kryphi::detail
