// Moves values between the state of a CurvedSpace and its nodes.

#include "core/loops.hpp"
#include "core/pack.hpp"
#include "model/sampled_nodes.hpp"
#include "model/solution_data.hpp"
#include "model/terms.hpp"
#include "space/curved/curved_space.hpp"

namespace kryphi::detail {
namespace {

/// A smooth u reaches a datum within this many times its spread over two cells around the node.
constexpr double spreads_to_datum = 3;

} // namespace

void CurvedSpace::find_reacting_nodes() {
    const Box& nodes = domain_->nodes();
    sources_.resize(species_count());
    const Index capacities = NodeParameters(model_).capacities;
    std::vector<Index> reacting;
    box_.for_nodes([&](const Node& node) {
        const Index index = nodes.index(node);
        const auto is_unknown = [index](const auto& a) {
            return a->numbers[index] != CutStencil::none;
        };
        if (std::none_of(stencils_.begin(), stencils_.end(), is_unknown)) {
            return;
        }
        const Point p = species_[0].position(node);
        for (int axis = 0; axis < model_.grid->dimension(); ++axis) {
            positions_[axis].push_back(component(p, axis));
        }
        if (capacities > 0) {
            reacting.push_back(index);
        }
        for (Index s = 0; s < species_count() && species_count() > 1; ++s) {
            const ValueSource from = source(s, index);
            sources_[s].push_back(from.held ? -1 - from.index : from.index);
        }
    });
    for (Index s = 0; s < species_count(); ++s) {
        if (ranges_[s].count == reacting_nodes()) {
            sources_[s] = std::vector<Index>();
        }
    }
    allocate_parameters(model_);
    for (Index s = 0; s < capacities; ++s) {
        for_samples(std::ssize(reacting),
                    [&, inverses = parameter(parameters().inverse_capacity(s))](Index k) {
                        inverses[k] = 1 / species_[s].cell_capacity(nodes.node(reacting[k]));
                    });
    }
}

Point CurvedSpace::position_of_node(Index node) const {
    return {positions_[0][node], positions_[1][node],
            positions_[2].empty() ? 0 : positions_[2][node]};
}

void CurvedSpace::load(Range nodes, const double* state, const double* boundary,
                       const BatchArrays& batch) const {
    vectorized([&](auto width) {
        for (int axis = 0; axis < max_axes; ++axis) {
            double* out = batch.positions + axis * batch.stride;
            positions_[axis].empty()
                ? assign(nodes.count, out, [](Index) { return 0.0; })
                : copy_row<width()>(&positions_[axis][nodes.first], nodes.count, out);
        }
        for (Index s = 0; s < std::ssize(sources_); ++s) {
            double* u = batch.u + s * batch.stride;
            if (sources_[s].empty()) {
                copy_row<width()>(state + ranges_[s].first + nodes.first, nodes.count, u);
                continue;
            }
            for (Index i = 0; i < nodes.count; ++i) {
                const Index from = sources_[s][nodes.first + i];
                u[i] = from >= 0 ? state[from] : boundary[-1 - from];
            }
        }
    });
}

void CurvedSpace::store(Range nodes, const double* u, Index stride, double* state) const {
    for (Index s = 0; s < species_count(); ++s, u += stride) {
        if (sources_[s].empty()) {
            std::copy_n(u, nodes.count, state + ranges_[s].first + nodes.first);
            continue;
        }
        for (Index i = 0; i < nodes.count; ++i) {
            if (const Index to = sources_[s][nodes.first + i]; to >= 0) {
                state[to] = u[i];
            }
        }
    }
}

// A function is sampled only inside. It is continued to the node by the lesser of two slopes, and
// keeps its sign.
double CurvedSpace::initial_outside(const InitialData& initial, const CutCell& cell) const {
    const Node node = domain_->nodes().node(cell.index);
    if (initial.is_array()) {
        double sum = 0;
        double count = 0;
        for (Index reach = 1; count == 0; ++reach) {
            domain_->nodes().around(node, reach).for_nodes([&](const Node& other) {
                if (const Index index = domain_->nodes().index(other); domain_->inside(index)) {
                    sum += initial(index, position_of(domain_->metrics(), other));
                    ++count;
                }
            });
        }
        return sum / count;
    }
    const Point way = difference(cell.position, position_of(domain_->metrics(), node));
    const std::array deeper{moved(cell.position, way, 1), moved(cell.position, way, 2)};
    const double value = initial(cell.index, cell.position);
    const LevelFunction& level = domain_->level();
    if (!level.contains(deeper[0]) || !level.contains(deeper[1])) {
        return value;
    }
    const double next = initial(cell.index, deeper[0]);
    const double slope = next - initial(cell.index, deeper[1]);
    const double continued =
        value + std::clamp(value - next, std::min(0.0, slope), std::max(0.0, slope));
    return (continued < 0) == (value < 0) ? continued : 0;
}

void CurvedSpace::initial_state(double* state) const {
    const Box& nodes = domain_->nodes();
    for (Index s = 0; s < species_count(); ++s) {
        const InitialData initial(species_[s].data(), *layout_, species_[s].suffix());
        const auto* earlier = std::get_if<Solution>(&species_[s].data().initial);
        const std::span<const double> at_rim = earlier != nullptr && earlier->grid() == *model_.grid
                                                   ? Access::at_rim(*earlier)
                                                   : std::span<const double>();
        for_sampled_nodes(box_, [&](const Node& node) {
            const Index index = nodes.index(node);
            const Index k = stencils_[s]->numbers[index];
            if (k == CutStencil::none) {
                return;
            }
            const CutCell* cell =
                domain_->inside(index) ? nullptr : domain_->cell_of_any_twin(node, periodic_);
            state[ranges_[s].first + k] =
                cell == nullptr ? initial(index, position_of(domain_->metrics(), node))
                : at_rim.size() == domain_->cut_cells().size()
                    ? at_rim[cell - domain_->cut_cells().data()]
                    : initial_outside(initial, *cell);
        });
    }
}

void CurvedSpace::lay_out_solution() {
    Layout layout{*model_.grid, {}, species_names(model_), domain_};
    const Index nodes = layout.node_count();
    const Index sites = std::ssize(boundary_.sites);
    for (Index s = 0; s < species_count(); ++s) {
        for (const auto& [node, site] : stencils_[s]->held) {
            if (domain_->inside(node)) {
                shown_.push_back({s * nodes + node, s * sites + site});
            }
        }
        for (Index c = 0; const CutCell& cell : domain_->cut_cells()) {
            Point place = position_of(domain_->metrics(), domain_->nodes().node(cell.index));
            if (const Index site = stencils_[s]->shown[c++]; site != CutStencil::none) {
                // u reaches the datum of a Robin rim at beta / alpha beyond it.
                const double beyond = boundary_.entries[s * sites + site].beta;
                place = moved(boundary_.sites[site].position, boundary_.sites[site].normal, beyond);
                const bool in_doubt = beyond > 0 && conducts_by_state(model_, species_[s].data());
                shown_.push_back({species_count() * nodes + std::ssize(layout.rim_places),
                                  s * sites + site, in_doubt ? cell.index : -1});
            }
            layout.rim_places.push_back(place);
        }
    }
    layout_ = std::make_shared<Layout>(std::move(layout));
}

void CurvedSpace::held_values(double t, std::vector<double>& held) const {
    held.resize(shown_.size());
    for_samples(std::ssize(held), [&](Index k) {
        const BoundaryEntry& entry = boundary_.entries[shown_[k].entry];
        held[k] = entry.sample(entry.condition->g, t, boundary_.site_of(shown_[k].entry).position);
    });
}

// A body that conducts too little stays as it is up to its rim, whatever the datum.
double CurvedSpace::within_reach(double datum, Index s, Index node, const double* state) const {
    const Box& nodes = domain_->nodes();
    double least = infinity;
    double most = -infinity;
    nodes.around(nodes.node(node), 2).for_nodes([&](const Node& other) {
        if (const Index k = stencils_[s]->numbers[nodes.index(other)]; k != CutStencil::none) {
            least = std::min(least, state[ranges_[s].first + k]);
            most = std::max(most, state[ranges_[s].first + k]);
        }
    });
    const double reach = spreads_to_datum * (most - least);
    return least <= most ? std::clamp(datum, least - reach, most + reach) : datum;
}

void CurvedSpace::expand(const double* state, const std::vector<double>& held,
                         double* values) const {
    const Index nodes = domain_->nodes().size();
    double* at_rim = values + species_count() * nodes;
    for (Index s = 0; s < species_count(); ++s) {
        const auto value_at = [&](Index node) {
            const Index k = stencils_[s]->numbers[node];
            return k != CutStencil::none ? state[ranges_[s].first + k]
                                         : std::numeric_limits<double>::quiet_NaN();
        };
        for (Index node = 0; node < nodes; ++node) {
            values[s * nodes + node] =
                domain_->inside(node) ? value_at(node) : std::numeric_limits<double>::quiet_NaN();
        }
        for (const CutCell& cell : domain_->cut_cells()) {
            *at_rim++ = value_at(cell.index);
        }
    }
    for (std::size_t k = 0; k < shown_.size(); ++k) {
        const auto [place, entry, continued] = shown_[k];
        values[place] = continued < 0 ? held[k]
                                      : within_reach(held[k], entry / std::ssize(boundary_.sites),
                                                     continued, state);
    }
}

} // namespace kryphi::detail
