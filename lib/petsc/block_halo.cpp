#include "petsc/block_halo.hpp"

#include "space/stencil_clenshaw.hpp"

namespace kryphi::detail {
namespace {

PetscInt place_in_frame(const Box& frame, Node node) {
    return petsc_int((node[1] - frame.along[1].first) *
                         StencilClenshaw::row_stride(frame.along[0].count) +
                     node[0] - frame.along[0].first);
}

} // namespace

BlockHalo::BlockHalo(const SharedGrid& grid, const SpeciesGrid& species)
    : grid_(grid), species_(species),
      depth_(std::max(grid.own_block().halo[0], grid.own_block().halo[1])) {}

Box BlockHalo::unknowns_of(int rank) const {
    return species_.unknowns().within(grid_.block(rank).nodes);
}

void BlockHalo::connect_ring() {
    const Box own = unknowns_of(grid_.team().rank());
    std::vector<PetscInt> places;
    std::vector<PetscSFNode> sources;
    PetscInt place = 0;
    for (const int axis : {1, 0}) {
        for (const Index line : {own.along[axis].first - 1, own.along[axis].end()}) {
            for (Index k = own.along[1 - axis].first; k < own.along[1 - axis].end(); ++k, ++place) {
                const Node node = species_.wrapped(axis == 0 ? Node{line, k} : Node{k, line});
                if (species_.unknowns().contains(node)) {
                    const int owner = grid_.owner(node);
                    places.push_back(place);
                    sources.push_back({owner, petsc_int(unknowns_of(owner).index(node))});
                }
            }
        }
    }
    ring_values_.assign(place, 0.0);
    ring_ = Exchange(grid_.team(), own.size(), std::move(places), std::move(sources));
}

void BlockHalo::connect_frame() {
    const Box own = unknowns_of(grid_.team().rank());
    const Box frame = species_.frame(grid_.own_block());
    std::vector<PetscInt> places;
    std::vector<PetscSFNode> sources;
    for (Index j = frame.along[1].first; j < frame.along[1].end(); ++j) {
        for (Index i = frame.along[0].first; i < frame.along[0].end(); ++i) {
            if (own.contains({i, j})) {
                i = own.along[0].end() - 1;
                continue;
            }
            const Node node = species_.wrapped({i, j});
            const int owner = grid_.owner(node);
            places.push_back(place_in_frame(frame, {i, j}));
            sources.push_back({owner, place_in_frame(species_.frame(grid_.block(owner)), node)});
        }
    }
    const Index size = frame.along[1].count * StencilClenshaw::row_stride(frame.along[0].count);
    frame_ = Exchange(grid_.team(), size, std::move(places), std::move(sources));
}

const double* BlockHalo::ring(const double* x) {
    if (!ring_) {
        connect_ring();
    }
    ring_.begin(x, ring_values_.data());
    ring_.end(x, ring_values_.data());
    return ring_values_.data();
}

void BlockHalo::refresh(std::span<double* const> frames) {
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
