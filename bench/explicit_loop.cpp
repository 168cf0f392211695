#include "explicit_loop.hpp"

#include "core/simd.hpp"

#include <algorithm>
#include <cmath>

namespace kryphi::bench {
namespace {

/// Keeps the arrays from competing for the same sets of the cache.
constexpr long gap_between_arrays = 72;

/// A bound on the reaction's own rates.
constexpr double reaction_rate = 0.2;

struct Fields {
    double* u;
    double* v;
};

/// out = base + k F(in). `out` may be `base`.
void explicit_stage(long n, double k, Fields in, Fields base, Fields out) {
    const double per_area = std::pow(static_cast<double>(n) / GrayScott::side, 2);
    const double a = GrayScott::feed_diffusion * per_area;
    const double b = GrayScott::catalyst_diffusion * per_area;
    for (long j = 0; j < n; ++j) {
        const auto node = [=, row = j * n, south = (j + n - 1) % n * n,
                           north = (j + 1) % n * n](long i, long west, long east) {
            const auto laplacian = [&](const double* w) {
                return w[row + west] + w[row + east] + w[south + i] + w[north + i] - 4 * w[row + i];
            };
            const double u = in.u[row + i];
            const double v = in.v[row + i];
            const double du = a * laplacian(in.u) + GrayScott::feeding * (1 - u) - u * v * v;
            const double dv = b * laplacian(in.v) + u * v * v - GrayScott::removal * v;
            out.u[row + i] = base.u[row + i] + k * du;
            out.v[row + i] = base.v[row + i] + k * dv;
        };
        node(0, n - 1, 1);
        KRYPHI_INDEPENDENT_ITERATIONS
        for (long i = 1; i < n - 1; ++i) {
            node(i, i - 1, i + 1);
        }
        node(n - 1, n - 2, 0);
    }
}

} // namespace

void run_explicit_loop(long cells, std::vector<double>& state) {
    const long nodes = cells * cells;
    const long stride = nodes + gap_between_arrays;
    std::vector<double> room(4 * stride);
    const Fields whole{room.data(), &room[stride]};
    const Fields half{&room[2 * stride], &room[3 * stride]};
    std::copy_n(state.data(), nodes, whole.u);
    std::copy_n(&state[nodes], nodes, whole.v);
    const double radius =
        8 * GrayScott::feed_diffusion * std::pow(static_cast<double>(cells) / GrayScott::side, 2) +
        reaction_rate;
    const auto steps = static_cast<long>(std::ceil(GrayScott::t_end * radius / 2));
    const double k = GrayScott::t_end / static_cast<double>(steps);
    const detail::FlushSubnormals flush;
    for (long step = 0; step < steps; ++step) {
        explicit_stage(cells, k / 2, whole, whole, half);
        explicit_stage(cells, k, half, whole, whole);
    }
    std::copy_n(whole.u, nodes, state.data());
    std::copy_n(whole.v, nodes, &state[nodes]);
}

} // namespace kryphi::bench
