#include "space/multigrid/level_transfers.hpp"

namespace kryphi::detail {
namespace {

/// Values that are weighted with one row of masses, weighted with another instead.
template <class Real>
const Real* reweigh(Index n, const float* from, const float* to, const Real* values, Real* room) {
    if (from == to || std::memcmp(from, to, n * sizeof(float)) == 0) {
        return values;
    }
    vectorized([=] { assign(n, room, [=](Index i) { return values[i] * (to[i] / from[i]); }); });
    return room;
}

/// Adding zero keeps this a loop, which for a row in cache is faster than the string instructions.
template <class Real> void copy_values(Index n, const Real* values, Real* out) {
    vectorized(
        [=] { assign(n & -LevelShape::lanes, out, [=](Index i) { return values[i] + 0; }); });
}

template <class Real>
KRYPHI_KERNEL void interleave(Index pairs, const Real* first, const Real* second, Real* out) {
    KRYPHI_INDEPENDENT_ITERATIONS
    for (Index i = 0; i < pairs; ++i) {
        out[2 * i] = first[i];
        out[2 * i + 1] = second[i];
    }
}

} // namespace

/// A row that stays, with its parts of the two beside it along y or z.
template <class Real>
template <class Row>
const Real* LevelTransfers<Real>::gather_along(int axis, Index s, const Node& own, const Row& row,
                                               Real* sum, Real* room) const {
    const Real* values = row(own, sum);
    for (const Index way : {-1, 1}) {
        Node child = own;
        child[axis] = shape_.wrapped(axis, own[axis] + way);
        if (level_.thins(axis) && level_.transfers[axis].thinning.drops(child[axis])) {
            Kernels::add_part(width_, values, weights(axis, s, child), way < 0, row(child, room),
                              sum);
            values = sum;
        }
    }
    return values;
}

template <class Real>
void LevelTransfers<Real>::restrict_along_x(Index s, const Node& row, const Real* values, Real* out,
                                            Real* room) const {
    const float* w = weights(0, s, row);
    const Index last = coarse_.count[0];
    room[0] = 0;
    vectorized([&] {
        for (const auto& [fine, coarse, count, thinned] : level_.transfers[0].runs) {
            const Real* own = values + shape_.slot(fine);
            Real* sums = room + coarse;
            if (thinned) {
                const Real* below = values + shape_.slot(fine - 1);
                const float* part = w + shape_.slot(fine - 1);
                sums[-1] += part[0] * below[0];
                assign(count - 1, sums, [=](Index i) {
                    return own[i] + (1 - part[i]) * below[i] + part[i + 1] * below[i + 1];
                });
                sums[count - 1] = own[count - 1] + (1 - part[count - 1]) * below[count - 1];
            } else {
                interleave((count + 1) / 2, own, values + shape_.slot(fine + 1), sums);
            }
        }
    });
    if (coarse_.periodic[0]) {
        room[last] += room[0];
        room[1] += level_.transfers[0].thinning.drops(shape_.count[0]) ? room[last + 1] : 0;
    }
    room[0] = 0;
    std::fill(room + last + 1, room + coarse_.width(), Real{});
    Kernels::deal(coarse_.half(), room, out, out + coarse_.half());
}

template <class Real>
template <class Row, class Take>
void LevelTransfers<Real>::restrict_slab(Index s, Index slab, const Row& row, const Take& take,
                                         SweepScratch<Real>& scratch) const {
    const int last_axis = shape_.axes - 1;
    const Index coarse_slab = coarse_index(last_axis, slab);
    Real* sum = scratch.rows.data();
    Real* room = sum + width_;
    const auto finish = [&](Index j, const Real* values) {
        const Node start = coarse_.start(coarse_slab, j);
        if (level_.thins(0)) {
            restrict_along_x(s, start, values, room + width_, room);
        }
        take(coarse_.row(start), level_.thins(0) ? room + width_ : values);
    };
    if (shape_.axes == 2) {
        finish(1, gather_along(1, s, shape_.start(slab, 1), row, sum, room));
        return;
    }
    const auto flattened = [&](const Node& node, Real*) {
        return &scratch.slabs[(node[1] - 1) * width_];
    };
    for (Node node{1, 1, slab}; node[1] <= shape_.count[1]; ++node[1]) {
        Real* place = flattened(node, nullptr);
        if (const Real* values = gather_along(2, s, node, row, place, room); values != place) {
            copy_values(width_, values, place);
        }
    }
    for (Node node{1, 1, coarse_slab}; node[1] <= shape_.count[1]; ++node[1]) {
        if (const Index j = coarse_index(1, node[1]); j > 0) {
            finish(j, gather_along(1, s, node, flattened, sum, room));
        }
    }
}

template <class Real>
void LevelTransfers<Real>::restrict_residual(Index slab, SweepScratch<Real>& scratch) const {
    for (Index s = 0; s < species_ && coarse_index(shape_.axes - 1, slab) > 0; ++s) {
        const auto row = [&](const Node& start, Real* room) {
            sweeps_.residual(s, start, room);
            return room;
        };
        const auto take = [&](Index r, const Real* values) {
            copy_values(coarse_.width(), values, next_.b.row(s, r));
        };
        restrict_slab(s, slab, row, take, scratch);
    }
}

// On a side that holds another species, a fast reaction holds this one too. The grid feels that as
// a sink, which is no stronger than the coupling that leads to it.
template <class Real>
const Real* LevelTransfers<Real>::edge_sinks(Index s, double shift, Node node, const Box& complete,
                                             Real* room) const {
    std::fill_n(room, width_, Real{});
    const Index r = shape_.row(node);
    const Index last = shape_.count[0];
    const Index stride = complete.layer(0, 1).contains(node) ? std::max<Index>(1, last - 1) : 1;
    for (; node[0] <= last; node[0] += stride) {
        const Index slot = shape_.slot(node[0]);
        Real inward = 0;
        for (int side = 0; side < 2 * shape_.axes && !complete.contains(node); ++side) {
            inward += complete.contains(moved(node, axis_of(side), outward(side)))
                          ? level_.species[s].couplings[r][side * width_ + slot]
                          : 0;
        }
        const Real most = static_cast<Real>(shift) * inward;
        const Real sink = -state_.jacobian.row(s * species_ + s, r)[slot];
        room[slot] = sink > 0 && most > 0 ? -1 / (1 / sink + 1 / most) : 0;
    }
    return room;
}

/// A row of the Jacobian, in the masses of the leading species, and zero where a species is
/// missing.
template <class Real>
const Real* LevelTransfers<Real>::complete_jacobian(Index entry, Node node, const Box& complete,
                                                    Real* room) const {
    if (!complete.layer(0, 1).contains(node)) {
        return state_.x.row(0, 0);
    }
    const Index r = shape_.row(node);
    const Real* values = reweigh(width_, level_.species[entry / species_].local[r],
                                 level_.species[level_.first_moving()].local[r],
                                 state_.jacobian.row(entry, r), room);
    if (complete.along[0].count == shape_.count[0]) {
        return values;
    }
    std::memmove(room, values, width_ * sizeof(Real));
    for (const Index end : {Index{1}, shape_.count[0]}) {
        room[shape_.slot(end)] = complete.along[0].contains(end) ? room[shape_.slot(end)] : 0;
    }
    return room;
}

// The large entries of a fast equilibrium cancel only if the whole block of a node is averaged with
// one weight. So all species use the weights of one, and nodes that lack a species are left out.
template <class Real>
void LevelTransfers<Real>::restrict_jacobian(Index slab, const Box& complete,
                                             std::span<const double> shifts,
                                             SweepScratch<Real>& scratch) const {
    const Index lead = level_.first_moving();
    const Index n = coarse_.width();
    for (Index entry = 0; entry < species_ * species_ && coarse_index(shape_.axes - 1, slab) > 0;
         ++entry) {
        const Index s = entry / species_;
        const auto row = [&](const Node& start, Real* room) {
            return complete_jacobian(entry, start, complete, room);
        };
        const auto take = [&](Index r, const Real* values) {
            Real* out = next_.jacobian.row(entry, r);
            copy_values(n, values, out);
            reweigh(n, coarse_level_.species[lead].local[r], coarse_level_.species[s].local[r], out,
                    out);
        };
        restrict_slab(lead, slab, row, take, scratch);
        if (entry % species_ == s && complete.size() < shape_.nodes()) {
            const auto sinks = [&](const Node& start, Real* room) {
                return edge_sinks(s, shifts[s], start, complete, room);
            };
            const auto add = [&](Index r, const Real* more) {
                Real* out = next_.jacobian.row(entry, r);
                std::transform(more, more + n, out, out, std::plus<>());
            };
            restrict_slab(s, slab, sinks, add, scratch);
        }
    }
}

/// A row of the next level, interpolated along x.
template <class Real>
void LevelTransfers<Real>::widen_along_x(Index s, const Node& row, Real* out, Real* room) const {
    const Real* values = next_.x.row(s, coarse_.row(row));
    if (!level_.thins(0)) {
        copy_values(width_, values, out);
        return;
    }
    const float* w = weights(0, s, row);
    const Index last = coarse_.count[0];
    Kernels::merge(coarse_.half(), values, values + coarse_.half(), room);
    room[0] = coarse_.periodic[0] ? room[last] : 0;
    room[last + 1] = coarse_.periodic[0] ? room[1] : 0;
    std::fill(out + shape_.count[0] / 2, out + half_, Real{});
    std::fill(out + half_ + shape_.count[0] / 2, out + width_, Real{});
    vectorized([&] {
        for (const auto& [fine, coarse, count, thinned] : level_.transfers[0].runs) {
            const Real* from = room + coarse;
            if (thinned) {
                assign(count, out + shape_.slot(fine), [=](Index i) { return from[i] + 0; });
                assign(count, out + shape_.slot(fine - 1),
                       [from, part = w + shape_.slot(fine - 1)](Index i) {
                           return from[i] + part[i] * (from[i - 1] - from[i]);
                       });
            } else {
                assign((count + 1) / 2, out + shape_.slot(fine),
                       [=](Index i) { return from[2 * i]; });
                assign(count / 2, out + shape_.slot(fine + 1),
                       [=](Index i) { return from[2 * i + 1]; });
            }
        }
    });
}

/// A slab of the next level, interpolated along the other axes. Slab 0 is zero.
template <class Real>
void LevelTransfers<Real>::widen_slab(Index s, Index slab, Real* out, Real* room) const {
    const Index rows = shape_.rows_per_slab();
    const Real* zeros = state_.x.row(0, 0);
    const auto widened = [&](Index j) { return j > 0 ? out + (j - 1) * width_ : zeros; };
    for (Index j = 1; j <= rows; ++j) {
        if (slab == 0) {
            copy_values(width_, zeros, out + (j - 1) * width_);
        } else if (const Index own = shape_.axes == 3 ? coarse_index(1, j) : 1; own > 0) {
            widen_along_x(s, coarse_.start(slab, own), out + (j - 1) * width_, room);
        }
    }
    for (Index j = 1; j <= rows && shape_.axes == 3 && slab > 0; ++j) {
        if (coarse_index(1, j) == 0) {
            Kernels::blend(width_, zeros, weights(1, s, {1, j, slab}),
                           widened(shape_.wrapped(1, j - 1)), widened(shape_.wrapped(1, j + 1)),
                           out + (j - 1) * width_);
        }
    }
}

template <class Real>
void LevelTransfers<Real>::interpolate(Index slab, SweepScratch<Real>& scratch) const {
    const int axis = shape_.axes - 1;
    const bool stays = coarse_index(axis, slab) > 0;
    Real* below = scratch.slabs.data();
    Real* above = below + shape_.rows_per_slab() * width_;
    for (Index s = 0; s < species_; ++s) {
        widen_slab(s, coarse_index(axis, stays ? slab : shape_.wrapped(axis, slab - 1)), below,
                   scratch.rows.data());
        if (!stays) {
            widen_slab(s, coarse_index(axis, shape_.wrapped(axis, slab + 1)), above,
                       scratch.rows.data());
        }
        for (Index j = 0; j < shape_.rows_per_slab(); ++j) {
            const Node row = shape_.start(slab, j + 1);
            Real* x = state_.x.row(s, shape_.row(row));
            const Real* own = below + j * width_;
            if (stays) {
                vectorized([&] { assign(width_, x, [=](Index i) { return x[i] + own[i]; }); });
            } else {
                Kernels::blend(width_, x, weights(axis, s, row), own, above + j * width_, x);
            }
            sweeps_.set_ghosts(x);
        }
    }
}

template class LevelTransfers<float>;
template class LevelTransfers<double>;

} // namespace kryphi::detail
