#include "time/bdf/bdf.hpp"

#include "core/stopwatch.hpp"
#include "linalg/vectors.hpp"

namespace kryphi::detail {

Bdf::Bdf(const RunContext& context, Equations& equations)
    : context_(context), equations_(equations), corrector_(context, equations),
      history_(context.space), psi_(context.space.state_size()) {}

void Bdf::record(const StepBounds& bounds, double t, const double* in) {
    {
        const Stopwatch watch(context_.stats.seconds.linear);
        history_.record(t, in);
    }
    corrector_.begin_step();
    first_speeds_.clear();
    if (history_.points() == 1) {
        equations_.set_time(bounds, t);
        equations_.slope(in, history_.slope());
        for (Index s = 0; s < context_.space.species_count(); ++s) {
            first_speeds_.push_back(context_.space.largest(s, history_.slope()));
        }
    }
}

bool Bdf::step(const StepBounds& bounds, double end, Index order, Corrector::Accuracy accuracy,
               Corrector::Effort effort, Buffer<double>& out) {
    const Space& space = context_.space;
    equations_.set_time(bounds, end);
    Corrector::Task task{.formula = history_.formula(end, order),
                         .psi = psi_.data(),
                         .floors = {},
                         .sizes = {},
                         .accuracy = std::move(accuracy),
                         .effort = effort,
                         .is_first = history_.points() == 1};
    for (Index s = 0; s < space.species_count(); ++s) {
        const Extremes before = history_.extremes()[s];
        task.floors.push_back(equations_.transport_keeps_sign(s) && before.least >= 0 ? 0
                                                                                      : -infinity);
        task.sizes.push_back(before.size());
    }
    double* u = out.ensure(space.state_size());
    {
        const Stopwatch watch(context_.stats.seconds.linear);
        history_.predict(end, task.formula, task.floors, u, psi_.data());
    }
    // The iteration needs a scale, and a state of zeros has only that of its sources.
    if (std::all_of(task.sizes.begin(), task.sizes.end(), [](double size) { return size == 0; })) {
        equations_.slope(u, psi_.data());
        const std::vector<double> held =
            equations_.transport() != nullptr ? equations_.largest_held() : task.sizes;
        for (Index s = 0; s < space.species_count(); ++s) {
            task.sizes[s] = std::min(held[s] > 0 ? held[s] : infinity,
                                     task.formula.shift * space.largest(s, psi_.data()));
        }
        history_.predict(end, task.formula, task.floors, u, psi_.data());
    }
    if (equations_.transport() == nullptr) {
        equations_.add_inflow(task.formula.shift, psi_.data());
    }
    return corrector_.solve(std::move(task), u);
}

std::vector<BdfHistory::Measures> Bdf::measure(double end, Index order, const double* state) {
    const Stopwatch watch(context_.stats.seconds.linear);
    std::vector<BdfHistory::Measures> measures = history_.measure(end, order, state);
    if (history_.points() == 1) {
        Vectors<double>::three_term(context_.space.state_size(), 1, state, -1, history_.newest(),
                                    history_.times()[0] - end, history_.slope(), psi_.data());
        for (Index s = 0; s < std::ssize(measures); ++s) {
            measures[s].errors[1] = context_.space.largest(s, psi_.data()) / 2;
        }
    }
    return measures;
}

std::vector<double> Bdf::damped_errors(double end, Index order, const double* state) {
    history_.error(end, order, state, psi_.data());
    return corrector_.damped_sizes(psi_.data());
}

void Bdf::commit() {
    history_.commit();
    corrector_.commit();
}

void Bdf::restart() {
    history_.restart();
    corrector_.restart();
}

void Bdf::archive(Archive& archive) {
    history_.archive(archive);
    corrector_.archive(archive);
}

} // namespace kryphi::detail
