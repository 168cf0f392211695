// Moves values between the state of a GridSpace and its nodes.

#include "space/grid_space.hpp"
#include "space/initial_data.hpp"

namespace kryphi::detail {
namespace {

/// The part of a run of nodes along x that lies in a box, as offsets into the run.
Range overlap(const Box& box, Node start, Index count) {
    const Range inside =
        Range{box.along[0].first - start[0], box.along[0].count}.within({0, count});
    return box.along[1].contains(start[1]) && inside.count > 0 ? inside : Range{};
}

} // namespace

Point GridSpace::position(Node node) const {
    return {coordinates_[0][node[0] - block_.nodes.along[0].first],
            coordinates_[1][node[1] - block_.nodes.along[1].first]};
}

template <class Visit> void GridSpace::for_unknowns(const Visit& visit) const {
    Index k = 0;
    for (Index s = 0; s < species_count(); ++s) {
        const auto& [columns, rows] = owned_[s].along;
        for (Index j = rows.first; j < rows.end(); ++j) {
            for (Index i = columns.first; i < columns.end(); ++i) {
                visit(s, Node{i, j}, k++);
            }
        }
    }
}

void GridSpace::initial_state(double* state) const {
    std::vector<InitialData> initial;
    initial.reserve(species_.size());
    for (const SpeciesGrid& species : species_) {
        initial.emplace_back(species.data(), *layout_, species.suffix());
    }
    for_unknowns([&, width = layout_->row_length()](Index s, Node node, Index k) {
        state[k] = initial[s](node[1] * width + node[0], position(node));
    });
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
                     const BlockArrays& block) const {
    for_runs(nodes, [&](Index offset, Node start, Index count) {
        std::copy_n(&coordinates_[0][start[0] - block_.nodes.along[0].first], count,
                    block.x + offset);
        std::fill_n(block.y + offset, count, position(start).y);
        for (Index s = 0; s < species_count(); ++s) {
            double* u = block.u + s * block.stride + offset;
            const Range inside = overlap(owned_[s], start, count);
            for (Index i = 0; i < count; ++i) {
                const ValueSource from = source(s, {start[0] + i, start[1]});
                if (inside.contains(i)) {
                    std::copy_n(state + from.index, inside.count, u + i);
                    i = inside.end() - 1;
                } else {
                    u[i] = boundary[from.index];
                }
            }
        }
    });
}

void GridSpace::store(Range nodes, const double* u, Index stride, double* state) const {
    for_runs(nodes, [&](Index offset, Node start, Index count) {
        for (Index s = 0; s < species_count(); ++s) {
            const Range inside = overlap(owned_[s], start, count);
            if (inside.count > 0) {
                std::copy_n(u + s * stride + offset + inside.first, inside.count,
                            state + source(s, {start[0] + inside.first, start[1]}).index);
            }
        }
    });
}

// Where two Dirichlet sides meet, the left or right one has the corner.
template <class Visit> void GridSpace::for_held_nodes(const Visit& visit) const {
    const Grid& grid = *model_.grid;
    for (Index s = 0; s < species_count(); ++s) {
        const SpeciesGrid& species = species_[s];
        for (int side = 0; side < 4; ++side) {
            const int axis = side / 2;
            const Range lines = axis == 0 ? block_.nodes.along[1] : owned_[s].along[0];
            for (Index line = lines.first;
                 line < lines.end() && species.dirichlet(side) && touches(side); ++line) {
                Node node{line, line};
                node[axis] = side % 2 == 0 ? 0 : grid.axis(axis).cells;
                visit(s, side, node);
            }
        }
    }
}

void GridSpace::held_values(double t, std::vector<double>& held) const {
    held.clear();
    for_held_nodes([&](Index s, int side, Node node) {
        const Point p = position(node);
        const BoundaryEntry entry =
            BoundaryEntry::at(*species_[s].condition(side), p, species_[s].side_name(side));
        held.push_back(entry.sample(entry.condition->g, t, p));
    });
}

void GridSpace::expand(const double* state, const std::vector<double>& held, double* values) const {
    const Index width = layout_->row_length();
    auto next = held.begin();
    for_held_nodes([&](Index s, int, Node node) {
        values[s * layout_->node_count() + node[1] * width + node[0]] = *next++;
    });
    for (const SpeciesGrid& species : species_) {
        const auto& [columns, rows] = species.unknowns().along;
        for (Index j = rows.first; j < rows.end(); ++j, state += columns.count) {
            std::copy_n(state, columns.count, values + j * width + columns.first);
        }
        repeat_periodic_ends(*model_.grid, {species.periodic(0), species.periodic(1)}, values);
        values += layout_->node_count();
    }
}

void GridSpace::interleave(const double* state, const std::vector<double>* held,
                           double* values) const {
    const auto at = [&](Index s, Node node) {
        return block_.nodes.index(node) * species_count() + s;
    };
    for_unknowns([&](Index s, Node node, Index k) { values[at(s, node)] = state[k]; });
    Index next = 0;
    for_held_nodes([&](Index s, int, Node node) {
        values[at(s, node)] = held != nullptr ? (*held)[next++] : 0;
    });
}

void GridSpace::separate(const double* values, double* state, std::vector<double>* held) const {
    const auto at = [&](Index s, Node node) {
        return block_.nodes.index(node) * species_count() + s;
    };
    for_unknowns([&](Index s, Node node, Index k) { state[k] = values[at(s, node)]; });
    if (held != nullptr) {
        held->clear();
        for_held_nodes([&](Index s, int, Node node) { held->push_back(values[at(s, node)]); });
    }
}

void repeat_periodic_ends(const Grid& grid, std::array<bool, 2> periodic, double* values) {
    const Index width = grid.axis(0).cells + 1;
    const Index last_row = grid.axis(1).cells;
    for (Index j = 0; j < last_row + (periodic[1] ? 0 : 1) && periodic[0]; ++j) {
        values[(j + 1) * width - 1] = values[j * width];
    }
    if (periodic[1]) {
        std::copy_n(values, width, values + last_row * width);
    }
}

} // namespace kryphi::detail
