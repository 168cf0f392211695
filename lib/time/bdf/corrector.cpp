// One iteration of the Corrector.

#include "time/bdf/corrector.hpp"

#include "core/loops.hpp"
#include "core/parallel.hpp"
#include "core/stopwatch.hpp"
#include "linalg/vectors.hpp"

namespace kryphi::detail {
namespace {

/// Without the Jacobian an iteration leaves the shift times its size of the error, and a cycle
/// leaves more than this anyway. That size is measured again after the second number of steps.
constexpr double negligible_stiffness = 0.03;
constexpr Index steps_between_measures = 12;

constexpr Index highest_grade = 64;

/// A kink that shows is reckoned with for this many attempts.
constexpr Index wary_after_kink = 24;

/// On a peak of the capacity a small error in u is a large one in the enthalpy. So the iteration
/// leaves this part of its width, but no less than the second of the species.
constexpr double part_of_peak = 1e-3;
constexpr double blur_of_peak = 1e-13;

/// Calls visit(nodes, their offset) on the pieces of a batch that lie within one run each.
template <class Visit>
void for_runs_in(const ReactionBatch& batch, Index run_length, const Visit& visit) {
    const Range all = batch.nodes();
    for (Index first = all.first; first < all.end();) {
        const Index end = std::min(all.end(), (first / run_length + 1) * run_length);
        visit(Range{first, end - first}, first - all.first);
        first = end;
    }
}

} // namespace

Corrector::Corrector(const RunContext& context, Equations& equations)
    : context_(context), equations_(equations),
      system_(equations.transport() != nullptr ? std::make_unique<FrozenSystem>(context, equations)
                                               : context.space.make_implicit_system()),
      frozen_(equations.transport() != nullptr ? static_cast<FrozenSystem*>(system_.get())
                                               : nullptr),
      batches_(context.space, context.reaction, system_->run_length()),
      errors_(context.space.species_count()), last_{{.sensitivity = errors_}}, next_(last_),
      anderson_(context.space.state_size(), context.space.team()),
      relaxation_(context.space.state_size(), context.space.team()) {
    if (frozen_ != nullptr && equations.transport()->has_capacities()) {
        const SolveOptions& options = context.options;
        enthalpy_.emplace(context.space,
                          options.tolerance > 0 ? options.tolerance : options.phi.tolerance);
    }
}

void Corrector::archive(Archive& archive) {
    archive.number(last_.jacobian.stiffness);
    archive.number(last_.jacobian.growth);
    archive.number(last_.jacobian.amplification);
    archive.numbers(last_.jacobian.sensitivity);
    archive.count(last_.age);
    archive.count(last_.grade, highest_grade);
    archive.number(last_.waste);
    archive.number(last_.failing);
    archive.count(last_.wary, wary_after_kink);
    archive.number(last_.probed);
    if (frozen_ != nullptr) {
        frozen_->archive(archive);
    }
    if (enthalpy_) {
        enthalpy_->archive(archive);
    }
}

void Corrector::restart() {
    last_.age = 0;
    last_.probed = 0;
    if (frozen_ != nullptr) {
        frozen_->restart();
    }
}

bool Corrector::jacobian_matters() const {
    return next_.age == 0 || next_.age > steps_between_measures ||
           task_.formula.shift * next_.jacobian.stiffness > negligible_stiffness;
}

void Corrector::set_transport(const Iterate& at) {
    const Space& space = context_.space;
    double* out = correction_.ensure(space.state_size());
    if (at.transport != nullptr) {
        Vectors<double>::three_term(space.state_size(), 1, at.psi, -1, at.u, at.shift, at.transport,
                                    out);
        return;
    }
    for (Index s = 0; s < space.species_count(); ++s) {
        const Index first = space.unknowns(s).first;
        equations_.linear_part(s).apply(at.shift, at.u + first, out + first);
    }
    Vectors<double>::three_term(space.state_size(), 1, at.psi, -1, at.u, 1, out, out);
}

bool Corrector::deal_with_kinks(ReactionBatch& batch, int thread) {
    Kinks& kinks = kinks_[thread];
    const Kinks::Step step{equations_.time(), task_.formula.shift, errors_, task_.sizes,
                           task_.floors};
    bool found = task_.formula.shift > 2 * next_.probed && kinks.find(batch, step);
    if (is_wary()) {
        found = kinks.soften(batch, step) || found;
        context_.space.load(batch.nodes(), correction_.data(), equations_.boundary_data().data(),
                            kinks.transport());
        found = kinks.brake(batch, step) || found;
    }
    return found;
}

void Corrector::set_jacobian(ReactionBatch& batch, int thread, JacobianSizes& sizes) {
    batch.differentiate(equations_.time(), errors_);
    if (context_.reaction.f) {
        sizes.kinked = deal_with_kinks(batch, thread) || sizes.kinked;
        batch.measure(task_.formula.shift, sizes);
    }
    if (enthalpy_) {
        enthalpy_->add_to_jacobian(batch.nodes(), task_.formula.shift, batch.entry(0, 0),
                                   batch.stride());
    }
    for_runs_in(batch, system_->run_length(), [&](Range nodes, Index offset) {
        system_->set_jacobian(nodes, batch.jacobian() + offset, batch.stride());
    });
}

void Corrector::evaluate_transport(Iterate& at, bool follow) {
    std::vector<double> sizes = held_;
    for (std::size_t s = 0; s < sizes.size(); ++s) {
        sizes[s] = std::max(sizes[s], task_.sizes[s] + errors_[s]);
    }
    frozen_->evaluate(at, sizes, follow);
    if (enthalpy_) {
        at.psi = enthalpy_->psi_for(task_.psi);
        if (enthalpy_->ratios_are_extreme()) {
            frozen_->restart();
        }
    }
    if (std::count(task_.floors.begin(), task_.floors.end(), 0) > 0) {
        const std::vector<double> falls = equations_.drained(at.u, at.transport);
        for (std::size_t s = 0; s < falls.size(); ++s) {
            task_.floors[s] = falls[s] > 0 ? -infinity : task_.floors[s];
        }
    }
}

void Corrector::set_defect(const Iterate& at, bool linearize) {
    const Index m = context_.space.species_count();
    while (std::ssize(kinks_) < thread_count()) {
        kinks_.emplace_back(context_.reaction, m, batches_.stride());
    }
    if (is_wary()) {
        set_transport(at);
    }
    std::vector<JacobianSizes> parts(thread_count());
    std::vector<double> falls(thread_count() * m);
    equations_.for_batches(batches_, at.u, [&](ReactionBatch& batch, int thread) {
        batch.evaluate(equations_.time());
        for (Index s = 0; s < m && context_.reaction.f; ++s) {
            if (task_.floors[s] == 0 && batch.falls_through_zero(s)) {
                falls[thread * m + s] = 1;
            }
        }
        if (linearize) {
            set_jacobian(batch, thread, parts[thread]);
        }
        for_runs_in(batch, system_->run_length(), [&](Range nodes, Index offset) {
            system_->set_defect(at, nodes, batch.rates() + offset, batch.stride());
        });
    });
    falls = equations_.gather(std::move(falls));
    for (Index s = 0; s < m; ++s) {
        task_.floors[s] = falls[s] > 0 ? -infinity : task_.floors[s];
    }
    if (linearize) {
        next_.jacobian = equations_.gather(parts);
        next_.age = 1;
        next_.wary = next_.jacobian.kinked ? wary_after_kink : next_.wary;
        next_.probed = at.shift > 2 * next_.probed ? at.shift : next_.probed;
        ++context_.stats.factorizations;
    }
}

void Corrector::apply(Index s, Range range, const double* correction, double* u, int thread) {
    Seen& seen = seen_[thread * context_.space.species_count() + s];
    vectorized([&, floor = task_.floors[s]] {
        std::array<double, tile_length> made;
        for (Index done = 0; done < range.count; done += tile_length) {
            const Index n = std::min(tile_length, range.count - done);
            double* values = u + range.first + done;
            const double* wanted = correction + done;
            KRYPHI_INDEPENDENT_ITERATIONS
            for (Index i = 0; i < n; ++i) {
                const double sum = values[i] + wanted[i];
                const double value = sum < floor ? floor : sum;
                made[i] = std::abs(value - values[i]);
                values[i] = value;
            }
            seen.finite = seen.finite && all_finite(n, wanted);
            seen.correction =
                std::max(seen.correction, largest_of(n, [&](Index i) { return made[i]; }));
            seen.size = std::max(seen.size,
                                 largest_of(n, [values](Index i) { return std::abs(values[i]); }));
        }
    });
}

bool Corrector::correct_plainly(const Iterate& at, double* u) {
    return system_->solve(at, [&](Index s, Range range, const double* correction, int thread) {
        apply(s, range, correction, u, thread);
    });
}

// What is held up by a floor must not count as a correction that is still to be made.
bool Corrector::correct_by(Stride stride, const Iterate& at, double* u) {
    const Space& space = context_.space;
    double* scaled = correction_.ensure(space.state_size());
    const auto collect = [&](Index s, Range range, const double* correction, int thread) {
        Seen& seen = seen_[thread * space.species_count() + s];
        for (Index i = 0; i < range.count; ++i) {
            const double possible = std::max(correction[i], task_.floors[s] - u[range.first + i]);
            seen.correction = std::max(seen.correction, std::abs(possible));
            scaled[range.first + i] = possible / units_[s];
        }
    };
    if (!system_->solve(at, collect)) {
        return false;
    }
    stride == Stride::relaxed ? relaxation_.relax(scaled) : anderson_.accelerate(scaled);
    for (Index s = 0; s < space.species_count(); ++s) {
        const Range range = space.unknowns(s);
        Vectors<double>::scale(range.count, units_[s], scaled + range.first, scaled + range.first);
        apply(s, range, scaled + range.first, u, 0);
    }
    return true;
}

void Corrector::set_errors() {
    task_.accuracy(task_.sizes, errors_);
    for (Index s = 0; s < std::ssize(errors_) && enthalpy_; ++s) {
        errors_[s] = std::min(errors_[s], std::max(part_of_peak * enthalpy_->narrowest_peak(s),
                                                   blur_of_peak * task_.sizes[s]));
    }
}

/// The last correction over what may be left.
double Corrector::measure() {
    const Index m = context_.space.species_count();
    std::vector<double> most(2 * m + 1);
    for (Index k = 0; k < std::ssize(seen_); ++k) {
        most[k % m] = std::max(most[k % m], seen_[k].correction);
        most[m + k % m] = std::max(most[m + k % m], seen_[k].size);
        most.back() = seen_[k].finite && is_finite(seen_[k].size) ? most.back() : 1;
    }
    context_.space.team().reduce({}, most);
    if (most.back() > 0) {
        system_->recover();
        return infinity;
    }
    std::copy_n(most.begin() + m, m, task_.sizes.begin());
    set_errors();
    double ratio = 0;
    relative_correction_ = 0;
    for (Index s = 0; s < m; ++s) {
        ratio = std::max(ratio, most[s] / errors_[s]);
        relative_correction_ =
            std::max(relative_correction_, most[s] / (task_.sizes[s] + errors_[s]));
    }
    return ratio;
}

/// One iteration. Returns what `measure` does.
double Corrector::correct(double* u, bool new_matrix, bool linearize, Stride stride) {
    Iterate at{task_.formula.shift, task_.psi, u, errors_};
    if (enthalpy_) {
        const Stopwatch watch(context_.stats.seconds.linear);
        capacities_moved_ = enthalpy_->advance(u);
        linearize = new_matrix = new_matrix || capacities_moved_;
    }
    if (new_matrix) {
        system_->set_matrix(task_.formula.shift, linearize);
    }
    if (frozen_ != nullptr) {
        evaluate_transport(at, new_matrix);
    }
    set_defect(at, linearize);
    const Stopwatch watch(context_.stats.seconds.linear);
    ++context_.stats.solves;
    seen_.assign(thread_count() * errors_.size(), {});
    const bool plain =
        stride == Stride::plain || (stride == Stride::accelerated && capacities_moved_);
    const bool solved = plain ? correct_plainly(at, u) : correct_by(stride, at, u);
    return solved ? measure() : infinity;
}

std::vector<double> Corrector::damped_sizes(const double* v) {
    const Stopwatch watch(context_.stats.seconds.linear);
    const Index m = context_.space.species_count();
    std::vector<double> sizes(thread_count() * m);
    const auto measure_run = [&](Index s, Range range, const double* x, int thread) {
        vectorized([&, &size = sizes[thread * m + s]] {
            size = all_finite(range.count, x)
                       ? std::max(size,
                                  largest_of(range.count, [x](Index i) { return std::abs(x[i]); }))
                       : infinity;
        });
    };
    ++context_.stats.solves;
    const bool solved = system_->solve_linear(
        {task_.formula.shift, enthalpy_ ? enthalpy_->scaled(v) : v, nullptr, errors_}, measure_run);
    sizes = equations_.gather(std::move(sizes));
    if (!solved || !all_finite(m, sizes.data())) {
        system_->recover();
        sizes.assign(m, infinity);
    }
    return sizes;
}

} // namespace kryphi::detail
