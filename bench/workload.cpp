#include "workload.hpp"

#include "core/stopwatch.hpp"
#include "paper_problem.hpp"
#include "phi/evaluator.hpp"

#include <omp.h>

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace kryphi::bench {

namespace {

/// The paper's solution, with a like factor along z.
double solid_exact(double t, Point p) {
    return paper::exact(t + p.z * p.z * p.z, p);
}

/// A u / u
double growth_at(Point p) {
    const auto along = [](double x) { return 9 * (x * x) * (x * x) + 6 * x; };
    return along(p.x) + along(p.y) + along(p.z);
}

Problem solid_problem(Index cells) {
    const Axis unit{0, 1, cells};
    Problem problem(Grid(unit, unit, unit));
    problem.diffusion(1.0).boundary(dirichlet(solid_exact)).initial([](Point p) {
        return solid_exact(0, p);
    });
    return problem.reaction([](double t, Point p, double u) {
        const double e = solid_exact(t, p);
        return u * u - e * (growth_at(p) + e - 1);
    });
}

} // namespace

Problem paper_problem(int dimension, Index cells, char sides) {
    Problem problem = dimension == 3 ? solid_problem(cells) : paper::problem(dimension, cells);
    for (int side = 0; side < 2 * dimension && sides != 'D'; ++side) {
        const double alpha = sides == 'R' ? 1 : 0;
        const double factor = alpha + (side % 2 == 0 ? 0 : 3); // du/dn is 0 at 0 and 3 u at 1.
        problem.boundary(static_cast<Side>(side), robin(alpha, 1, [factor](double t, Point p) {
                             return factor * solid_exact(t, p);
                         }));
    }
    return problem;
}

Substep::Substep(int dimension, Index cells, double k, char sides, double drift)
    : problem(
          paper_problem(dimension, cells, sides).velocity({drift, dimension == 2 ? drift / 2 : 0})),
      discrete(problem), step(k), columns(discrete.size(), 3), drifts_(drift != 0) {
    // On the other kinds of side the Dirichlet values of A u stand in for BA.
    Problem second = problem;
    for (int side = 0; side < 2 * dimension; ++side) {
        second.boundary(static_cast<Side>(side),
                        robin(sides == 'N' ? 0 : 1, sides == 'D' ? 0 : 1,
                              [](double t, Point p) { return growth_at(p) * solid_exact(t, p); }));
    }
    const Eigen::SparseMatrix<double> c = discrete.boundary_matrix();
    columns << discrete.initial(), c * discrete.boundary_data(0),
        c * Discretization(second).boundary_data(0);
}

void Substep::keep_terms(unsigned mask) {
    for (Index j = 0; j < 3; ++j) {
        columns.col(j) *= (mask >> j) & 1U;
    }
    reference_.resize(0);
}

double Substep::error(const Eigen::VectorXd& value) const {
    if (reference_.size() == 0) {
        // With drift it is Arnoldi's, so that the series is not measured against itself.
        const PhiOptions options{.tolerance = 1e-12,
                                 .method = drifts_ ? PhiMethod::arnoldi : PhiMethod::automatic,
                                 .orthogonalization = 2};
        reference_ = phiv(step, discrete.stencil(), columns, options).value;
    }
    return (value - reference_).norm() / std::max(reference_.norm(), columns.col(0).norm());
}

void add(const std::string& name, std::function<void(benchmark::State&)> body, int threads,
         Length length) {
    const auto run = [threads, body = std::move(body)](benchmark::State& state) {
        const int before = omp_get_max_threads();
        omp_set_num_threads(threads);
        body(state);
        omp_set_num_threads(before);
    };
    auto* added = benchmark::RegisterBenchmark(name.c_str(), run)
                      ->UseRealTime()
                      ->Unit(benchmark::kMillisecond);
    if (length != Length::repeated) {
        added->Iterations(length == Length::one_iteration ? 1 : 20);
    } else {
        added->MinTime(0.1)->Repetitions(3);
    }
}

double allocated_bytes() {
#ifdef __GLIBC__
    const auto info = mallinfo2();
    return static_cast<double>(info.uordblks + info.hblkhd);
#else
    return 0;
#endif
}

double seconds_of(const std::function<void()>& action) {
    double seconds = 0;
    {
        const detail::Stopwatch watch(seconds);
        action();
    }
    return seconds;
}

void time_on_stencil(benchmark::State& state, const Substep& substep, const PhiOptions& options) {
    std::array<std::vector<Index>, 3> rows;
    std::array<std::vector<double>, 3> values;
    std::array columns{detail::Column<double>::dense(substep.columns.data()),
                       detail::Column<double>{}, detail::Column<double>{}};
    for (Index j = 1; j < 3; ++j) {
        for (Index i = 0; i < substep.columns.rows(); ++i) {
            if (substep.columns(i, j) != 0) {
                rows[j].push_back(i);
                values[j].push_back(substep.columns(i, j));
            }
        }
        columns[j] = {values[j].data(), true, rows[j]};
    }
    Eigen::VectorXd result(substep.discrete.size());
    double* out = result.data();

    const double bytes_before = allocated_bytes();
    detail::Evaluator<double> evaluator(
        detail::Access::description(substep.discrete.stencil()).built_in(), options);
    PhiStats stats;
    const auto call = [&] { stats = evaluator.evaluate({&substep.step, 1}, columns, {&out, 1}); };
    state.counters["first_call_s"] = seconds_of(call);
    state.counters["MB"] = (allocated_bytes() - bytes_before) / 1e6;
    for ([[maybe_unused]] auto iteration : state) {
        call();
    }
    state.counters["work"] = static_cast<double>(stats.matvecs + stats.solves);
    state.counters["error"] = substep.error(result);
    state.SetLabel(std::string(to_string(stats.method)));
}

} // namespace kryphi::bench
