#include <kryphi/solve_stats.hpp>

#include <iomanip>
#include <sstream>

namespace kryphi {

std::ostream& operator<<(std::ostream& out, const SolveStats& stats) {
    std::ostringstream text;
    const auto phase = [&](const char* name, double seconds) -> std::ostream& {
        const double share = seconds > 0 ? 100 * seconds / stats.seconds.total() : 0;
        return text << "\n  " << std::left << std::setw(9) << name << std::right << std::fixed
                    << std::setprecision(3) << std::setw(9) << seconds << " s"
                    << std::setprecision(0) << std::setw(5) << share << '%';
    };
    const bool mixed = stats.method_changes > 0;
    text << to_string(mixed ? Method::automatic : stats.method) << ": " << stats.steps << " steps";
    for (const auto& [method, steps] :
         {std::pair{Method::adams, stats.steps - stats.bdf_steps - stats.stabilized_steps},
          {Method::bdf, stats.bdf_steps},
          {Method::stabilized, stats.stabilized_steps}}) {
        if (mixed && steps > 0) {
            text << ", " << steps << " by " << to_string(method);
        }
    }
    text << (stats.rejected_steps > 0
                 ? " (and " + std::to_string(stats.rejected_steps) + " rejected)"
                 : "")
         << " on " << (stats.ranks > 1 ? std::to_string(stats.ranks) + " ranks of " : "")
         << stats.threads << (stats.threads == 1 ? " thread, " : " threads, ")
         << stats.instruction_set << " kernels";
    phase("set-up", stats.seconds.setup);
    phase("boundary", stats.seconds.boundary);
    phase("reaction", stats.seconds.reaction)
        << "  " << stats.reaction_evaluations << " evaluations of f";
    phase("linear", stats.seconds.linear)
        << "  " << stats.linear_substeps << " substeps, " << stats.matvecs << " products, "
        << stats.solves << " solves";
    if (stats.phi_method != PhiMethod::automatic) {
        text << " (" << to_string(stats.phi_method) << ')';
    }
    phase("total", stats.seconds.total());
    for (const std::string& warning : stats.warnings) {
        text << "\nwarning: " << warning;
    }
    return out << text.str();
}

} // namespace kryphi
