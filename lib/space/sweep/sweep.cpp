// exp(sT) v is a sum of a few solves (z - sT) x = v with complex poles z. Each is done by a twisted
// factorisation, x_i = G_ii (F_i + P_i), where
//
//     F_i = v_i + forward_i F_(i-1)        and        P_i = backward_i (v_(i+1) + P_(i+1)).
//
// Both recurrences read only v, so all poles run together and no intermediate vector is stored.
// The boundary terms are multiples of four fixed vectors.

#include "space/sweep/sweep.hpp"

#include "core/loops.hpp"
#include "core/parallel.hpp"

#include <atomic>
#include <cassert>
#include <utility>

namespace kryphi::detail {
namespace {

constexpr Index lanes = Sweep::lanes;

template <int Poles> struct Recurrences {
    alignas(64) std::array<std::array<double, lanes>, Poles> re{};
    alignas(64) std::array<std::array<double, lanes>, Poles> im{};
};

/// Runs F_i = v_i + forward_i F_(i-1) through a batch that is stored node by node, or else P
/// backwards. With `Adds`, w_i += the sum over the poles of Re(weight_i F_i) or Re(weight_i P_i).
/// Backwards the state is v + P.
template <int Poles, bool Forward, bool Adds>
KRYPHI_KERNEL void recur(Index n, const Sweep::Factors* factors, const double* v, double* w,
                         Recurrences<Poles>& state) {
    for (Index count = 0; count < n; ++count) {
        const Index i = Forward ? count : n - 1 - count;
        const Sweep::Factors* node = factors + i * Poles;
        KRYPHI_INDEPENDENT_ITERATIONS
        for (Index lane = 0; lane < lanes; ++lane) {
            const double value = v[i * lanes + lane];
            double sum = w[i * lanes + lane];
#pragma GCC unroll 8
            for (int k = 0; k < Poles; ++k) {
                const Complex m = Forward ? node[k].forward : node[k].backward;
                const double turned = m.real() * state.re[k][lane];
                const double re =
                    (Forward ? value + turned : turned) - m.imag() * state.im[k][lane];
                const double im = m.real() * state.im[k][lane] + m.imag() * state.re[k][lane];
                state.re[k][lane] = Forward ? re : value + re;
                state.im[k][lane] = im;
                sum = sum + node[k].weight.real() * re - node[k].weight.imag() * im;
            }
            if constexpr (Adds) {
                w[i * lanes + lane] = sum;
            }
        }
    }
}

/// On a periodic line a first round from zero gives the state that the recurrence returns to.
template <int Poles, bool Forward>
KRYPHI_KERNEL void add_direction(Index n, const Sweep::Factors* factors,
                                 const Sweep::Factors* closures, const double* v, double* w) {
    Recurrences<Poles> state;
    if (closures != nullptr) {
        recur<Poles, Forward, false>(n, factors, v, w, state);
        for (int k = 0; k < Poles; ++k) {
            for (Index lane = 0; lane < lanes; ++lane) {
                const Complex start = times(Forward ? closures[k].forward : closures[k].backward,
                                            Complex(state.re[k][lane], state.im[k][lane]));
                state.re[k][lane] = start.real();
                state.im[k][lane] = start.imag();
            }
        }
    }
    recur<Poles, Forward, true>(n, factors, v, w, state);
}

template <int Poles>
KRYPHI_KERNEL void add_solves(Index n, const Sweep::Factors* factors,
                              const Sweep::Factors* closures, const double* v, double* w) {
    add_direction<Poles, true>(n, factors, closures, v, w);
    add_direction<Poles, false>(n, factors, closures, v, w);
}

/// Calls move(place in the batch, place in the grid) for `count` lines, in an order that suits the
/// cache.
template <class Move>
KRYPHI_KERNEL void for_batch(const SweepLines& lines, Index first, Index count, const double* grid,
                             const Move& move) {
    const Index n = lines.matrix.size();
    constexpr Index ahead = 16;
    const Index start = first / lines.stride * lines.stride * n + first % lines.stride;
    for (Index i = 0; i < n && lines.stride > 1; ++i) {
        // These jumps from row to row are too long for the processor to foresee.
        for (Index lane = 0; lane <= lanes && i + ahead + 1 < n; lane += 8) {
            __builtin_prefetch(grid + start + (i + ahead) * lines.stride + lane);
        }
        KRYPHI_INDEPENDENT_ITERATIONS
        for (Index lane = 0; lane < count; ++lane) {
            move(i * lanes + lane, start + i * lines.stride + lane);
        }
    }
    constexpr Index stretch = 64;
    for (Index begin = 0; begin < n && lines.stride == 1; begin += stretch) {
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

void Sweep::advance_batch(Index first_line, Index count, Index piece, const double* a,
                          const double* b, const double* v, double* w) const {
    const Index n = lines_.matrix.size();
    alignas(64) std::array<std::array<double, lanes>, 4> data{};
    for (Index end = 0; end < 2; ++end) {
        for (Index lane = 0; lane < count && lines_.gain[end] != 0; ++lane) {
            const Index e = lines_.entries[first_line + lane][end];
            data[2 * end][lane] =
                lines_.gain[end] * (a[e] + static_cast<double>(piece) * piece_ * b[e]);
            data[2 * end + 1][lane] = lines_.gain[end] * b[e];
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
    const Factors* closures = lines_.periodic ? closures_.data() : nullptr;
    switch (poles()) {
    case 4:
        return add_solves<4>(n, factors_.data(), closures, v, w);
    case 5:
        return add_solves<5>(n, factors_.data(), closures, v, w);
    case 6:
        return add_solves<6>(n, factors_.data(), closures, v, w);
    default:
        return add_solves<7>(n, factors_.data(), closures, v, w);
    }
}

bool Sweep::advance(const double* a, const double* b, const double* in, double* out) {
    assert(pieces_ > 0);
    const Index n = lines_.matrix.size();
    double* batches = batches_.ensure(2 * n * lanes * thread_count());
    std::atomic<bool> finite = true;
    // The lines of a batch lie side by side, or else end to end.
    const Index group = lines_.stride > 1 ? lines_.stride : lines_.count;
    const Index per_group = ceil_divide(group, lanes);
    parallel_for(lines_.count / group * per_group, 8 * n * lines_.count,
                 [&](Index batch, int thread) {
                     const FlushSubnormals flush;
                     const Index first = batch / per_group * group + batch % per_group * lanes;
                     const Index count = std::min(lanes, group - batch % per_group * lanes);
                     double* v = batches + 2 * n * lanes * thread;
                     double* w = v + n * lanes;
                     vectorized([&] {
                         if (count < lanes) {
                             std::fill_n(v, n * lanes, 0.0);
                         }
                         for_batch(lines_, first, count, in,
                                   [=](Index place, Index k) { v[place] = in[k]; });
                         for (Index piece = 0; piece < pieces_; ++piece) {
                             if (piece > 0) {
                                 std::swap(v, w);
                             }
                             advance_batch(first, count, piece, a, b, v, w);
                         }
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
