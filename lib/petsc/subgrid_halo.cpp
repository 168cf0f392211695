#include "petsc/subgrid_halo.hpp"

#include "space/stencil/strip_schedule.hpp"

namespace kryphi::detail {
namespace {

/// With rows as long as the Chebyshev kernel stores them.
Box padded(Box frame) {
    frame.along[0].count = StripSchedule::row_stride(frame.row_length());
    return frame;
}

Index deepest(const PerAxis<Index>& halo) {
    return *std::max_element(halo.begin(), halo.end());
}

PetscInt place_in_frame(const Box& frame, Node node) {
    return petsc_int(padded(frame).index(node));
}

} // namespace

SubgridHalo::SubgridHalo(const SharedGrid& grid, const SpeciesGrid& species)
    : grid_(grid), species_(species), depth_(deepest(grid.own_subgrid().halo)) {}

Box SubgridHalo::unknowns_of(int rank) const {
    return species_.unknowns().within(grid_.subgrid(rank).nodes);
}

void SubgridHalo::connect_ring() {
    const Box own = unknowns_of(grid_.team().rank());
    std::vector<PetscInt> places;
    std::vector<PetscSFNode> sources;
    PetscInt place = 0;
    for (int axis = 0; axis < std::max(2, grid_.grid().dimension()); ++axis) {
        for (const Index beyond : {own.along[axis].first - 1, own.along[axis].end()}) {
            own.layer(axis, beyond).for_nodes([&](const Node& neighbour) {
                if (const Node node = species_.wrapped(neighbour);
                    species_.unknowns().contains(node)) {
                    const int owner = grid_.owner(node);
                    places.push_back(place);
                    sources.push_back({owner, petsc_int(unknowns_of(owner).index(node))});
                }
                ++place;
            });
        }
    }
    ring_values_.assign(place, 0.0);
    ring_ = Exchange(grid_.team(), own.size(), std::move(places), std::move(sources));
}

void SubgridHalo::connect_frame() {
    const Box own = unknowns_of(grid_.team().rank());
    const Box frame = species_.frame(grid_.own_subgrid());
    std::vector<PetscInt> places;
    std::vector<PetscSFNode> sources;
    frame.for_rows([&](Node place) {
        for (; place[0] < frame.along[0].end(); ++place[0]) {
            if (own.contains(place)) {
                place[0] = own.along[0].end() - 1;
                continue;
            }
            const Node node = species_.wrapped(place);
            const int owner = grid_.owner(node);
            places.push_back(place_in_frame(frame, place));
            sources.push_back({owner, place_in_frame(species_.frame(grid_.subgrid(owner)), node)});
        }
    });
    frame_ = Exchange(grid_.team(), padded(frame).size(), std::move(places), std::move(sources));
}

const double* SubgridHalo::ring(const double* x) {
    if (!ring_) {
        connect_ring();
    }
    ring_.begin(x, ring_values_.data());
    ring_.end(x, ring_values_.data());
    return ring_values_.data();
}

void SubgridHalo::refresh(std::span<double* const> frames) {
    if (!frame_) {
        connect_frame();
    }
    for (double* values : frames) {
        frame_.begin(values, values);
    }
    for (double* values : frames) {
        frame_.end(values, values);
    }
}

} // namespace kryphi::detail
