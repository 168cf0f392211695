#include "time/bdf/frozen_system.hpp"

#include "core/loops.hpp"
#include "core/parallel.hpp"
#include "core/stopwatch.hpp"
#include "linalg/rows.hpp"
#include "linalg/vectors.hpp"

#include <bit>

namespace kryphi::detail {
namespace {

/// A Jacobian serves until some diagonal entry of the step's matrix has changed by this part, which
/// an iteration then leaves of the error. Or until a species has changed in size by the second.
constexpr double largest_change = 0.25;
constexpr double largest_change_of_size = 1e3;

/// A step takes this many iterations with a fresh one. A new one is bought once those beyond have
/// cost as much, which for the multigrid and for an assembled matrix are the other two.
constexpr int iterations_when_fresh = 2;
constexpr double cost_of_multigrid = 12;
constexpr double cost_of_assembly = 6;

constexpr double highest_level = 64;

} // namespace

FrozenSystem::FrozenSystem(const RunContext& context, Equations& equations)
    : context_(context), equations_(equations), size_(context.space.state_size()),
      suits_multigrid_(&context.space.team() == &Team::alone() && size_ > 0 &&
                       has_levels(equations.transport()->volumes().runs.box())),
      sizes_(context.space.species_count()), assembled_(!suits_multigrid_), units_(sizes_) {}

void FrozenSystem::set_matrix(double shift, bool with_jacobian) {
    shift_ = shift;
    with_jacobian_ = with_jacobian;
    if (inner_) {
        inner_->set_matrix(shift, with_jacobian);
    }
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

Linearization FrozenSystem::about(const double* state, const double* base) {
    return {context_.space,
            [this, state](const double* moved, double* out) {
                equations_.coupled_rates(state, moved, sizes_, out);
            },
            state,
            base,
            increments_,
            moved_.ensure(size_)};
}

bool FrozenSystem::has_changed(const Iterate& at, std::span<const double> sizes) {
    const Space& space = context_.space;
    for (Index s = 0; s < space.species_count(); ++s) {
        if (sizes[s] > largest_change_of_size * sizes_[s] ||
            sizes_[s] > largest_change_of_size * sizes[s]) {
            return true;
        }
    }
    const double* base = at.transport;
    if (context_.reaction.takes_gradient) {
        equations_.coupled_rates(at.u, at.u, sizes_, base_.ensure(size_));
        base = base_.data();
    }
    about(at.u, base).checkered({0, space.species_count()}, probed_.ensure(size_));
    std::vector<double> excess(thread_count());
    for (Index s = 0; s < space.species_count(); ++s) {
        const Segments segments(space.unknowns(s).count);
        parallel_for(segments.count(), space.unknowns(s).count, [&](Index k, int thread) {
            const Index first = space.unknowns(s).first + segments.begin(k);
            vectorized([&, &most = excess[thread]] {
                const auto beyond = [now = &probed_[first], then = &response_[first],
                                     diagonal = &diagonal_[first], unit = units_[s],
                                     mass = 1 / at.shift](Index i) {
                    const double own = std::max(unit * diagonal[i], std::abs(then[i]));
                    return std::abs(now[i] - then[i]) - largest_change * (mass + own);
                };
                most = std::max(most, largest_of(segments.end(k) - segments.begin(k), beyond));
            });
        });
    }
    return space.team().any(*std::max_element(excess.begin(), excess.end()) > 0);
}

// Whether the coarse levels miss something is tried again after twice as many freezes.
void FrozenSystem::build_multigrid(Linearization& linearization) {
    const Space& space = context_.space;
    const NodeRuns& runs = equations_.transport()->volumes().runs;
    std::vector<AxialRows> rows;
    for (Index s = 0; s < space.species_count(); ++s) {
        const AxialRows& own = rows.emplace_back(linearization.axial(s));
        units_[s] = own.unit;
        for (const NodeRun& run : runs.of(s)) {
            const Index place = runs.box().index(runs.first_node(run));
            float* diagonal = &diagonal_[run.unknown];
            std::fill_n(diagonal, run.nodes.count, 0.0F);
            for (int side = 0; side < 2 * space.layout()->dimension(); ++side) {
                assign(run.nodes.count, diagonal,
                       [diagonal, a = &own.couplings[side][place]](Index i) {
                           return diagonal[i] + std::abs(a[i]);
                       });
            }
        }
    }
    const Stopwatch watch(context_.stats.seconds.setup);
    inner_ = make_multigrid_system(finest_grid_of(space, std::move(rows)), least_height_);
    inner_->set_grade(grade_);
}

void FrozenSystem::build_assembled(Linearization& linearization) {
    const Space& space = context_.space;
    const Index first_row = space.team().sum_before(size_);
    const std::vector<CompressedRows<double>> rows = linearization.rows(first_row);
    for (Index s = 0; s < space.species_count(); ++s) {
        const Range range = space.unknowns(s);
        units_[s] = std::max(least_normal, space.largest(s, response_.data()));
        for (Index i = 0; i < range.count; ++i) {
            const Index place = place_of(rows[s], i, first_row + range.first + i);
            diagonal_[range.first + i] =
                place >= 0 ? static_cast<float>(std::abs(rows[s].values[place]) / units_[s]) : 0;
        }
    }
    const Stopwatch watch(context_.stats.seconds.setup);
    std::unique_ptr<ImplicitSystem> made = space.make_assembled_system(rows, first_row);
    space.team().check(); // It is kept on all members or on none.
    inner_ = std::move(made);
}

void FrozenSystem::build() {
    increments_ = Linearization::increments_for(sizes_);
    equations_.set_time(time_);
    equations_.transport()->set_parameters(time_, state_.data());
    equations_.coupled_rates(state_.data(), state_.data(), sizes_, probed_.ensure(size_));
    Linearization linearization = about(state_.data(), probed_.data());
    linearization.checkered({0, std::ssize(sizes_)}, response_.ensure(size_));
    diagonal_.ensure(size_);
    assembled_ ? build_assembled(linearization) : build_multigrid(linearization);
    inner_->set_matrix(shift_, with_jacobian_);
}

void FrozenSystem::follow(const Iterate& at, std::span<const double> sizes) {
    Transport& transport = *equations_.transport();
    if (const double now = equations_.time(); !inner_ && freezes_ > 0) {
        wasted_ = context_.space.team().attempt([&] { build(); }) ? infinity : wasted_;
        equations_.set_time(now);
        transport.set_parameters(now, at.u);
    }
    const bool outgrown = !assembled_ && grade_ > 0 && !is_finite(cost_of_grade(grade_ + 1));
    if (!inner_ || outgrown || wasted_ >= (assembled_ ? cost_of_assembly : cost_of_multigrid) ||
        has_changed(at, sizes)) {
        state_.ensure(size_);
        context_.space.team().check(); // It is frozen on all members or on none.
        assembled_ = assembled_ || (inner_ && outgrown);
        inner_.reset();
        Vectors<double>::scale(size_, 1, at.u, state_.data());
        time_ = equations_.time();
        std::copy(sizes.begin(), sizes.end(), sizes_.begin());
        wasted_ = 0;
        if (std::has_single_bit(static_cast<std::size_t>(++freezes_))) {
            least_height_.reset();
        }
        build();
    }
    if (context_.reaction.takes_gradient) {
        transport.set_parameters(equations_.time(), at.u);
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
    archive.number(wasted_);
    archive.count(assembled_, 1);
    assembled_ = assembled_ || !suits_multigrid_;
    Index height = least_height_.value_or(-1) + 1;
    archive.count(height, highest_level);
    least_height_ = height > 0 ? std::optional(height - 1) : std::nullopt;
}

} // namespace kryphi::detail
