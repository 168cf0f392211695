#include "time/bdf/frozen_system.hpp"

#include "core/loops.hpp"
#include "core/parallel.hpp"
#include "core/stopwatch.hpp"
#include "linalg/vectors.hpp"

#include <bit>

namespace kryphi::detail {
namespace {

/// A Jacobian serves until some diagonal entry of the step's matrix has changed by this part, which
/// an iteration then leaves of the error. Or until a species has risen by the second factor, which
/// magnifies the rounding in what it does to the others.
constexpr double largest_change = 0.45;
constexpr double largest_rise = 1e6;

/// While that change is slow, this many steps go without a comparison, unless the shift falls by
/// the second factor.
constexpr Index most_unwatched = 3;
constexpr double least_steady_shift = 0.7;

/// A step takes this many iterations with a fresh one. A new one is bought once those beyond have
/// cost as much, which for the multigrid and for an assembled matrix are the other two.
constexpr int iterations_when_fresh = 2;
constexpr double cost_of_multigrid = 12;
constexpr double cost_of_assembly = 6;
constexpr double cost_of_species = 1; ///< Of each, if they are coupled.

/// The cycles are tried for shifts up to this many times the present one, or if they fail, for at
/// least the second. At far longer ones a Jacobian of the past need not be stable.
constexpr double reach_of_trial = 30;
constexpr double least_reach_of_trial = 1.5;

/// Of the usual increments. That leaves the entries four digits.
constexpr double fine_part = 0x1p-12;

/// In increments. Where the Jacobian's differences straddle a jump, its vast entries would pass any
/// guess for a solution. The checkerboards then straddle it too, and so show when it is gone.
constexpr double reach_of_checkerboard = 16;

constexpr double highest_level = 64;
constexpr Index nodes_per_transform = 256;

} // namespace

FrozenSystem::FrozenSystem(const RunContext& context, Equations& equations)
    : context_(context), equations_(equations), size_(context.space.state_size()),
      suits_multigrid_(&context.space.team() == &Team::alone() && size_ > 0 &&
                       has_levels(equations.transport()->volumes().runs.box())),
      coupled_(couples_by_transport(equations.transport()->model())),
      sizes_(context.space.species_count()), assembled_(!suits_multigrid_) {}

void FrozenSystem::set_matrix(double shift, bool with_jacobian) {
    shift_ = shift;
    with_jacobian_ = with_jacobian;
    if (inner_) {
        inner_->set_matrix(shift, with_jacobian || mixing_);
    }
}

void FrozenSystem::set_jacobian(Range nodes, const double* jacobian, Index stride) {
    if (!mixing_) {
        inner_->set_jacobian(nodes, jacobian, stride);
        return;
    }
    double* mixed =
        jacobians_[omp_get_thread_num()].ensure(std::ssize(sizes_) * std::ssize(sizes_) * stride);
    mixing_->transform(nodes, shift_, jacobian, stride, mixed);
    inner_->set_jacobian(nodes, mixed, stride);
}

void FrozenSystem::set_jacobian_without_f() {
    const Index nodes = context_.space.reacting_nodes();
    parallel_for_throwing(ceil_divide(nodes, nodes_per_transform), size_, [&](Index k, int) {
        set_jacobian(Range{k * nodes_per_transform, nodes_per_transform}.within({0, nodes}),
                     nullptr, nodes_per_transform);
    });
}

bool FrozenSystem::solve_by(bool (ImplicitSystem::*way)(const Iterate&, const CorrectionSink&),
                            const Iterate& at, const CorrectionSink& sink) {
    if (!mixing_) {
        return (*inner_.*way)(at, sink);
    }
    double* mixed = moved_.data();
    const bool solved = (*inner_.*way)(at, [mixed](Index, Range range, const double* values, int) {
        std::copy_n(values, range.count, mixed + range.first);
    });
    if (solved) {
        mixing_->unmix(mixed, sink);
    }
    return solved;
}

void FrozenSystem::recover() {
    inner_->recover();
    wasted_ = infinity;
}

void FrozenSystem::set_grade(Index grade) {
    grade_ = grade;
    if (inner_ && !assembled_) {
        inner_->set_grade(grade);
    }
}

double FrozenSystem::cost_of_grade(Index grade) const {
    return inner_ ? inner_->cost_of_grade(grade) : infinity;
}

void FrozenSystem::note_iterations(int count, bool converged) {
    wasted_ += converged ? std::max(0, count - iterations_when_fresh) : infinity;
}

void FrozenSystem::take_fine_differences() {
    if (!std::exchange(fine_, true)) {
        restart();
    }
}

std::vector<double> FrozenSystem::increments_for(std::span<const double> sizes,
                                                 double factor) const {
    std::vector<double> increments = Linearization::increments_for(sizes);
    for (double& increment : increments) {
        increment *= fine_ ? factor * fine_part : factor;
    }
    return increments;
}

Linearization FrozenSystem::about(const double* state, const double* base,
                                  std::span<const double> increments) {
    return {context_.space,
            [this, state](const double* moved, double* out) {
                equations_.coupled_rates(state, moved, sizes_, out);
            },
            state,
            base,
            increments,
            moved_.ensure(size_)};
}

/// Calls visit(species) while `probed_` holds its response to a checkerboard of its own.
template <class Visit>
void FrozenSystem::for_responses(const double* state, const double* base,
                                 std::span<const double> sizes, Index colour, const Visit& visit) {
    const std::vector<double> increments = increments_for(sizes, reach_of_checkerboard);
    Linearization linearization = about(state, base, increments);
    const Index m = std::ssize(sizes_);
    for (Index s = 0; s < m; ++s) {
        if (coupled_ || s == 0) {
            linearization.checkered({s, coupled_ ? 1 : m}, colour, probed_.ensure(size_));
        }
        visit(s);
    }
}

/// The largest of any entry of the step's matrix, as a checkerboard shows it. That sees only the
/// columns of the nodes that it raises, so its colours take turns.
double FrozenSystem::change_since(const Iterate& at, std::span<const double> sizes) {
    const Space& space = context_.space;
    const double* base = at.transport;
    if (context_.reaction.takes_gradient) {
        equations_.coupled_rates(at.u, at.u, sizes_, base_.ensure(size_));
        base = base_.data();
    }
    std::vector<double> changes(thread_count());
    const Index colour = colours_seen_ % 2;
    colours_seen_ = colour + 1;
    for_responses(at.u, base, sizes, colour, [&](Index s) {
        const Segments segments(space.unknowns(s).count);
        parallel_for(segments.count(), space.unknowns(s).count, [&](Index k, int thread) {
            const Index first = space.unknowns(s).first + segments.begin(k);
            vectorized([&, &most = changes[thread]] {
                const auto change = [now = &probed_[first], then = &responses_[colour][first],
                                     mass = 1 / at.shift](Index i) {
                    return std::abs(now[i] - then[i]) / (mass + std::abs(then[i]));
                };
                most = std::max(most, largest_of(segments.end(k) - segments.begin(k), change));
            });
        });
    });
    return space.team().max(*std::max_element(changes.begin(), changes.end()));
}

// A sudden change shortens the steps, and a slow iteration asks again with the same shift.
bool FrozenSystem::has_changed(const Iterate& at, std::span<const double> sizes) {
    for (std::size_t s = 0; s < sizes.size(); ++s) {
        if (coupled_ && sizes[s] > largest_rise * sizes_[s]) {
            return true;
        }
    }
    if (unwatched_ > 0 && at.shift > least_steady_shift * last_shift_ &&
        equations_.time() > last_time_) {
        --unwatched_;
        return false;
    }
    const bool is_first = colours_seen_ == 0;
    const double before = std::exchange(change_, change_since(at, sizes));
    const double ahead = change_ + most_unwatched * std::abs(change_ - before);
    unwatched_ = !is_first && ahead < largest_change ? most_unwatched : 0;
    return change_ > largest_change;
}

void FrozenSystem::build_multigrid(Linearization& linearization) {
    const Space& space = context_.space;
    std::vector<AxialRows> rows;
    std::vector<LocalColumn> columns(coupled_ ? space.species_count() : 0);
    for (Index s = 0; s < space.species_count(); ++s) {
        rows.push_back(linearization.axial(s, coupled_ ? &columns[s] : nullptr));
    }
    const Stopwatch watch(context_.stats.seconds.setup);
    if (coupled_) {
        mixing_.emplace(space, rows, columns);
        columns.clear();
    }
    inner_ = make_multigrid_system(finest_grid_of(space, std::move(rows)), trial_);
    inner_->set_grade(grade_);
}

void FrozenSystem::build() {
    const Space& space = context_.space;
    const std::vector<double> increments = increments_for(sizes_, 1);
    mixing_.reset();
    equations_.set_time(time_);
    equations_.transport()->set_parameters(time_, state_.data());
    if (equations_.transport()->has_capacities()) {
        const Index count = space.species_count() * space.reacting_nodes();
        std::copy_n(space.parameter(space.parameters().inverse_capacity(0)), count,
                    capacities_.ensure(count));
    }
    const Buffer<double> base(size_);
    equations_.coupled_rates(state_.data(), state_.data(), sizes_, base.data());
    Linearization linearization = about(state_.data(), base.data(), increments);
    for (const Index colour : {0, 1}) {
        for_responses(state_.data(), base.data(), sizes_, colour, [&](Index s) {
            const Range range = space.unknowns(s);
            std::copy_n(probed_.data() + range.first, range.count,
                        responses_[colour].ensure(size_) + range.first);
        });
    }
    if (assembled_) {
        const Index first_row = space.team().sum_before(size_);
        const std::vector<CompressedRows<double>> rows = linearization.rows(first_row);
        const Stopwatch watch(context_.stats.seconds.setup);
        std::unique_ptr<ImplicitSystem> made = space.make_assembled_system(rows, first_row);
        space.team().check(); // It is kept on all members or on none.
        inner_ = std::move(made);
    } else {
        build_multigrid(linearization);
    }
    set_matrix(shift_, with_jacobian_);
}

// Whether the coarse levels miss something is tried again after twice as many freezes, and for
// longer steps.
void FrozenSystem::freeze(const Iterate& at, std::span<const double> sizes) {
    state_.ensure(size_);
    context_.space.team().check(); // It is frozen on all members or on none.
    inner_.reset();
    Vectors<double>::scale(size_, 1, at.u, state_.data());
    time_ = equations_.time();
    std::copy(sizes.begin(), sizes.end(), sizes_.begin());
    wasted_ = change_ = 0;
    colours_seen_ = unwatched_ = 0;
    if (std::has_single_bit(static_cast<std::size_t>(++freezes_)) ||
        at.shift > trial_.longest_shift) {
        trial_ = {.longest_shift = reach_of_trial * at.shift,
                  .needed_shift = least_reach_of_trial * at.shift};
    }
    build();
}

void FrozenSystem::set_transport(Iterate& at, std::span<const double> sizes) {
    at.transport = transport_.ensure(size_);
    equations_.transport_rates(at.u, sizes, transport_.data(), Transport::Capacities::keep);
    context_.space.team().check(); // What follows changes the record on all members or on none.
}

bool FrozenSystem::needs_freezing(const Iterate& at, std::span<const double> sizes) {
    const bool outgrown = !assembled_ && grade_ > 0 && !is_finite(cost_of_grade(grade_ + 1));
    const bool untried = trial_.least_height && at.shift > trial_.longest_shift;
    const double probes = coupled_ ? cost_of_species * static_cast<double>(sizes.size()) : 0;
    assembled_ = assembled_ || outgrown;
    return outgrown || untried ||
           wasted_ >= probes + (assembled_ ? cost_of_assembly : cost_of_multigrid) ||
           has_changed(at, sizes);
}

void FrozenSystem::evaluate(Iterate& at, std::span<const double> sizes, bool follow) {
    const Space& space = context_.space;
    const double now = equations_.time();
    fresh_ = false;
    if (!follow) {
        set_transport(at, sizes);
        return;
    }
    if (!inner_ && freezes_ > 0) {
        static_cast<void>(space.team().attempt([&] { build(); })); // Or else a new one.
        equations_.set_time(now);
    }
    if (inner_) {
        std::copy_n(capacities_.data(), capacities_.size(),
                    space.parameter(space.parameters().inverse_capacity(0)));
        set_transport(at, sizes);
    }
    if (!inner_ || needs_freezing(at, sizes)) {
        freeze(at, sizes);
        fresh_ = true;
        set_transport(at, sizes);
    } else if (context_.reaction.takes_gradient) {
        equations_.transport()->set_parameters(now, at.u, Transport::Capacities::keep);
    }
    last_time_ = now;
    last_shift_ = at.shift;
    jacobians_.resize(std::max<std::size_t>(jacobians_.size(), thread_count()));
    if (mixing_ && !with_jacobian_) {
        set_jacobian_without_f();
    }
}

void FrozenSystem::archive(Archive& archive) {
    archive.count(freezes_);
    if (freezes_ == 0) {
        return;
    }
    archive.number(time_);
    archive.state(state_.ensure(size_), size_, nullptr);
    archive.numbers(sizes_);
    for (double* number : {&wasted_, &change_, &last_time_, &last_shift_, &trial_.longest_shift}) {
        archive.number(*number);
    }
    Index watch = unwatched_ + (most_unwatched + 1) * colours_seen_;
    archive.count(watch, most_unwatched + (most_unwatched + 1) * 2);
    unwatched_ = watch % (most_unwatched + 1);
    colours_seen_ = watch / (most_unwatched + 1);
    archive.count(fine_, 1);
    archive.count(assembled_, 1);
    assembled_ = assembled_ || !suits_multigrid_;
    Index height = trial_.least_height.value_or(-1) + 1;
    archive.count(height, highest_level);
    trial_.least_height = height > 0 ? std::optional(height - 1) : std::nullopt;
}

} // namespace kryphi::detail
