// Stage i solves (I / (gamma h) - J) k_i = f(t + c_i h, u + the sum of a_ij k_j) + the sum of g_ij
// k_j / h + d_i h f_t.

#include "reaction/rosenbrock.hpp"

#include "core/loops.hpp"
#include "reaction/error_scale.hpp"

#include <algorithm>

namespace kryphi::detail {
namespace {

constexpr Index stages = 6;
constexpr double gamma = 0.25;

/// c, d, a and g.
constexpr std::array<double, 6> stage_times{0, 0.386, 0.21, 0.63, 1, 1};
constexpr std::array<double, 6> time_weights{0.25, -0.1043, 0.1035, -0.0362, 0, 0};
constexpr std::array<std::array<double, 5>, 6> stage_weights{{
    {},
    {1.544},
    {0.9466785280815826, 0.2557011698983284},
    {3.314825187068521, 2.896124015972201, 0.9986419139977817},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1},
}};
constexpr std::array<std::array<double, 5>, 6> corrections{{
    {},
    {-5.6688},
    {-2.430093356833875, -0.2063599157091915},
    {-0.1073529058151375, -9.594562251023355, -20.47028614809616},
    {7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160},
    {8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
     -6.058818238834054},
}};

/// The increment for df/dt as a part of the step, which balances truncation against rounding. As f
/// also rounds with t, it gains the second part of t, up to the third of the step, and a few last
/// bits. The last keeps a step of no length from dividing by zero.
constexpr double time_increment = 1e-6;
constexpr double increment_over_time = 1e-9;
constexpr double largest_increment = 1e-2;
constexpr double least_increment = 1e-300;

/// Exchanges x_i and y_i wherever flag_i is set.
KRYPHI_KERNEL void swap_where(Index count, const double* flag, double* x, double* y) {
    KRYPHI_INDEPENDENT_ITERATIONS
    for (Index i = 0; i < count; ++i) {
        const double first = x[i];
        const double second = y[i];
        x[i] = flag[i] != 0 ? second : first;
        y[i] = flag[i] != 0 ? first : second;
    }
}

} // namespace

/// Sets the rate, df/dt and the Jacobian. Differences go upwards in u, where a concentration stays
/// valid.
void Rosenbrock::differentiate(BatchSystem& system, const state_type& u, const double* t,
                               const double* step) {
    const double root = std::sqrt(epsilon);
    double* shifted = increments_[0].data();
    system.rates_at(t, u.data(), rate_.data());
    vectorized([&] {
        assign(count_, times_.data(), [=](Index i) {
            const double time = std::abs(t[i]);
            const double above_noise =
                std::min(increment_over_time * time, largest_increment * step[i]);
            return t[i] +
                   std::min(step[i], time_increment * step[i] + above_noise + few_roundings * time);
        });
    });
    system.rates_at(times_.data(), u.data(), shifted);
    vectorized([&] {
        for (Index k = 0; k < species_ * stride_; k += stride_) {
            assign(count_, &time_derivative_[k],
                   [=, later = times_.data(), f = &rate_[k]](Index i) {
                       return (shifted[k + i] - f[i]) / (later[i] - t[i] + least_increment);
                   });
        }
    });
    if (system.reaction->jacobian) {
        NodeBatch nodes = system.nodes;
        nodes.times = t;
        system.reaction->jacobian(0, nodes, u.data(), matrix_.data());
        return;
    }
    stage_.assign(u.begin(), u.end());
    for (Index column = 0; column < species_; ++column) {
        double* moved = &stage_[column * stride_];
        const double* value = &u[column * stride_];
        vectorized([&] {
            assign(count_, moved,
                   [=, floor = negligible_part * system.sizes[column] + size_of_nothing,
                    f = &rate_[column * stride_]](Index i) {
                       return value[i] + root * (std::abs(value[i]) + floor +
                                                 negligible_part * step[i] * std::abs(f[i]));
                   });
        });
        system.rates_at(t, stage_.data(), shifted);
        vectorized([&] {
            assign(count_, moved, [=](Index i) { return 1 / (moved[i] - value[i]); });
            for (Index row = 0; row < species_; ++row) {
                assign(count_, entry(row, column),
                       [=, k = row * stride_, f = rate_.data()](Index i) {
                           return (shifted[k + i] - f[k + i]) * moved[i];
                       });
            }
        });
        std::copy_n(value, count_, moved);
    }
}

/// Gaussian elimination with pairwise pivoting, which needs no branch. The diagonal is left
/// inverted.
void Rosenbrock::factorize(const double* step) {
    for (Index row = 0; row < species_; ++row) {
        for (Index column = 0; column < species_; ++column) {
            double* m = entry(row, column);
            assign(count_, m, [=, one = row == column ? 1 / gamma : 0](Index i) {
                return one - step[i] * m[i];
            });
        }
    }
    double* sign = orientation_.data();
    std::fill_n(sign, count_, 1.0);
    swapped_ = false;
    for (Index k = 0; k < species_; ++k) {
        double* pivot = entry(k, k);
        for (Index row = k + 1; row < species_; ++row) {
            double* below = entry(row, k);
            double* flag = &swaps_[(row * species_ + k) * stride_];
            assign(count_, flag,
                   [=](Index i) { return std::abs(below[i]) > std::abs(pivot[i]) ? 1.0 : 0.0; });
            assign(count_, sign, [=](Index i) { return sign[i] * (1 - 2 * flag[i]); });
            swapped_ = swapped_ || largest_of(count_, [=](Index i) { return flag[i]; }) > 0;
            for (Index column = k; column < species_ && swapped_; ++column) {
                swap_where(count_, flag, entry(k, column), entry(row, column));
            }
            assign(count_, below, [=](Index i) { return below[i] / pivot[i]; });
            for (Index column = k + 1; column < species_; ++column) {
                assign(count_, entry(row, column),
                       [below, m = entry(row, column), top = entry(k, column)](Index i) {
                           return m[i] - below[i] * top[i];
                       });
            }
        }
        assign(count_, sign, [=](Index i) { return sign[i] * std::copysign(1.0, pivot[i]); });
        assign(count_, pivot, [=](Index i) { return 1 / pivot[i]; });
    }
}

void Rosenbrock::solve(double* x) const {
    const auto eliminate = [&](Index row, Index column) {
        assign(count_, x + row * stride_,
               [m = entry(row, column), target = x + row * stride_,
                source = x + column * stride_](Index i) { return target[i] - m[i] * source[i]; });
    };
    for (Index k = 0; k < species_; ++k) {
        for (Index row = k + 1; row < species_; ++row) {
            swap_where(swapped_ ? count_ : 0, &swaps_[(row * species_ + k) * stride_],
                       x + k * stride_, x + row * stride_);
            eliminate(row, k);
        }
    }
    for (Index k = species_ - 1; k >= 0; --k) {
        assign(count_, x + k * stride_, [inverse = entry(k, k), value = x + k * stride_](Index i) {
            return inverse[i] * value[i];
        });
        for (Index row = 0; row < k; ++row) {
            eliminate(row, k);
        }
    }
}

// Both sides of each stage's equation are multiplied by h.
void Rosenbrock::do_step(BatchSystem& system, const state_type& u, const double* t,
                         const double* step) {
    species_ = system.species;
    stride_ = system.nodes.stride;
    count_ = system.nodes.count;
    for (Values* values : {&rate_, &time_derivative_, &stage_, &orientation_, &times_}) {
        values->resize(u.size());
    }
    for (Values& increment : increments_) {
        increment.resize(u.size());
    }
    matrix_.resize(u.size() * species_);
    swaps_.resize(matrix_.size());
    differentiate(system, u, t, step);
    vectorized([&] { factorize(step); });

    std::array<const double*, stages> earlier{};
    for (Index s = 0; s < stages; ++s) {
        double* k = increments_[s].data();
        if (s > 0) {
            vectorized([&] {
                assign(count_, times_.data(), [=, fraction = stage_times[s]](Index i) {
                    return t[i] + fraction * step[i];
                });
                for (Index first = 0; first < species_ * stride_; first += stride_) {
                    std::copy_n(&u[first], count_, &stage_[first]);
                    add_combination(first, count_, s, stage_weights[s].data(), earlier.data(),
                                    stage_.data());
                }
            });
            system.rates_at(times_.data(), stage_.data(), k);
        }
        vectorized([&] {
            for (Index first = 0; first < species_ * stride_; first += stride_) {
                assign(count_, k + first,
                       [step, weight = time_weights[s], f = (s > 0 ? k : rate_.data()) + first,
                        f_t = &time_derivative_[first]](Index i) {
                           return step[i] * (f[i] + weight * step[i] * f_t[i]);
                       });
                add_combination(first, count_, s, corrections[s].data(), earlier.data(), k);
            }
            solve(k);
        });
        earlier[s] = k;
    }
    vectorized([&] {
        for (Index first = 0; first < species_ * stride_; first += stride_) {
            assign(count_, &stage_[first],
                   [value = &stage_[first], last = earlier.back() + first](Index i) {
                       return value[i] + last[i];
                   });
        }
    });
}

} // namespace kryphi::detail
