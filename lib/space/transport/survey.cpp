#include "space/transport/survey.hpp"

#include "core/bulk.hpp"
#include "core/fail.hpp"

#include <numeric>

namespace kryphi::detail {
namespace {

constexpr Index nodes_per_sample = 256;
constexpr Index nodes_per_bulk_sample = 4096;

/// A flux may vanish at the start, so it is tried this part of u higher, and of the run later.
constexpr double second_sample = 1e-3;

/// For each output of each callback, the largest finite value and that of its negative. u is its
/// mean raised by a part, and grad u a multiple of a typical one.
std::vector<double> ranges_of(const Space& space, const Grid& grid,
                              std::span<const Callback> callbacks, double t, const double* state,
                              double raise, double slope) {
    const Index m = space.species_count();
    const Index stride = std::clamp<Index>(space.reacting_nodes(), 1,
                                           in_bulk() ? nodes_per_bulk_sample : nodes_per_sample);
    std::vector<double> points(max_axes * (m + 1) * stride);
    std::vector<double> loaded(m * stride);
    std::vector<double> means(m * stride);
    std::vector<double> out(max_axes * m * stride);
    for (Index s = 0; s < m; ++s) {
        const Range range = space.unknowns(s);
        const double sum =
            space.team().sum(std::accumulate(state + range.first, state + range.end(), 0.0));
        const double mean =
            sum / static_cast<double>(std::max<Index>(1, space.team().total(range.count)));
        std::fill_n(&means[s * stride], stride, mean + raise * (mean != 0 ? std::abs(mean) : 1));
    }
    std::vector<double> sizes = space.sizes(state);
    for (double& size : sizes) {
        size = slope * (size > 0 ? size : raise);
    }
    set_typical_gradients(grid, sizes, stride, points.data());
    const std::vector<double> boundary(space.boundary().size());
    std::vector<double> most;
    for (const Callback& callback : callbacks) {
        most.resize(most.size() + 2 * callback.outputs, -infinity);
    }
    for (Index first = 0; first < space.reacting_nodes(); first += stride) {
        const Range nodes = Range{first, stride}.within({0, space.reacting_nodes()});
        space.load(nodes, state, boundary.data(), {stride, points.data(), loaded.data()});
        double* pair = most.data();
        for (const Callback& callback : callbacks) {
            try {
                callback.function(t, {nodes.count, stride, points.data()}, means.data(),
                                  out.data());
            } catch (const std::exception&) {
                if (raise == 0) {
                    throw;
                }
                std::fill(out.begin(), out.end(), infinity); // It may end at the mean.
            }
            for (Index c = 0; c < callback.outputs; ++c, pair += 2) {
                for (const double value : std::span(&out[c * stride], nodes.count)) {
                    pair[0] = value > pair[0] && value < infinity ? value : pair[0];
                    pair[1] = -value > pair[1] && value > -infinity ? -value : pair[1];
                }
            }
        }
    }
    space.team().reduce({}, most);
    return most;
}

/// Of those that point only along axes which the grid lacks. `pair` is the range of the first
/// output.
void warn_of_lost_vectors(const ModelData& model, const Callback& callback, const double* pair,
                          std::vector<std::string>& warnings) {
    const auto is_zero = [](double bound) { return !(bound > 0); };
    const int dimension = model.grid->dimension();
    const bool is_flux = callback.term == Callback::Term::flux;
    for (Index k = 0; k < callback.outputs / max_axes; ++k, pair += 2 * max_axes) {
        if (std::all_of(pair, pair + 2 * dimension, is_zero) &&
            !std::all_of(pair, pair + 2 * max_axes, is_zero)) {
            warnings.push_back(
                join(is_flux ? "the flux" : "the velocity",
                     species_suffix(model, is_flux ? k : callback.species),
                     " has no effect at the start, since it lies along an axis that a ", dimension,
                     "D grid lacks"));
        }
    }
}

} // namespace

std::vector<Callback> callbacks_of(const ModelData& model) {
    using Term = Callback::Term;
    const Index m = std::ssize(model.species);
    std::vector<Callback> found;
    for (Index s = 0; s < m; ++s) {
        const DependentTerms& terms = Access::description(model.species[s]).dependent;
        const auto add = [&](const Dependence& own, Index outputs, Term term, int axis) {
            if (own) {
                found.push_back({[own, m, s](double t, const NodeBatch& nodes, const double* u,
                                             double* out) { own.call(t, nodes, m, s, u, out); },
                                 outputs, term, s, axis});
            }
        };
        for (int axis = 0; axis < model.grid->dimension(); ++axis) {
            add(terms.diffusion[axis], 1, Term::diffusion, axis);
        }
        add(terms.capacity, 1, Term::capacity, 0);
        add({terms.velocity}, max_axes, Term::velocity, 0);
    }
    if (model.flux) {
        found.push_back({model.flux, max_axes * m});
    }
    return found;
}

void set_typical_gradients(const Grid& grid, std::span<const double> sizes, Index stride,
                           double* positions) {
    for (Index s = 0; s < std::ssize(sizes); ++s) {
        for (int axis = 0; axis < grid.dimension(); ++axis) {
            std::fill_n(positions + (max_axes * (s + 1) + axis) * stride, stride,
                        sizes[s] / AxisMetric(grid, axis).length());
        }
    }
}

Survey survey_callbacks(const Space& space, double t, double span, const double* state,
                        ModelData& model) {
    using Term = Callback::Term;
    const std::vector<Callback> callbacks = callbacks_of(model);
    const std::vector<double> most = ranges_of(space, *model.grid, callbacks, t, state, 0, 1);
    Survey found;
    for (const double* pair = most.data(); const Callback& callback : callbacks) {
        const double middle = pair[0] / 2 - pair[1] / 2;
        warn_of_lost_vectors(model, callback, pair, found.warnings);
        pair += 2 * callback.outputs;
        SpeciesData& data = Access::data(model.species[callback.species]);
        if (callback.term == Term::diffusion) {
            data.diffusion[callback.axis] = middle > 0 ? middle : 0;
        } else if (callback.term == Term::capacity) {
            data.capacity = middle >= least_normal ? middle : 1;
        } else if (callback.term == Term::flux) {
            const auto later = [&](double slope) {
                return ranges_of(space, *model.grid, {&callback, 1}, t + second_sample * span,
                                 state, second_sample, slope);
            };
            const std::vector<double> gentle = later(1);
            found.flux_of_gradient = gentle != later(2);
        }
    }
    return found;
}

} // namespace kryphi::detail
