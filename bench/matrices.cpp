#include "matrices.hpp"

#include "space/transform/grid_modes.hpp"
#include "suites.hpp"
#include "workload.hpp"

#include <random>

namespace kryphi::bench {
namespace {

/// A power of two, for Morton's order.
constexpr int nodes_per_side = 1024;
constexpr int node_count = nodes_per_side * nodes_per_side;

using Triplets = std::vector<Eigen::Triplet<double>>;

Eigen::SparseMatrix<double> assembled(const Triplets& entries) {
    Eigen::SparseMatrix<double> a(node_count, node_count);
    a.setFromTriplets(entries.begin(), entries.end());
    return a;
}

/// Keeps neighbours close in memory, as a mesh generator does, but leaves no band.
int morton_number(int i, int j) {
    int number = 0;
    for (int bit = 0; nodes_per_side >> bit > 1; ++bit) {
        number |= ((i >> bit & 1) | (j >> bit & 1) << 1) << 2 * bit;
    }
    return number;
}

/// Heat in an insulated square by linear elements: -M^(-1/2) K M^(-1/2) with the lumped mass M. The
/// inner nodes of a grid are moved at random by up to a fifth of a cell, and each cell is cut along
/// its shorter diagonal.
MatrixJob finite_elements() {
    constexpr int last = nodes_per_side - 1;
    std::mt19937 random(1);
    std::uniform_real_distribution<double> shift(-0.2, 0.2);
    Eigen::Matrix2Xd points(2, node_count);
    for (int k = 0; k < node_count; ++k) {
        const int i = k % nodes_per_side;
        const int j = k / nodes_per_side;
        points.col(morton_number(i, j)) << (i + (i % last != 0 ? shift(random) : 0)) / last,
            (j + (j % last != 0 ? shift(random) : 0)) / last;
    }
    Triplets stiffness;
    Eigen::VectorXd mass = Eigen::VectorXd::Zero(node_count);
    const auto edge = [&](int from, int to) { return (points.col(to) - points.col(from)).eval(); };
    const auto add_triangle = [&](std::array<int, 3> n) {
        const std::array opposite{edge(n[1], n[2]), edge(n[2], n[0]), edge(n[0], n[1])};
        const double area =
            std::abs(opposite[0].x() * opposite[1].y() - opposite[0].y() * opposite[1].x()) / 2;
        for (int r = 0; r < 3; ++r) {
            mass(n[r]) += area / 3;
            for (int c = 0; c < 3; ++c) {
                stiffness.emplace_back(n[r], n[c], -opposite[r].dot(opposite[c]) / (4 * area));
            }
        }
    };
    for (int k = 0; k < last * last; ++k) {
        const int i = k % last;
        const int j = k / last;
        const std::array n{morton_number(i, j), morton_number(i + 1, j),
                           morton_number(i + 1, j + 1), morton_number(i, j + 1)};
        const int cut = edge(n[0], n[2]).norm() < edge(n[1], n[3]).norm() ? 0 : 1;
        add_triangle({n[cut], n[cut + 1], n[cut + 2]});
        add_triangle({n[cut], n[cut + 2], n[(cut + 3) % 4]});
    }
    const Eigen::VectorXd root = mass.cwiseSqrt();
    for (auto& entry : stiffness) {
        entry = {entry.row(), entry.col(), entry.value() / (root(entry.row()) * root(entry.col()))};
    }
    const Eigen::ArrayXd distance = (points.array() - 0.4).matrix().colwise().norm();
    return {assembled(stiffness), headline_step, (distance < 0.2).select(root, 0)};
}

/// The master equation of a genetic toggle switch: each of two proteins represses the other's
/// production. The copy numbers start from Gaussians that favour the first.
MatrixJob master_equation() {
    Triplets rates;
    Eigen::VectorXd start(node_count);
    for (int state = 0; state < node_count; ++state) {
        const std::array copies{state % nodes_per_side, state / nodes_per_side};
        const auto jump = [&](int to, double rate) {
            rates.emplace_back(to, state, rate);
            rates.emplace_back(state, state, -rate);
        };
        for (const int s : {0, 1}) {
            const int stride = s == 0 ? 1 : nodes_per_side;
            if (copies[s] + 1 < nodes_per_side) {
                jump(state + stride, 40 + 700 / (1 + std::pow(copies[1 - s] / 250.0, 2)));
            }
            if (copies[s] > 0) {
                jump(state - stride, copies[s]);
            }
        }
        start(state) = std::exp(-std::pow(std::hypot(copies[0] - 200, copies[1] - 100) / 20, 2));
    }
    return {assembled(rates), 1, start / start.sum()};
}

Substep substep_of(const std::string& name) {
    return name == "solid" ? Substep(3, 128, 1e-2)
                           : Substep(2, headline_cells, headline_step, 'D',
                                     name == "drift" ? headline_drift : 0);
}

MatrixJob made(const std::string& name) {
    if (name == "elements" || name == "master") {
        return name == "elements" ? finite_elements() : master_equation();
    }
    const Substep substep = substep_of(name);
    return {substep.discrete.matrix(), substep.step, substep.columns};
}

template <class Operator>
void time_whole_call(benchmark::State& state, const MatrixJob& job, const Operator& a,
                     PhiMethod method) {
    PhiResult<Eigen::VectorXd> result;
    for ([[maybe_unused]] auto iteration : state) {
        result = phiv(job.t, a, job.columns, {.tolerance = headline_tolerance, .method = method});
    }
    state.counters["work"] = static_cast<double>(result.stats.matvecs);
    state.counters["error"] = job.error(result.value);
    state.SetLabel(std::string(to_string(result.stats.method)));
}

} // namespace

const MatrixJob& matrix_job(const std::string& name) {
    static std::pair<std::string, MatrixJob> kept;
    auto& [kept_name, job] = kept;
    if (kept_name != name) {
        kept = {name, made(name)};
        const bool symmetric = name != "drift" && name != "master";
        job.reference = phiv(job.t, job.a, job.columns,
                             {.tolerance = 1e-12,
                              .method = symmetric ? PhiMethod::lanczos : PhiMethod::arnoldi,
                              .orthogonalization = 2})
                            .value;
    }
    return job;
}

void add_matrix_benchmarks(const std::string& name) {
    const std::string prefix = "matrix/" + name + "/";
    add(prefix + "sparse", [=](benchmark::State& state) {
        time_whole_call(state, matrix_job(name), matrix_job(name).a, PhiMethod::automatic);
    });
    const auto on_stencil = [&](const std::string& form, PhiMethod method) {
        add(prefix + form, [=](benchmark::State& state) {
            const detail::WithoutTransforms portable;
            const Substep substep = substep_of(name);
            time_whole_call(state, matrix_job(name), substep.discrete.stencil(), method);
        });
    };
    if (name != "elements" && name != "master") {
        on_stencil("stencil", PhiMethod::automatic);
    }
    if (name == "symmetric") {
        on_stencil("phipm", PhiMethod::lanczos);
    }
}

} // namespace kryphi::bench
