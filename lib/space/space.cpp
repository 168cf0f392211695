#include "space/space.hpp"

#include "core/bulk.hpp"
#include "core/fail.hpp"
#include "core/loops.hpp"
#include "core/parallel.hpp"
#include "space/implicit/assembled_system.hpp"
#include "space/stage.hpp"
#include "space/transport/transport.hpp"

namespace kryphi::detail {
namespace {

/// The rounding of a transform and its inverse, relative to the largest value.
constexpr double transform_noise = 32 * epsilon;

/// A species has a front if it is below this part of its largest value on more than a sixteenth of
/// the grid. Smooth data are that small only at a few nodes.
constexpr double ahead_of_front = 1e-13;
constexpr Index front_divisor = 16;

template <class Term> double largest_over(Range range, const Term& term) {
    const Segments segments(range.count);
    std::array<double, Segments::most> most{};
    parallel_for(segments.count(), range.count, [&](Index s, int) {
        vectorized([&] {
            most[s] = largest_of(segments.end(s) - segments.begin(s),
                                 [term, first = range.first + segments.begin(s)](Index i) {
                                     return term(first + i);
                                 });
        });
    });
    return *std::max_element(most.begin(), most.end());
}

} // namespace

Point agreed_place(const Team& team, const std::optional<Point>& proposed) {
    Point agreed;
    bool candidate = proposed.has_value();
    for (int axis = 0; axis < max_axes; ++axis) {
        const double own = candidate ? component(*proposed, axis) : -infinity;
        component(agreed, axis) = team.max(own);
        candidate = candidate && own == component(agreed, axis);
    }
    return agreed;
}

void Outcome::take_in(Range unknowns, const double* before, const double* result,
                      const double* errors) {
    vectorized([&, n = unknowns.count, u = before + unknowns.first, v = result + unknowns.first,
                e = errors + unknowns.first] {
        take_in(
            {{-largest_of(n, [v](Index i) { return -v[i]; }),
              largest_of(n, [v](Index i) { return v[i]; })},
             all_finite(n, e) ? largest_of(n, [e](Index i) { return std::abs(e[i]); }) : infinity,
             largest_of(n, [u, v](Index i) { return std::abs(v[i] - u[i]); })});
    });
}

void Outcome::take_in(const Outcome& other) {
    after = {std::min(after.least, other.after.least), std::max(after.most, other.after.most)};
    error = std::max(error, other.error);
    change = std::max(change, other.change);
}

Outcome Space::outcome(Index species, const double* before, const double* result,
                       const double* errors) const {
    const Range range = unknowns(species);
    const Segments segments(range.count);
    std::array<Outcome, Segments::most> parts{};
    parallel_for(segments.count(), range.count, [&](Index s, int) {
        for (Index i = segments.begin(s); i < segments.end(s); i += tile_length) {
            parts[s].take_in({range.first + i, std::min(tile_length, segments.end(s) - i)}, before,
                             result, errors);
        }
    });
    Outcome all;
    for (Index s = 0; s < segments.count(); ++s) {
        all.take_in(parts[s]);
    }
    std::array sizes{-all.after.least, all.after.most, all.error, all.change};
    team_->reduce({}, sizes);
    return {{-sizes[0], sizes[1]}, sizes[2], sizes[3]};
}

double Space::largest(Index species, const double* state) const {
    return team_->max(largest_over(unknowns(species), [=](Index i) { return std::abs(state[i]); }));
}

std::vector<double> Space::sizes(const double* state) const {
    std::vector<double> found(species_count());
    for (Index s = 0; s < species_count(); ++s) {
        found[s] = largest(s, state);
    }
    return found;
}

double Space::largest_difference(Index species, const double* state, const double* other) const {
    return team_->max(
        largest_over(unknowns(species), [=](Index i) { return std::abs(state[i] - other[i]); }));
}

Extremes Space::extremes(Index species, const double* state, double* copy) const {
    const Range range = unknowns(species);
    const Segments segments(range.count);
    std::array<Extremes, Segments::most> parts{};
    parallel_for(segments.count(), range.count, [&](Index s, int) {
        vectorized([&, &part = parts[s]] {
            for (Index i = segments.begin(s); i < segments.end(s); i += tile_length) {
                const Index n = std::min(tile_length, segments.end(s) - i);
                const double* u = state + range.first + i;
                if (copy != nullptr) {
                    assign(n, copy + range.first + i, [u](Index k) { return u[k]; });
                }
                part.most = std::max(part.most, largest_of(n, [u](Index k) { return u[k]; }));
                part.least = std::min(part.least, -largest_of(n, [u](Index k) { return -u[k]; }));
            }
        });
    });
    std::array<double, 2> sizes{};
    for (Index s = 0; s < segments.count(); ++s) {
        sizes = {std::max(sizes[0], -parts[s].least), std::max(sizes[1], parts[s].most)};
    }
    team_->reduce({}, sizes);
    return {-sizes[0], sizes[1]};
}

std::unique_ptr<ImplicitSystem>
Space::make_assembled_system(std::span<const CompressedRows<double>> rows,
                             Index /*first_row*/) const {
    return make_direct_system(*this, rows);
}

FiniteVolumes Space::finite_volumes() const {
    fail("a DiscreteProblem has no faces, so its reaction cannot take grad u; use a Problem");
}

void Space::add_transport(const Survey& survey) {
    warnings_.insert(warnings_.end(), survey.warnings.begin(), survey.warnings.end());
    std::optional<FiniteVolumes> volumes;
    with_samples([&] { volumes.emplace(finite_volumes()); });
    transport_ = std::make_shared<Transport>(*this, std::move(*volumes), survey.flux_of_gradient);
}

std::unique_ptr<RowStages> Space::make_row_stages() const {
    return nullptr;
}

void Space::raise_to_zero(Index species, double* state) const {
    for_segments(unknowns(species).count, [&](Index begin, Index end) {
        vectorized([=, u = state + unknowns(species).first + begin] {
            assign(end - begin, u, [u](Index i) { return u[i] < 0 ? 0 : u[i]; });
        });
    });
}

void Space::clear_noise(Index species, double* state) const {
    const double noise = transform_noise * largest(species, state);
    double* values = state + unknowns(species).first;
    for_segments(unknowns(species).count, [=](Index begin, Index end) {
        vectorized([=] {
            assign(end - begin, values + begin, [=](Index i) {
                return std::abs(values[begin + i]) < noise ? 0 : values[begin + i];
            });
        });
    });
}

void Space::protect_fronts(const double* state) {
    for (Index s = 0; s < species_count(); ++s) {
        const Range range = unknowns(s);
        const auto tiny = [noise = ahead_of_front * largest(s, state)](double u) {
            return std::abs(u) <= noise;
        };
        if (team_->total(std::count_if(state + range.first, state + range.end(), tiny)) >
            team_->total(range.count) / front_divisor) {
            fronts_.push_back(s);
        }
    }
}

} // namespace kryphi::detail
