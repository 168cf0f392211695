// Puts into words what the workers find on the faces and on the walls.

#include "core/fail.hpp"
#include "space/transport/transport.hpp"

namespace kryphi::detail {
namespace {

/// A peak counts if an edge conducts this many times as well with it.
constexpr double notable_peak = 2;

Sighting largest_over(const Team& team, const Sighting& own) {
    const double value = team.max(own.value);
    return {value,
            agreed_place(team, value == own.value ? std::optional(own.place) : std::nullopt)};
}

/// Whether what a side lets through may grow with u there.
bool may_feed_itself(const ModelData& model, const SpeciesGrid& species, int side) {
    const Condition* given = species.condition(side);
    if (given == nullptr || given->flux) {
        return given != nullptr && given->inflow;
    }
    const bool has_slope = given->beta.constant() != 0.0 &&
                           (given->g.constant() != 0.0 || given->alpha.constant() != 0.0);
    return conducts_by_state(model, species.data()) && (given->moving || has_slope);
}

} // namespace

/// From what the batches have seen.
std::vector<Doubt> Transport::doubts_about_peaks() const {
    std::vector<Doubt> found;
    for (Index s = 0; s < space_.species_count(); ++s) {
        Sighting most;
        for (const RowWorker& worker : row_workers_) {
            most = std::max(most, worker.batch.peaks[s]);
        }
        for (const PatchWorker& worker : patch_workers_) {
            most = std::max(most, worker.batch.peaks[s]);
        }
        if (most = largest_over(space_.team(), most); most.value > notable_peak) {
            found.push_back(
                {"the diffusion" + volumes_.species[s].suffix() +
                     " has a peak in u between the values of two nodes",
                 join(" at t = ", row_workers_[0].batch.t, " and ", most.place,
                      ", so too little may pass there; refine the grid or widen the peak")});
        }
    }
    return found;
}

std::vector<Doubt> Transport::doubts(double t, const double* state) {
    const Index m = space_.species_count();
    const bool drifts = model().flux || model().reaction.takes_gradient ||
                        std::any_of(volumes_.species.begin(), volumes_.species.end(),
                                    std::mem_fn(&SpeciesGrid::has_any_velocity));
    if (!drifts && std::none_of(volumes_.species.begin(), volumes_.species.end(),
                                [this](const SpeciesGrid& each) {
                                    return conducts_by_state(model(), each.data());
                                })) {
        return {};
    }
    const std::vector<double> sizes = space_.sizes(state);
    const Buffer<double> rates(space_.state_size());
    begin(t, state, sizes);
    for (RowWorker& worker : row_workers_) {
        worker.findings.resize(drifts ? m : 0);
        worker.batch.peaks.resize(m);
    }
    for (PatchWorker& worker : patch_workers_) {
        worker.batch.peaks.resize(m);
    }
    set_rates(rates.data());
    const auto largest = [&](Index s, Sighting DriftFindings::*which) {
        Sighting most;
        for (const RowWorker& worker : row_workers_) {
            most = std::max(most, worker.findings[s].*which);
        }
        return largest_over(space_.team(), most);
    };
    std::vector<Doubt> found = doubts_about_peaks();
    for (Index s = 0; s < m && drifts; ++s) {
        const SpeciesGrid& species = volumes_.species[s];
        const auto upwards = [&](const Sighting& seen) {
            return Doubt{"the flux" + species.suffix() + " runs up its own gradient",
                         join(" at t = ", t, " and ", seen.place,
                              ", which together with D is a diffusion of ", -seen.value,
                              "; check the sign: F = -K grad u diffuses")};
        };
        if (const Sighting ill_posed = largest(s, &DriftFindings::ill_posed); ill_posed.value > 0) {
            fail(upwards(ill_posed).subject, upwards(ill_posed).detail);
        }
        if (const Sighting backward = largest(s, &DriftFindings::backward); backward.value > 0) {
            found.push_back(upwards(backward));
        } else if (const Sighting peclet = largest(s, &DriftFindings::peclet);
                   const std::optional<std::string> warning = species.peclet_warning(
                       peclet.value, join(" at t = ", t, " and ", peclet.place))) {
            const std::size_t subject = warning->find(" reaches ");
            found.push_back({warning->substr(0, subject), warning->substr(subject)});
        } else if (const Sighting needed = largest(s, &DriftFindings::reaction); needed.value > 0) {
            found.push_back({"the gradient in the reaction" + species.suffix() +
                                 " acts as a drift with a cell Peclet number above 2",
                             join(" at t = ", t, " and ", needed.place,
                                  "; its centred differences oscillate, and go wrong at a kink, so "
                                  "refine the grid or raise the diffusion, to at least ",
                                  needed.value)});
        }
    }
    return found;
}

std::vector<Doubt> Transport::doubts_about_walls(double t, const double* state) {
    std::vector<Doubt> found;
    bool begun = false;
    for (Index s = 0; s < space_.species_count(); ++s) {
        for (int side = 0; side < no_side; ++side) {
            if (!may_feed_itself(model(), volumes_.species[s], side)) {
                continue;
            }
            if (!std::exchange(begun, true)) {
                begin(t, state, {});
            }
            for (PatchWorker& worker : patch_workers_) {
                worker.thin_layers.assign(space_.species_count(), {});
            }
            for_batches(volumes_.patches[side], [&](PatchWorker& worker, Range range) {
                worker.inspect_walls(s, side, range);
            });
            Sighting most;
            for (const PatchWorker& worker : patch_workers_) {
                most = std::max(most, worker.thin_layers[s]);
            }
            if (most = largest_over(space_.team(), most); most.value > 0) {
                found.push_back(
                    {"the flux through " + volumes_.species[s].side_name(side) +
                         " grows with u in a layer thinner than a cell",
                     join(" at t = ", t, " and ", most.place,
                          ", so its onset and its amount can be far off; make the cells there at "
                          "least ",
                          std::ceil(2 * most.value), " times as fine",
                          side != rim_side ? ", as with graded_nodes" : "")});
            }
        }
    }
    return found;
}

} // namespace kryphi::detail
