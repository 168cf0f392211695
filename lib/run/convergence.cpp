#include "core/fail.hpp"
#include "model/options.hpp"
#include "time/time_rounding.hpp"

#include <kryphi/convergence.hpp>

#include <cmath>
#include <iomanip>

namespace kryphi {
namespace {

/// The last of these takes a billion times the steps of the first.
constexpr int most_levels = 30;

// Not through Solution::values: that is inline, and the library's Eigen is not the program's.
double largest_difference(const Solution& u, const Solution& v) {
    const std::span<const double> others = detail::Access::flat(v);
    double largest = 0;
    for (Index k = 0; const double value : detail::Access::flat(u)) {
        largest = std::max(largest, std::abs(value - others[k++]));
    }
    return largest;
}

/// The options `level` refinements on, with nothing that watches the run.
SolveOptions refined(SolveOptions options, int level) {
    options.observers.clear();
    options.checkpoint = {};
    if (options.tolerance > 0) {
        options.tolerance /= std::pow(10, level);
        for (double& absolute : options.absolute_tolerance) {
            absolute /= std::pow(10, level);
        }
    } else if (options.step > 0) {
        // From a step that divides the span, so that each level has exactly twice the steps.
        const double span = options.t_end - options.t_start;
        const double step = std::min(options.step, options.max_step);
        options.step = std::ldexp(
            span > 0 ? span / std::ceil(span / step - detail::ratio_slack) : step, -level);
    }
    return options;
}

template <class Measure>
Convergence study(const Model& problem, const SolveOptions& options, int levels,
                  const Measure& error_of) {
    Convergence result;
    for (int level = 0; level < levels; ++level) {
        const SolveOptions chosen = refined(options, level);
        const Solution u = solve(problem, chosen);
        const bool controlled = chosen.tolerance > 0;
        // The pieces in which fixed Adams and BDF start count as steps, and would distort the mean.
        const bool nominal =
            !controlled && (chosen.method == Method::adams || chosen.method == Method::bdf);
        const double mean = (u.time() - options.t_start) / static_cast<double>(u.stats().steps);
        Convergence::Level row{nominal ? chosen.step : mean, chosen.tolerance, 0, std::nan("")};
        for (Index s = 0; s < u.species_count(); ++s) {
            row.error = std::max(row.error, error_of(u.species(s), s));
        }
        if (level > 0) {
            const Convergence::Level& before = result.levels.back();
            const double order = std::log(before.error / row.error) /
                                 std::log(controlled ? 10 : before.step / row.step);
            row.order = std::isfinite(order) ? order : row.order;
        }
        result.levels.push_back(row);
    }
    return result;
}

void require_levels(const SolveOptions& options, int levels, int finest) {
    if (const double least = refined(options, finest).tolerance;
        least > 0 && least < detail::least_step_tolerance) {
        detail::fail("this convergence study would need a tolerance of ", least,
                     ", below the limit of ", detail::least_step_tolerance,
                     "; take fewer levels or a looser tolerance");
    }
    if (levels < 1 || levels > most_levels) {
        detail::fail("a convergence study has ", levels, " levels, but must have from 1 to ",
                     most_levels);
    }
}

} // namespace

Convergence convergence_study(const Model& problem, const SolveOptions& options, int levels) {
    const int finest = levels + (options.tolerance > 0 ? 0 : 2);
    require_levels(options, levels, finest);
    const Solution finer = solve(problem, refined(options, finest));
    return study(problem, options, levels, [&](const Solution& u, Index s) {
        return largest_difference(u, finer.species(s));
    });
}

Convergence convergence_study(const Model& problem, const SolveOptions& options, int levels,
                              const TimeField& exact) {
    return convergence_study(problem, options, levels, std::vector{exact});
}

Convergence convergence_study(const Model& problem, const SolveOptions& options, int levels,
                              const std::vector<TimeField>& exact) {
    require_levels(options, levels, levels - 1);
    if (exact.size() != detail::Access::description(problem).species.size()) {
        detail::fail("there are ", exact.size(), " exact solutions for ",
                     detail::Access::description(problem).species.size(), " species");
    }
    return study(problem, options, levels,
                 [&](const Solution& u, Index s) { return u.max_error(exact[s]); });
}

std::ostream& operator<<(std::ostream& out, const Convergence& study) {
    const bool controlled = !study.levels.empty() && study.levels.front().tolerance > 0;
    std::ostringstream text;
    text << std::setw(11) << (controlled ? "tolerance" : "step") << std::setw(12) << "error"
         << std::setw(7) << "order";
    for (const Convergence::Level& level : study.levels) {
        text << '\n'
             << std::scientific << std::setprecision(3) << std::setw(11)
             << (controlled ? level.tolerance : level.step) << std::setw(12) << level.error;
        if (!std::isnan(level.order)) {
            text << std::fixed << std::setprecision(2) << std::setw(7) << level.order;
        }
    }
    return out << text.str();
}

} // namespace kryphi
