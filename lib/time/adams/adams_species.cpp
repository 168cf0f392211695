#include "time/adams/adams_species.hpp"

#include "core/loops.hpp"
#include "phi/algorithms.hpp"
#include "time/step_control.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

/// A correction is about as small as the error that is allowed, so it needs only these digits. With
/// fixed steps nothing bounds it.
constexpr double controlled_correction_tolerance = 1e-2;
constexpr double fixed_correction_tolerance = 1e-5;

/// The history is kept as modes for the whole run, so the choice must suit its longest step.
bool works_on_modes(Operator<double>& a0, const SolveOptions& options) {
    const OperatorTraits traits = a0.traits();
    if (!traits.transform_cost || options.phi.method != PhiMethod::automatic) {
        return traits.transform_cost && options.phi.method == PhiMethod::transform;
    }
    const double controlled = longest_part_of_run * (options.t_end - options.t_start);
    const double longest =
        std::fmin(options.max_step, options.tolerance > 0 ? controlled : options.step);
    const double growth = a0.abscissa(1) - floor_unit * *traits.norm; // Less its rounding.
    return growth <= 0 || transform_is_safe(growth * longest);
}

} // namespace

AdamsSpecies::AdamsSpecies(const RunContext& context, Index species)
    : space_(context.space), species_(species), stats_(context.stats),
      range_(context.space.unknowns(species)),
      boundary_matrix_(context.space.boundary_matrix(species)),
      boundary_rows_(boundary_matrix_.rows.size()),
      operator_(context.space.make_operator(species)) {
    PhiOptions options = context.options.phi;
    if (works_on_modes(*operator_, context.options)) {
        basis_ = operator_->eigenbasis();
        options.method = PhiMethod::transform;
    }
    std::unique_ptr<Operator<double>> twin = basis_ == nullptr ? operator_->twin() : nullptr;
    for (std::optional<Evaluator<double>>& evaluator : evaluators_) {
        evaluator.emplace(basis_ != nullptr ? make_diagonal_operator(*basis_)
                          : operator_       ? std::move(operator_)
                          : twin            ? std::exchange(twin, nullptr)
                                            : space_.make_operator(species),
                          options, Caller::scheme);
        evaluator->require_applicable();
        options.tolerance = std::max(options.tolerance, context.options.tolerance > 0
                                                            ? controlled_correction_tolerance
                                                            : fixed_correction_tolerance);
    }
}

void AdamsSpecies::to_working(const double* in, double* out) {
    if (basis_ != nullptr) {
        basis_->to_modes(in + range_.first, out + range_.first);
    } else if (in != out) {
        Vectors<double>::scale(range_.count, 1, in + range_.first, out + range_.first);
    }
}

void AdamsSpecies::to_plain(const double* in, double* out) {
    if (basis_ != nullptr) {
        basis_->from_modes(in + range_.first, out + range_.first);
    } else {
        to_working(in, out);
    }
}

void AdamsSpecies::tidy(double* state) const {
    if (uses_modes()) {
        space_.clear_noise(species_, state);
    }
}

void AdamsSpecies::add_boundary(const double* g, double* f) {
    boundary_matrix_.apply(g, boundary_rows_.data());
    Column<double>{boundary_rows_.data(), true, boundary_matrix_.rows}.add_to(range_.count, 1,
                                                                              f + range_.first);
}

void AdamsSpecies::evaluate(double k, std::span<const Column<double>> columns, bool correction,
                            double* out) {
    columns_.assign(columns.begin(), columns.end());
    for (Column<double>& column : columns_) {
        column.values += column.sparse ? 0 : range_.first;
    }
    out += range_.first;
    record(evaluators_[correction ? 1 : 0]->evaluate({&k, 1}, columns_, {&out, 1}), stats_);
}

double AdamsSpecies::damped_norm(double k, const double* v) {
    v += range_.first;
    double square = 0;
    if (basis_ != nullptr) {
        const Index width = std::ssize(basis_->in_row);
        vectorized([&] {
            for (Index j = 0; j < std::ssize(basis_->of_row); ++j) {
                square += sum_of(width, [k, row = v + j * width, in_row = basis_->in_row.data(),
                                         of_row = basis_->of_row[j]](Index i) {
                    const double damped = k * row[i] / (1 + k * std::abs(in_row[i] + of_row));
                    return damped * damped;
                });
            }
        });
        return std::sqrt(square);
    }
    // Boundary data enter their rows times a large gain, which diffusion divides out again.
    std::fill(boundary_rows_.begin(), boundary_rows_.end(), 1.0);
    for (const BoundaryMatrix::Term& term : boundary_matrix_.terms) {
        boundary_rows_[term.place] += k * std::abs(term.gain);
    }
    vectorized([&] {
        Index first = 0;
        for (Index place = 0; place <= std::ssize(boundary_rows_); ++place) {
            const Index row =
                place < std::ssize(boundary_rows_) ? boundary_matrix_.rows[place] : range_.count;
            square +=
                row > first
                    ? sum_of(row - first,
                             [k, run = v + first](Index i) { return (k * run[i]) * (k * run[i]); })
                    : 0;
            square += row < range_.count ? std::pow(k * v[row] / boundary_rows_[place], 2) : 0;
            first = row + 1;
        }
    });
    return std::sqrt(space_.team().sum(square));
}

} // namespace kryphi::detail
