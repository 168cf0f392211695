#include "space/transport/enthalpy.hpp"

#include "core/bulk.hpp"
#include "core/parallel.hpp"
#include "linalg/vectors.hpp"

#include <numeric>

namespace kryphi::detail {
namespace {

/// Simpson's rule errs by about a fifth of the square of its mismatch with the trapezoid rule. So
/// that is this times the root of the tolerance, within the other two.
constexpr double mismatch_over_root = 0.3;
constexpr double least_mismatch = 3e-4;
constexpr double largest_mismatch = 1e-2;

/// A jump of c is located to this part of what the iteration may leave, or to rounding.
constexpr double resolution_of_error = 0.01;

/// A capacity that changes by this factor calls for a new matrix.
constexpr double notable_factor = 1.15;

/// Beyond this ratio, either way, single precision loses the mass of a node.
constexpr double extreme_ratio = 1e3;

/// Peaks are expected as far beyond those that were seen as this many times their range.
constexpr double margin_of_peaks = 1;

} // namespace

Enthalpy::Enthalpy(const Space& space, double tolerance)
    : space_(space), transport_(*space.transport()), tolerance_(tolerance),
      peaks_(space.species_count()) {
    for (Index s = 0; s < space.species_count(); ++s) {
        if (const Dependence& c = transport_.volumes().species[s].data().dependent.capacity) {
            species_.push_back(s);
            takes_others_ = takes_others_ || c.of_all;
        }
    }
    for (const Box& tile : in_bulk() ? transport_.tiles() : std::span<const Box>()) {
        tile.for_rows([&](const Node& first) {
            rows_.push_back(tile.layer(1, first[1]).layer(2, first[2]));
        });
    }
}

void Enthalpy::prepare(double t, const double* state) {
    while (std::ssize(workers_) < thread_count()) {
        workers_.emplace_back(transport_.volumes(), transport_.tables(), transport_.frame().data());
    }
    for (CapacityIntegrals& worker : workers_) {
        worker.batch.t = t;
        worker.largest_change = 1;
    }
    if (takes_others_) {
        transport_.frame().fill(t, state);
    }
}

/// Calls visit(worker, tile) for each of the species.
template <class Visit> void Enthalpy::for_tiles(const Visit& visit) {
    const std::span<const Box> tiles = in_bulk() ? rows_ : transport_.tiles();
    for (const Index s : species_) {
        for (CapacityIntegrals& worker : workers_) {
            worker.species = s;
            worker.peaks = peaks_[s];
            worker.mismatch = std::clamp(mismatch_over_root * std::sqrt(tolerance_), least_mismatch,
                                         largest_mismatch);
            worker.resolution = resolution_of_error * errors_[s];
        }
        parallel_for_samples(std::ssize(tiles), work_per_node * space_.unknowns(s).count,
                             [&](Index k, int thread) { visit(workers_[thread], tiles[k]); });
    }
}

/// Calls visit(species, run, its ratios, thread) inside `vectorized`.
template <class Visit> void Enthalpy::for_runs(const Visit& visit) const {
    for (Index k = 0; const Index s : species_) {
        const std::span<const NodeRun> runs = transport_.volumes().runs.of(s);
        double* ratios = ratios_.data() + k++ * space_.reacting_nodes();
        parallel_for(std::ssize(runs), space_.unknowns(s).count, [&](Index r, int thread) {
            vectorized([&] { visit(s, runs[r], ratios + runs[r].offset, thread); });
        });
    }
}

// From the oldest state on, each stretch counts by the weights of the states before its end.
void Enthalpy::begin(double t, std::span<const double* const> past, std::span<const double> weights,
                     const double* guess, std::span<const double> errors) {
    const Index size = space_.state_size();
    time_ = t;
    errors_.assign(errors.begin(), errors.end());
    std::vector<const double*> path(past.rbegin(), past.rend());
    path.push_back(guess);
    std::vector<double> shares(weights.size());
    std::partial_sum(weights.rbegin(), weights.rend(), shares.begin());
    Vectors<double>::scale(size, 1, guess, iterate_.ensure(size));
    excess_.ensure(size);
    capacities_.ensure(size);
    start_ = past[0];
    prepare(t, guess);
    for (CapacityIntegrals& worker : workers_) {
        worker.was_rough = worker.has_strayed = false;
    }
    for_tiles([&](CapacityIntegrals& worker, const Box& tile) {
        worker.along_path(tile, path, shares, excess_.data(), capacities_.data());
    });
    fresh_ = true;
}

bool Enthalpy::advance(double* u) {
    if (std::exchange(fresh_, false)) {
        return false;
    }
    prepare(time_, u);
    for_tiles([&](CapacityIntegrals& worker, const Box& tile) {
        worker.advance(tile, start_, iterate_.data(), u, excess_.data(), capacities_.data());
    });
    return space_.team().any(
        std::any_of(workers_.begin(), workers_.end(), [](const CapacityIntegrals& worker) {
            return worker.largest_change > notable_factor;
        }));
}

bool Enthalpy::has_strayed() const {
    const auto any = [&](bool CapacityIntegrals::*flag) {
        return space_.team().any(std::any_of(workers_.begin(), workers_.end(), std::mem_fn(flag)));
    };
    return any(&CapacityIntegrals::was_rough) && any(&CapacityIntegrals::has_strayed);
}

const double* Enthalpy::psi_for(const double* psi) {
    psi_.ensure(space_.state_size());
    if (const Index count = std::ssize(species_) * space_.reacting_nodes();
        ratios_.size() < count) {
        std::fill_n(ratios_.ensure(count), count, 1.0);
    }
    if (std::ssize(species_) < space_.species_count()) {
        Vectors<double>::scale(space_.state_size(), 1, psi, psi_.data());
    }
    std::vector<double> strays(thread_count());
    for_runs([&](Index s, const NodeRun& run, double* ratios, int thread) KRYPHI_KERNEL {
        const Index k = run.unknown;
        const double* inverse =
            space_.parameter(space_.parameters().inverse_capacity(s)) + run.offset;
        assign(run.nodes.count, &psi_[k],
               [inverse, u = &iterate_[k], excess = &excess_[k]](Index i) {
                   return u[i] - excess[i] * inverse[i];
               });
        assign(run.nodes.count, ratios,
               [inverse, c = &capacities_[k]](Index i) { return c[i] * inverse[i]; });
        if (sum_of(run.nodes.count, [ratios](Index i) {
                return (ratios[i] > extreme_ratio ? 1.0 : 0.0) +
                       (ratios[i] < 1 / extreme_ratio ? 1.0 : 0.0);
            }) > 0) {
            strays[thread] = 1;
        }
    });
    extreme_ = space_.team().any(std::count(strays.begin(), strays.end(), 1) > 0);
    return psi_.data();
}

std::vector<double> Enthalpy::gaps_to(const double* psi) const {
    const Index m = space_.species_count();
    std::vector<double> gaps(thread_count() * m);
    for_runs([&](Index s, const NodeRun& run, const double*, int thread) KRYPHI_KERNEL {
        const auto gap = [plain = psi + run.unknown, u = &iterate_[run.unknown],
                          excess = &excess_[run.unknown], c = &capacities_[run.unknown]](Index i) {
            return std::abs(excess[i] / c[i] - (u[i] - plain[i]));
        };
        gaps[thread * m + s] = std::max(gaps[thread * m + s], largest_of(run.nodes.count, gap));
    });
    return gaps;
}

void Enthalpy::add_to_jacobian(Range nodes, double shift, double* jacobian, Index stride) const {
    vectorized([&, rate = 1 / shift] {
        for (Index k = 0; const Index s : species_) {
            double* own = jacobian + s * (space_.species_count() + 1) * stride;
            assign(nodes.count, own,
                   [=, ratios = &ratios_[k++ * space_.reacting_nodes() + nodes.first]](Index i) {
                       return own[i] + rate * (1 - ratios[i]);
                   });
        }
    });
}

const double* Enthalpy::scaled(const double* v) {
    Vectors<double>::scale(space_.state_size(), 1, v, psi_.data());
    for_runs([&](Index, const NodeRun& run, const double* ratios, int) KRYPHI_KERNEL {
        double* own = &psi_[run.unknown];
        assign(run.nodes.count, own, [=](Index i) { return own[i] * ratios[i]; });
    });
    return psi_.data();
}

Peaks Enthalpy::search(const PeakSearch::Step& step, bool first) {
    const Range unknowns = space_.unknowns(step.species);
    const std::span<const Box> tiles = transport_.tiles();
    for (PeakSearch& search : searches_) {
        search.seen = {};
    }
    parallel_for_samples(std::ssize(tiles), work_per_node * unknowns.count,
                         [&](Index k, int thread) { searches_[thread].sweep(step, tiles[k]); });
    with_samples([&] { searches_[0].search_new_values(step, unknowns, first); });
    Peaks seen;
    for (const PeakSearch& search : searches_) {
        seen.take_in(search.seen);
    }
    std::array most{-seen.lowest, seen.highest, -seen.width, seen.top};
    space_.team().reduce({}, most);
    return {-most[0], most[1], -most[2], most[3]};
}

// Materials may differ in their latent heat alone, which no state outside the peak shows.
bool Enthalpy::finds_new_peak(double t, const double* before, const double* after, Index steps,
                              bool first) {
    Index fewest = space_.state_size();
    for (const Index s : species_) {
        fewest = std::min(fewest, space_.unknowns(s).count);
    }
    while (std::ssize(searches_) < thread_count()) {
        searches_.emplace_back(transport_.volumes(), transport_.tables(), transport_.frame().data(),
                               fewest);
    }
    for (PeakSearch& search : searches_) {
        search.batch.t = t;
    }
    if (takes_others_) {
        transport_.frame().fill(t, after);
    }
    bool is_new = false;
    for (const Index s : species_) {
        const Peaks seen = search({space_, s, before, after, steps}, first);
        is_new = (seen.any() && transport_.finds_layers(t, after, {s, seen.top})) || is_new;
        if (Peaks& known = peaks_[s]; seen.lowest < known.lowest || seen.highest > known.highest ||
                                      2 * seen.width < known.width) {
            known.take_in(seen);
            const double margin = margin_of_peaks * (known.highest - known.lowest) + known.width;
            known.take_in({seen.lowest - margin, seen.highest + margin});
            is_new = true;
        }
    }
    return is_new;
}

void Enthalpy::archive(Archive& archive) {
    for (const Index s : species_) {
        for (double* number : {&peaks_[s].lowest, &peaks_[s].highest, &peaks_[s].width}) {
            archive.number(*number);
        }
        if (!(peaks_[s].width >= 0)) {
            archive.reject();
        }
    }
}

} // namespace kryphi::detail
