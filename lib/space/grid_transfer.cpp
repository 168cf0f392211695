// Moves values between the state of a GridSpace and its nodes.

#include "space/grid_space.hpp"
#include "space/initial_data.hpp"

namespace kryphi::detail {
namespace {

/// The part of a run of nodes along x that lies in a box, as offsets into the run.
Range overlap(const Box& box, Node start, Index count) {
    const Index from = std::max<Index>(0, box.along[0].first - start[0]);
    const Index to = std::min(count, box.along[0].end() - start[0]);
    return box.along[1].contains(start[1]) && to > from ? Range{from, to - from} : Range{};
}

} // namespace

void GridSpace::initial_state(double* state) const {
    for (const SpeciesGrid& species : species_) {
        const InitialData initial(species.data(), *layout_, species.suffix());
        const auto& [columns, rows] = species.unknowns().along;
        for (Index j = rows.first; j < rows.end(); ++j) {
            for (Index i = columns.first; i < columns.end(); ++i) {
                *state++ = initial(j * std::ssize(coordinates_[0]) + i,
                                   {coordinates_[0][i], coordinates_[1][j]});
            }
        }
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
                     const BlockArrays& block) const {
    for_runs(nodes, [&](Index offset, Node start, Index count) {
        std::copy_n(&coordinates_[0][start[0]], count, block.x + offset);
        std::fill_n(block.y + offset, count, coordinates_[1][start[1]]);
        for (Index s = 0; s < species_count(); ++s) {
            double* u = block.u + s * block.stride + offset;
            const Range inside = overlap(species_[s].unknowns(), start, count);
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
            const Range inside = overlap(species_[s].unknowns(), start, count);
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
            const Range lines = axis == 0
                                    ? Range{0, grid.axis(1).cells + (species.periodic(1) ? 0 : 1)}
                                    : species.unknowns().along[0];
            for (Index line = lines.first; line < lines.end() && species.dirichlet(side); ++line) {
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
        const Point p{coordinates_[0][node[0]], coordinates_[1][node[1]]};
        const BoundaryEntry entry =
            BoundaryEntry::at(*species_[s].condition(side), p, species_[s].side_name(side));
        held.push_back(entry.sample(entry.condition->g, t, p));
    });
}

void GridSpace::expand(const double* state, const std::vector<double>& held, double* values) const {
    const Index width = std::ssize(coordinates_[0]);
    const Index height = std::ssize(coordinates_[1]);
    auto next = held.begin();
    for_held_nodes([&](Index s, int, Node node) {
        values[s * layout_->node_count() + node[1] * width + node[0]] = *next++;
    });
    for (const SpeciesGrid& species : species_) {
        const auto& [columns, rows] = species.unknowns().along;
        for (Index j = rows.first; j < rows.end(); ++j, state += columns.count) {
            std::copy_n(state, columns.count, values + j * width + columns.first);
        }
        if (species.periodic(1)) {
            std::copy_n(values, columns.end(), values + (height - 1) * width);
            values[height * width - 1] = species.periodic(0) ? values[0] : values[width - 1];
        }
        for (Index j = 0; j < height && species.periodic(0); ++j) {
            values[(j + 1) * width - 1] = values[j * width];
        }
        values += layout_->node_count();
    }
}

} // namespace kryphi::detail
