#include "space/multigrid/row_kernels.hpp"

#include "space/multigrid/level.hpp"

namespace kryphi::detail {
namespace {

/// The same length, in a form that tells the compiler that no remainder is left.
KRYPHI_KERNEL inline Index whole(Index n) {
    assert(n % LevelShape::lanes == 0);
    return n & -LevelShape::lanes;
}

/// Calls sink(i, the sum of the couplings, the sum of the terms).
template <int Count, class Real, class Sink>
KRYPHI_KERNEL void sum_some(Index n, const NeighbourTerms<Real>& terms, Sink sink) {
    const Index count = whole(n);
    const float* first = terms.couplings;
    const Index stride = terms.stride;
    std::array<const Real*, Count> values;
    std::copy_n(terms.values.begin(), Count, values.begin());
    KRYPHI_INDEPENDENT_ITERATIONS
    for (Index i = 0; i < count; ++i) {
        Real couplings = first[i];
        Real sum = couplings * values[0][i];
#pragma GCC unroll 26
        for (int k = 1; k < Count; ++k) {
            const Real coupling = first[k * stride + i];
            couplings += coupling;
            sum += coupling * values[k][i];
        }
        sink(i, couplings, sum);
    }
}

/// The sink is made in the kernel, since a copy of it would wait for the stores of its pointers.
template <class Real, class MakeSink>
void sum_neighbours(Index n, const NeighbourTerms<Real>& terms, const MakeSink& make_sink) {
    vectorized([&] {
        const auto sink = make_sink();
        if (terms.count == 4) {
            sum_some<4>(n, terms, sink);
        } else if (terms.count == 6) {
            sum_some<6>(n, terms, sink);
        } else if (terms.count == 8) {
            sum_some<8>(n, terms, sink);
        } else {
            sum_some<26>(n, terms, sink);
        }
    });
}

/// `solve_nodes` in registers.
template <int M, class Real>
KRYPHI_KERNEL void solve_few(Index n, const Real* const* entries, const Real* rhs,
                             Real* const* results) {
    std::array<const Real*, std::size_t{M} * M> in;
    std::array<Real*, M> out;
    std::copy_n(entries, in.size(), in.begin());
    std::copy_n(results, out.size(), out.begin());
    const Index count = whole(n);
    KRYPHI_INDEPENDENT_ITERATIONS
    for (Index i = 0; i < count; ++i) {
        std::array<std::array<Real, M>, M> a;
        std::array<Real, M> b;
#pragma GCC unroll 9
        for (int k = 0; k < M * M; ++k) {
            a[k / M][k % M] = k / M == k % M ? in[k][i] : -in[k][i];
            b[k / M] = rhs[k / M * n + i];
        }
#pragma GCC unroll 3
        for (int p = 0; p < M; ++p) {
            a[p][p] = 1 / a[p][p];
#pragma GCC unroll 3
            for (int s = p + 1; s < M; ++s) {
                const Real l = a[s][p] * a[p][p];
                b[s] -= l * b[p];
#pragma GCC unroll 3
                for (int r = p + 1; r < M; ++r) {
                    a[s][r] -= l * a[p][r];
                }
            }
        }
#pragma GCC unroll 3
        for (int s = M - 1; s >= 0; --s) {
#pragma GCC unroll 3
            for (int r = s + 1; r < M; ++r) {
                b[s] -= a[s][r] * b[r];
            }
            out[s][i] = b[s] *= a[s][s];
        }
    }
}

} // namespace

template <class Real>
void RowKernels<Real>::gather(Index n, const NeighbourTerms<Real>& terms, Real* out) {
    if (!terms.any) {
        std::fill_n(out, n, Real{});
        return;
    }
    sum_neighbours(n, terms, [&] {
        return [out, shift = terms.shift](Index i, Real, Real sum) { out[i] = shift * sum; };
    });
}

template <class Real>
void RowKernels<Real>::relax(Index n, const NeighbourTerms<Real>& terms, const NodeTerms<Real>& own,
                             Real* x) {
    sum_neighbours(n, terms, [&] {
        return [x, own, shift = terms.shift](Index i, Real couplings, Real sum) {
            x[i] = (own.b[i] + shift * sum) /
                   (own.mass[i] - own.jacobian[i] + shift * (own.sink[i] + couplings));
        };
    });
}

template <class Real>
void RowKernels<Real>::prepare(Index n, const NeighbourTerms<Real>& terms,
                               const NodeTerms<Real>& own, Real* diagonal, Real* rhs) {
    sum_neighbours(n, terms, [&] {
        return [=, shift = terms.shift](Index i, Real couplings, Real sum) {
            rhs[i] = own.b[i] + shift * sum;
            diagonal[i] = own.mass[i] - own.jacobian[i] + shift * (own.sink[i] + couplings);
        };
    });
}

template <class Real>
void RowKernels<Real>::solve_nodes(Index n, Index m, const Real* const* entries,
                                   NodeBlocks<Real>& blocks, Real* rhs, Real* const* x) {
    if (m <= 3) {
        vectorized(
            [&] { m == 2 ? solve_few<2>(n, entries, rhs, x) : solve_few<3>(n, entries, rhs, x); });
        return;
    }
    vectorized([&] {
        blocks.load(
            n, [=](Index s, Index r) { return entries[s * m + r]; }, std::identity(),
            std::identity());
        blocks.eliminate(false);
        blocks.solve(rhs, x);
    });
}

template <class Real>
void RowKernels<Real>::add_part(Index n, const Real* base, const float* w, bool complement,
                                const Real* values, Real* out) {
    const Real offset = complement ? 1 : 0;
    const Real sign = complement ? -1 : 1;
    vectorized([=] {
        assign(whole(n), out,
               [=](Index i) { return base[i] + (offset + sign * w[i]) * values[i]; });
    });
}

template <class Real>
void RowKernels<Real>::blend(Index n, const Real* base, const float* w, const Real* below,
                             const Real* above, Real* out) {
    vectorized([=] {
        assign(whole(n), out,
               [=](Index i) { return base[i] + (above[i] + w[i] * (below[i] - above[i])); });
    });
}

template <class Real>
void RowKernels<Real>::deal(Index n, const Real* values, Real* even, Real* odd) {
    vectorized([=] {
        const Index count = whole(n);
        KRYPHI_INDEPENDENT_ITERATIONS
        for (Index i = 0; i < count; ++i) {
            even[i] = values[2 * i];
            odd[i] = values[2 * i + 1];
        }
    });
}

template <class Real>
void RowKernels<Real>::merge(Index n, const Real* even, const Real* odd, Real* values) {
    vectorized([=] {
        const Index count = whole(n);
        KRYPHI_INDEPENDENT_ITERATIONS
        for (Index i = 0; i < count; ++i) {
            values[2 * i] = even[i];
            values[2 * i + 1] = odd[i];
        }
    });
}

template struct RowKernels<float>;
template struct RowKernels<double>;

} // namespace kryphi::detail
