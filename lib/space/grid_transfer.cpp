// Moves values between the state of a GridSpace and its nodes.

#include "core/loops.hpp"
#include "core/pack.hpp"
#include "model/sampled_nodes.hpp"
#include "space/grid_space.hpp"
#include "space/initial_data.hpp"

namespace kryphi::detail {
namespace {

/// The part of a run of nodes within a row that lies in a box, as offsets into the run.
Range overlap(const Box& box, const Node& start, Index count) {
    const Range inside = Range{box.along[0].first - start[0], box.row_length()}.within({0, count});
    return box.layer(0, start[0]).contains(start) && inside.count > 0 ? inside : Range{};
}

} // namespace

Point GridSpace::position(const Node& node) const {
    Point p;
    for (int axis = 0; axis < max_axes; ++axis) {
        component(p, axis) = coordinates_[axis][node[axis] - subgrid_.nodes.along[axis].first];
    }
    return p;
}

template <class Visit> void GridSpace::for_unknowns(const Visit& visit) const {
    Index k = 0;
    for (Index s = 0; s < species_count(); ++s) {
        owned_[s].for_nodes([&](const Node& node) { visit(s, node, k++); });
    }
}

void GridSpace::initial_state(double* state) const {
    for (Index s = 0; s < species_count(); ++s) {
        const InitialData initial(species_[s].data(), *layout_, species_[s].suffix());
        for_sampled_nodes(owned_[s], [&, all = nodes_of(*model_.grid)](const Node& node) {
            state[ranges_[s].first + owned_[s].index(node)] =
                initial(all.index(node), position(node));
        });
    }
}

template <class Visit> void GridSpace::for_runs(Range nodes, const Visit& visit) const {
    for (Index done = 0; done < nodes.count;) {
        const Node start = reacting_.node(nodes.first + done);
        const Index count = std::min(nodes.count - done, reacting_.along[0].end() - start[0]);
        visit(done, start, count);
        done += count;
    }
}

void GridSpace::load(Range nodes, const double* state, const double* boundary,
                     const BatchArrays& batch) const {
    for_runs(nodes, [&](Index offset, const Node& start, Index count) {
        const auto coordinate = [&](int axis) {
            return &coordinates_[axis][start[axis] - subgrid_.nodes.along[axis].first];
        };
        vectorized([&](auto width) {
            copy_row<width()>(coordinate(0), count, batch.positions + offset);
            for (int axis = 1; axis < max_axes; ++axis) {
                assign(count, batch.positions + axis * batch.stride + offset,
                       [value = *coordinate(axis)](Index) { return value; });
            }
        });
        for (Index s = 0; s < species_count(); ++s) {
            double* u = batch.u + s * batch.stride + offset;
            const Range inside = overlap(owned_[s], start, count);
            for (Index i = 0; i < count; ++i) {
                const ValueSource from = source(s, {start[0] + i, start[1], start[2]});
                if (inside.contains(i)) {
                    vectorized([&](auto width) {
                        copy_row<width()>(state + from.index, inside.count, u + i);
                    });
                    i = inside.end() - 1;
                } else {
                    u[i] = boundary[from.index];
                }
            }
        }
    });
}

void GridSpace::store(Range nodes, const double* u, Index stride, double* state) const {
    for_runs(nodes, [&](Index offset, const Node& start, Index count) {
        for (Index s = 0; s < species_count(); ++s) {
            const Range inside = overlap(owned_[s], start, count);
            if (inside.count > 0) {
                std::copy_n(u + s * stride + offset + inside.first, inside.count,
                            state + source(s, moved(start, 0, inside.first)).index);
            }
        }
    });
}

// Where Dirichlet sides meet, that of the first axis has the node.
void GridSpace::for_held_nodes(const std::function<void(Index, int, const Node&)>& visit) const {
    for (Index s = 0; s < species_count(); ++s) {
        Box unclaimed = subgrid_.nodes;
        for (int axis = 0; axis < max_axes; ++axis) {
            for (const int side : {side_of(axis, false), side_of(axis, true)}) {
                if (species_[s].dirichlet(side)) {
                    face(unclaimed, side).for_nodes([&](const Node& node) {
                        visit(s, side, node);
                    });
                }
            }
            unclaimed.along[axis] = owned_[s].along[axis];
        }
    }
}

void GridSpace::held_values(double t, std::vector<double>& held) const {
    with_samples([&] {
        held.clear();
        for_held_nodes([&](Index s, int side, const Node& node) {
            const Point p = position(node);
            const Condition& condition = *species_[s].condition(side);
            const std::string& where = species_[s].side_name(side);
            const double scale = 1 / robin_at(condition, p, where).alpha;
            held.push_back(scale * sample_boundary_data(condition.g, t, p, where));
        });
    });
}

void GridSpace::expand(const double* state, const std::vector<double>& held, double* values) const {
    const Box all = nodes_of(*model_.grid);
    auto next = held.begin();
    for_held_nodes([&](Index s, int, const Node& node) {
        values[s * all.size() + all.index(node)] = *next++;
    });
    for (const SpeciesGrid& species : species_) {
        const Index length = species.unknowns().row_length();
        species.unknowns().for_rows([&](const Node& first) {
            std::copy_n(state, length, values + all.index(first));
            state += length;
        });
        repeat_periodic_ends(*model_.grid, species.periodic(), values);
        values += all.size();
    }
}

void GridSpace::interleave(const double* state, const std::vector<double>* held,
                           double* values) const {
    const auto at = [&](Index s, Node node) {
        return subgrid_.nodes.index(node) * species_count() + s;
    };
    for_unknowns([&](Index s, Node node, Index k) { values[at(s, node)] = state[k]; });
    Index next = 0;
    for_held_nodes([&](Index s, int, Node node) {
        values[at(s, node)] = held != nullptr ? (*held)[next++] : 0;
    });
}

void GridSpace::separate(const double* values, double* state, std::vector<double>* held) const {
    const auto at = [&](Index s, Node node) {
        return subgrid_.nodes.index(node) * species_count() + s;
    };
    for_unknowns([&](Index s, Node node, Index k) { state[k] = values[at(s, node)]; });
    if (held != nullptr) {
        held->clear();
        for_held_nodes([&](Index s, int, Node node) { held->push_back(values[at(s, node)]); });
    }
}

void repeat_periodic_ends(const Grid& grid, const PerAxis<bool>& periodic, double* values) {
    const Box all = nodes_of(grid);
    Box known = all;
    for (int axis = 0; axis < max_axes; ++axis) {
        known.along[axis].count -= periodic[axis] ? 1 : 0;
    }
    for (int axis = 0; axis < max_axes; ++axis) {
        if (periodic[axis]) {
            known.layer(axis, 0).for_nodes([&](const Node& first) {
                Node last = first;
                last[axis] = grid.axis(axis).cells;
                values[all.index(last)] = values[all.index(first)];
            });
            known.along[axis] = all.along[axis];
        }
    }
}

} // namespace kryphi::detail
