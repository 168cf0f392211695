// exp(sT) v is a sum of a few solves (z - sT) x = v with complex poles z. Each is done by a twisted
// factorisation, x_i = G_ii (F_i + P_i), where
//
//     F_i = v_i + forward_i F_(i-1)        and        P_i = backward_i (v_(i+1) + P_(i+1)).
//
// Both recurrences read only v, so all poles run together and no intermediate vector is stored.
// The boundary terms are multiples of four fixed vectors.

#include "space/sweep.hpp"

#include "core/loops.hpp"
#include "core/parallel.hpp"

#include <atomic>
#include <utility>

namespace kryphi::detail {
namespace {

constexpr Index lanes = Sweep::lanes;

template <int Poles> struct Recurrences {
    alignas(64) std::array<std::array<double, lanes>, Poles> re{};
    alignas(64) std::array<std::array<double, lanes>, Poles> im{};
};

/// w_i += the sum over the poles of Re(weight_i (F_i + P_i)), for a batch stored node by node.
template <int Poles>
void add_solves(Index n, const Sweep::Factors* factors, const double* v, double* w) {
    Recurrences<Poles> f;
    for (Index i = 0; i < n; ++i) {
        const Sweep::Factors* node = factors + i * Poles;
        KRYPHI_INDEPENDENT_ITERATIONS
        for (Index lane = 0; lane < lanes; ++lane) {
            double sum = w[i * lanes + lane];
#pragma GCC unroll 8
            for (int k = 0; k < Poles; ++k) {
                const Complex m = node[k].forward;
                const double re =
                    v[i * lanes + lane] + m.real() * f.re[k][lane] - m.imag() * f.im[k][lane];
                const double im = m.real() * f.im[k][lane] + m.imag() * f.re[k][lane];
                f.re[k][lane] = re;
                f.im[k][lane] = im;
                sum = sum + node[k].weight.real() * re - node[k].weight.imag() * im;
            }
            w[i * lanes + lane] = sum;
        }
    }
    Recurrences<Poles> p;
    for (Index i = n - 2; i >= 0; --i) {
        const Sweep::Factors* node = factors + i * Poles;
        KRYPHI_INDEPENDENT_ITERATIONS
        for (Index lane = 0; lane < lanes; ++lane) {
            double sum = w[i * lanes + lane];
#pragma GCC unroll 8
            for (int k = 0; k < Poles; ++k) {
                const Complex m = node[k].backward;
                const double next = v[(i + 1) * lanes + lane] + p.re[k][lane];
                const double re = m.real() * next - m.imag() * p.im[k][lane];
                const double im = m.real() * p.im[k][lane] + m.imag() * next;
                p.re[k][lane] = re;
                p.im[k][lane] = im;
                sum = sum + node[k].weight.real() * re - node[k].weight.imag() * im;
            }
            w[i * lanes + lane] = sum;
        }
    }
}

/// Calls move(place in the batch, place in the grid) for `count` lines, in an order that suits the
/// cache.
template <class Move>
void for_batch(const SweepLines& lines, Index first, Index count, const double* grid,
               const Move& move) {
    const Index n = lines.matrix.size();
    constexpr Index ahead = 16;
    for (Index i = 0; i < n && lines.axis == 1; ++i) {
        // These jumps from row to row are too long for the processor to foresee.
        for (Index lane = 0; lane <= lanes && i + ahead + 1 < n; lane += 8) {
            __builtin_prefetch(grid + (i + ahead) * lines.count + first + lane);
        }
        KRYPHI_INDEPENDENT_ITERATIONS
        for (Index lane = 0; lane < count; ++lane) {
            move(i * lanes + lane, i * lines.count + first + lane);
        }
    }
    constexpr Index stretch = 64;
    for (Index begin = 0; begin < n && lines.axis == 0; begin += stretch) {
        for (Index lane = 0; lane < count; ++lane) {
            const Index row = (first + lane) * n;
            for (Index i = begin + stretch; i < std::min(n, begin + 2 * stretch); i += 8) {
                __builtin_prefetch(grid + row + i);
            }
            const Index end = std::min(n, begin + stretch);
            KRYPHI_INDEPENDENT_ITERATIONS
            for (Index i = begin; i < end; ++i) {
                move(i * lanes + lane, row + i);
            }
        }
    }
}

} // namespace

Sweep::Sweep(SweepLines lines, double tolerance) : lines_(std::move(lines)), tolerance_(tolerance) {
    const Tridiagonal<double>& t = lines_.matrix;
    for (Index i = t.size() - 1; i >= 0; --i) {
        reversed_.add_row(t.upper[i], t.diagonal[i], t.lower[i]);
    }
}

bool Sweep::prepare(double step) {
    if (step == step_) {
        return usable_;
    }
    step_ = step;
    // A Robin side that feeds the solution, or a negative decay, gives T positive eigenvalues.
    const double shift = growth_exponent(lines_.matrix, step);
    usable_ = shift < 2;
    if (usable_) {
        rational_ = rational_exponential(tolerance_ / (4 * std::exp(shift)));
        factors_.resize(lines_.matrix.size() * poles());
        constant_term_ = 1;
        for (Index pole = 0; pole < poles(); ++pole) {
            factorize(pole, shift);
        }
        compute_responses(shift);
    }
    return usable_;
}

// Each pivot is kept as the next off-diagonal entry plus an excess. The excess is a sum without
// cancellation, so z keeps its digits beside entries of size s / h^2.
void Sweep::factorize(Index pole, double shift) {
    const Tridiagonal<double>& t = lines_.matrix;
    const Index n = t.size();
    const Complex z = rational_.poles[pole].position + shift;
    const Complex residue = std::exp(shift) * rational_.poles[pole].residue;
    constant_term_ -= std::real(residue / z);
    const auto own = [&](Index i) { return z - step_ * (t.lower[i] + t.upper[i] + t.diagonal[i]); };
    const auto inverse = [](Complex c) { return std::conj(c) / std::norm(c); };

    excess_.resize(n);
    factors_[pole].forward = 0;
    excess_[0] = own(0);
    for (Index i = 1; i < n; ++i) {
        const Complex forward =
            step_ * t.lower[i] * inverse(step_ * t.upper[i - 1] + excess_[i - 1]);
        factors_[i * poles() + pole].forward = forward;
        excess_[i] = own(i) + times(forward, excess_[i - 1]);
    }
    Complex from_above = 0;
    for (Index i = n - 1; i >= 0; --i) {
        factors_[i * poles() + pole].weight = times(residue, inverse(excess_[i] + from_above));
        if (i > 0) {
            const Complex excess = own(i) + from_above;
            const Complex backward = step_ * t.upper[i - 1] * inverse(step_ * t.lower[i] + excess);
            factors_[(i - 1) * poles() + pole].backward = backward;
            from_above = times(backward, excess);
        }
    }
}

void Sweep::compute_responses(double shift) {
    for (Index k = 0; k < 4; ++k) {
        const bool last = k >= 2;
        std::vector<double>& response = responses_[k];
        response.resize(lines_.matrix.size());
        phi_.first_column(last ? reversed_ : lines_.matrix, 1 + k % 2, step_, shift, response);
        if (last) {
            std::reverse(response.begin(), response.end());
        }
    }
}

void Sweep::advance_batch(Index first_line, Index count, const double* a, const double* b,
                          const double* v, double* w) const {
    const Index n = lines_.matrix.size();
    alignas(64) std::array<std::array<double, lanes>, 4> data{};
    for (Index k = 0; k < 4; ++k) {
        for (Index lane = 0; lane < count && lines_.gain[k / 2] != 0; ++lane) {
            data[k][lane] = lines_.gain[k / 2] *
                            (k % 2 == 0 ? a : b)[lines_.first_entry[k / 2] + first_line + lane];
        }
    }
    for (Index i = 0; i < n; ++i) {
        assign(lanes, w + i * lanes,
               [&data, in = v + i * lanes, c = constant_term_, r0 = responses_[0][i],
                r1 = responses_[1][i], r2 = responses_[2][i], r3 = responses_[3][i]](Index lane) {
                   return c * in[lane] + r0 * data[0][lane] + r1 * data[1][lane] +
                          r2 * data[2][lane] + r3 * data[3][lane];
               });
    }
    switch (poles()) {
    case 4:
        return add_solves<4>(n, factors_.data(), v, w);
    case 5:
        return add_solves<5>(n, factors_.data(), v, w);
    case 6:
        return add_solves<6>(n, factors_.data(), v, w);
    default:
        return add_solves<7>(n, factors_.data(), v, w);
    }
}

bool Sweep::advance(const double* a, const double* b, const double* in, double* out) {
    const Index n = lines_.matrix.size();
    double* batches = batches_.ensure(2 * n * lanes * thread_count());
    std::atomic<bool> finite = true;
    parallel_for(ceil_divide(lines_.count, lanes), 8 * n * lines_.count,
                 [&](Index batch, int thread) {
                     const FlushSubnormals flush;
                     const Index first = batch * lanes;
                     const Index count = std::min(lanes, lines_.count - first);
                     double* v = batches + 2 * n * lanes * thread;
                     double* w = v + n * lanes;
                     vectorized([&] {
                         if (count < lanes) {
                             std::fill_n(v, n * lanes, 0.0);
                         }
                         for_batch(lines_, first, count, in,
                                   [=](Index place, Index k) { v[place] = in[k]; });
                         advance_batch(first, count, a, b, v, w);
                         if (!all_finite(n * lanes, w)) {
                             finite = false;
                         }
                         for_batch(lines_, first, count, out,
                                   [=](Index place, Index k) { out[k] = w[place]; });
                     });
                 });
    return finite;
}

} // namespace kryphi::detail
