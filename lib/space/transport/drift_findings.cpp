// Splits the flux through a face into a drift and a diffusion, by secants. The drift is what F does
// without the species' own gradient, so that degenerate diffusion does not pass for one.

#include "core/bulk.hpp"
#include "core/loops.hpp"
#include "space/transport/row_worker.hpp"

namespace kryphi::detail {
namespace {

/// A face counts if a species changes across it by this part of its size.
constexpr double notable_jump = 1e-3;

/// The secant of f takes this part off the slope.
constexpr double part_of_slope = 1e-3;

} // namespace

/// The velocity across each face that f amounts to, or NaN where the species is flat.
const double* RowWorker::drift_in_reaction(const Line& line, Index s) {
    if (!volumes_.model->reaction.takes_gradient) {
        return tables_.zeros[0];
    }
    double* steep = rates_.ensure(2 * species_ * stride_);
    double* gentle = steep + species_ * stride_;
    load_faces(line);
    batch.take_middle();
    batch.sample_reaction(steep);
    double* slope = batch.gradient(s, line.axis);
    std::transform(slope, slope + batch.count, slope,
                   [](double whole) { return (1 - part_of_slope) * whole; });
    batch.sample_reaction(gentle);
    load_faces(line);
    for (Index i = 0, k = s * stride_; i < batch.count; ++i, ++k) {
        steep[i] = (gentle[k] - steep[k]) / (part_of_slope * slope[i]);
    }
    return steep;
}

void RowWorker::inspect(const Line& line, Index s, const double* diffusion, const double* speed) {
    const Index n = batch.count;
    const Index size = species_ * stride_;
    const double* inverse = tables_.lengths[line.axis].inverse_spacing[line.first[line.axis]];
    // F at both ends: as it is, without the slope across, and without any gradient. Last, at
    // the upper end without that slope, and with other slopes of the other species.
    std::array<const double*, 7> flux{};
    flux.fill(tables_.zeros[0]);
    if (volumes_.model->flux) {
        const auto sample = [&, room = samples_.ensure(std::ssize(flux) * size)](Index k) {
            batch.sample_flux(line.axis, room + k * size);
            flux[k] = room + k * size + s * stride_;
        };
        const auto sample_at_ends = [&](Index k) {
            for (const int end : {0, 1}) {
                batch.take_end(end);
                sample(k + end);
            }
        };
        sample_at_ends(0);
        std::fill_n(batch.gradient(s, line.axis), n, 0.0);
        sample_at_ends(2);
        batch.take_middle();
        std::fill_n(batch.gradient(s, 0), max_axes * stride_, 0.0);
        for (Index end = 0; end < 2 && volumes_.model->flux_advection == Advection::centred;
             ++end) {
            std::copy_n(batch.ends[s][end], n, batch.u(s));
            sample(4 + end);
        }
        load_faces(line);
        batch.take_end(1);
        for (Index r = 0; r < species_; ++r) {
            std::fill_n(batch.gradient(r, line.axis), n, r == s ? 0 : batch.sizes[r] * *inverse);
        }
        sample(6);
        load_faces(line);
    }
    const double* in_reaction = drift_in_reaction(line, s);
    const double centred = volumes_.species[s].data().advection == Advection::centred ? 1 : 0;
    const double least = notable_jump * batch.sizes[s];
    DriftFindings& found = findings[s];
    const auto raise = [&](Sighting& most, double value, Index i) {
        if (value > most.value) {
            const Node node = moved(line.first, 0, i);
            most = {value, volumes_.species[s].position(volumes_.species[s].wrapped(node))};
        }
    };
    for (Index i = 0, count = has_stand_ins() ? 0 : n; i < count; ++i) {
        if (const double jump = batch.ends[s][1][i] - batch.ends[s][0][i]; std::abs(jump) > least) {
            const double conductance =
                diffusion[i] * inverse[line.axis == 0 ? i : 0] +
                ((flux[2][i] - flux[0][i]) + (flux[3][i] - flux[1][i])) / (2 * jump);
            const double drift = centred * speed[i] + (flux[5][i] - flux[4][i]) / jump;
            if (conductance * least <
                -few_roundings * (std::abs(flux[0][i]) + std::abs(flux[1][i]))) {
                raise(flux[6][i] == flux[3][i] ? found.ill_posed : found.backward,
                      -conductance / inverse[line.axis == 0 ? i : 0], i);
            }
            raise(found.peclet, std::abs(drift) / std::max(conductance, 0.0), i);
            if (in_reaction[i] != 0 &&
                std::abs(in_reaction[i] + drift) > largest_peclet * std::max(conductance, 0.0)) {
                raise(found.reaction,
                      std::abs(in_reaction[i] + drift) / (2 * inverse[line.axis == 0 ? i : 0]), i);
            }
        }
    }
}

} // namespace kryphi::detail
