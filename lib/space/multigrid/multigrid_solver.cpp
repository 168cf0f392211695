#include "space/multigrid/multigrid_solver.hpp"

#include "core/fail.hpp"
#include "core/loops.hpp"
#include "core/parallel.hpp"
#include "linalg/vectors.hpp"

namespace kryphi::detail {
namespace {

/// The rate that the next cycle is taken to have at least, and one that calls for acceleration.
constexpr double usual_cycle_rate = 0.1;
constexpr double slow_cycle_rate = 0.35;

/// Under acceleration a correction may be this part of the error.
constexpr double part_seen = 0.1;

/// A correction below this part of b is rounding, since the solve magnifies nothing.
constexpr double least_accuracy = 20 * epsilon;
constexpr int most_cycles = 100;

struct alignas(64) Largest {
    double correction = 0;
    double value = 0;
    bool finite = true;
};

KRYPHI_KERNEL void add_correction(Index n, const double* correction, double* x, Largest& seen) {
    assign(n, x, [=](Index i) { return x[i] + correction[i]; });
    seen.correction =
        std::max(seen.correction, largest_of(n, [=](Index i) { return std::abs(correction[i]); }));
    seen.value = std::max(seen.value, largest_of(n, [=](Index i) { return std::abs(x[i]); }));
    seen.finite = seen.finite && all_finite(n, x);
}

} // namespace

MultigridSolver::MultigridSolver(std::unique_ptr<const FinestGrid> grid)
    : size_(grid->unknowns()[0].count), system_(make_multigrid_system(std::move(grid))),
      anderson_(size_, Team::alone()) {}

Factorization<double> solves_by(const std::shared_ptr<MultigridSolver>& cycles, double shift) {
    return {.solve = [cycles, shift](const double* b, double* x) { cycles->solve(shift, b, x); },
            .set_accuracy = [cycles](double accuracy) { cycles->accuracy = accuracy; }};
}

bool MultigridSolver::converge(double shift, const double* b, double* x) {
    double scale = 0;
    vectorized([&] { scale = largest_of(size_, [b](Index i) { return std::abs(b[i]); }); });
    Vectors<double>::zero(size_, x);
    bool accelerated = false;
    double last = 0;
    for (int cycle = 0; cycle < most_cycles && scale >= least_normal; ++cycle) {
        std::vector<Largest> parts(thread_count());
        const auto add = [&](Index, Range range, const double* correction, int thread) {
            vectorized(
                [&] { add_correction(range.count, correction, x + range.first, parts[thread]); });
        };
        const auto keep = [&](Index, Range range, const double* correction, int) {
            std::transform(correction, correction + range.count, &correction_[range.first],
                           [scale](double value) { return value / scale; });
        };
        if (!system_->solve_linear({shift, b, cycle > 0 ? x : nullptr, {&scale, 1}},
                                   accelerated ? CorrectionSink(keep) : CorrectionSink(add))) {
            return false;
        }
        Largest seen;
        if (accelerated) {
            const double* step = correction_.data();
            seen.correction =
                scale * largest_of(size_, [step](Index i) { return std::abs(step[i]); });
            anderson_.accelerate(correction_.data());
            Vectors<double>::scale(size_, scale, step, correction_.data());
            add(0, {0, size_}, step, 0);
        }
        for (const Largest& part : parts) {
            seen = {std::max(seen.correction, part.correction), std::max(seen.value, part.value),
                    seen.finite && part.finite};
        }
        if (!seen.finite) {
            system_->recover();
            return false;
        }
        const double rate = last > 0 ? std::max(usual_cycle_rate, seen.correction / last) : 1;
        const double left = accelerated ? 1 / part_seen : rate < 1 ? rate / (1 - rate) : infinity;
        if (seen.correction <= std::max(accuracy / left * seen.value, least_accuracy * scale)) {
            return true;
        }
        if (last > 0 && rate > slow_cycle_rate && !std::exchange(accelerated, true)) {
            anderson_.restart();
            correction_.ensure(size_);
        }
        last = seen.correction;
    }
    return scale < least_normal;
}

void MultigridSolver::solve(double shift, const double* b, double* x) {
    if (std::exchange(shift_, shift) != shift) {
        system_->set_matrix(shift, false);
    }
    while (!converge(shift, b, x)) {
        if (!is_finite(system_->cost_of_grade(grade_ + 1))) {
            give_up("the solver of PhiMethod::shift_invert does not converge for the shift ",
                    shift);
        }
        system_->set_grade(++grade_);
    }
}

} // namespace kryphi::detail
