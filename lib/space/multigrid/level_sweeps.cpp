#include "space/multigrid/level_sweeps.hpp"

namespace kryphi::detail {
namespace {

constexpr Index species_in_registers = 3;

/// A level with more comes from memory.
constexpr Index cached_unknowns = 100'000;
constexpr Index bytes_per_line = 64;

/// Nodes whose blocks are solved at once. Their entries should stay in the first-level cache.
Index nodes_per_solve(Index species) {
    return species <= species_in_registers ? 288 : 32;
}

/// The rows and the slabs of scratch that a transfer needs.
constexpr Index scratch_rows = 3;
constexpr Index scratch_slabs = 2;

} // namespace

template <class Real>
SweepScratch<Real>::SweepScratch(const LevelShape& finest, Index species)
    : rows(scratch_rows * finest.width()),
      slabs(scratch_slabs * finest.rows_per_slab() * finest.width() + LevelShape::lanes),
      equations(2 * species * nodes_per_solve(species)), blocks(species, nodes_per_solve(species)),
      entries(species * species), results(species) {
    std::fill_n(rows.data(), rows.size(), Real{});
    std::fill_n(slabs.data(), slabs.size(), Real{});
}

// Without diagonal couplings this is the red-black order.
template <class Real> Index LevelSweeps<Real>::colour_of(const Node& row, Index odd) const {
    const Index slab = row[shape_.axes - 1];
    const Index parity = shape_.axes == 3 ? (odd + row[1]) & 1 : odd;
    if (slab == shape_.slabs() && shape_.has_seam(shape_.axes - 1)) {
        return 4 + parity;
    }
    return (slab & 1) == parity ? parity : 2 + parity;
}

/// Of two neighbours, that with the lower number is relaxed first.
template <class Real> Index LevelSweeps<Real>::turn_of(const Node& row, Index odd) const {
    return colour_of(row, odd) * (shape_.count[1] + 1) + row[1];
}

// On short rows this is a large part of a sweep, so its indices are kept in registers.
template <class Real>
[[gnu::flatten]] NeighbourTerms<Real>
LevelSweeps<Real>::terms(Index s, const Node& row, Index odd, Index first, Neighbours which) const {
    return shape_.axes == 2 && row[1] > 1 && row[1] + 1 < shape_.count[1]
               ? terms_of<true>(s, row, odd, first, which)
               : terms_of<false>(s, row, odd, first, which);
}

// Within a plane, away from the ends of y, nothing wraps around and the colour decides the turn.
// The colours go: even nodes of even rows, odd ones of odd rows, even ones of odd rows, and odd
// ones of even rows.
template <class Real>
template <bool WithinPlane>
NeighbourTerms<Real> LevelSweeps<Real>::terms_of(Index s, const Node& row, Index odd, Index first,
                                                 Neighbours which) const {
    const LevelOperator& a = level_.species[s];
    const Real* zeros = state_.x.row(0, 0) + 1;
    const int axes = WithinPlane ? 2 : shape_.axes;
    const auto number = [this](const Node& of) { return WithinPlane ? of[1] : shape_.row(of); };
    const auto turn = [this](const Node& of, Index half) {
        return WithinPlane ? 2 * ((of[1] ^ half) & 1) + half : turn_of(of, half);
    };
    const Index own = which == Neighbours::all ? 0 : turn(row, odd);
    NeighbourTerms<Real> found;
    found.count = a.neighbours;
    found.couplings = a.couplings[number(row)] + odd * half_ + first;
    found.stride = width_;
    found.shift = static_cast<Real>(shifts_[s]);
    const auto half_row = [&](const Node& other, Index half) {
        const Index r = number(other);
        const bool counts = which == Neighbours::all ||
                            (r > 0 && (which == Neighbours::earlier) == (turn(other, half) < own));
        found.any = found.any || counts;
        return counts ? state_.x.row(s, r) + half * half_ + first : zeros;
    };
    // Step n of LevelShape::steps() leads to the row (j, k), or steps n and n + 1 do, west and
    // east.
    const auto in_line = [&](Index n, Index j, Index k) {
        found.values[n] = half_row({1, j, k}, odd);
    };
    const auto beside = [&](Index n, Index j, Index k) {
        found.values[n + 1] = half_row({1, j, k}, 1 - odd) + odd;
        found.values[n] = found.values[n + 1] - 1;
    };
    const Index j = row[1];
    const Index k = row[2];
    const std::array along_y = WithinPlane
                                   ? std::array{j - 1, j + 1}
                                   : std::array{shape_.wrapped(1, j - 1), shape_.wrapped(1, j + 1)};
    const Index sides = 2 * Index{axes};
    beside(0, j, k);
    in_line(2, along_y[0], k);
    in_line(3, along_y[1], k);
    if (a.neighbours > sides) {
        beside(sides, along_y[0], k);
        beside(sides + 2, along_y[1], k);
    }
    for (Index way = 0; way < 2 && axes == 3; ++way) {
        const Index along_z = shape_.wrapped(2, k + 2 * way - 1);
        in_line(4 + way, j, along_z);
        if (a.neighbours > sides) {
            beside(10 + 2 * way, j, along_z);
            for (Index corner = 0; corner < 2; ++corner) {
                in_line(14 + 6 * way + 3 * corner, along_y[corner], along_z);
                beside(15 + 6 * way + 3 * corner, along_y[corner], along_z);
            }
        }
    }
    return found;
}

template <class Real>
NodeTerms<Real> LevelSweeps<Real>::own_terms(Index s, Index r, Index slot) const {
    const float* local = level_.species[s].local[r] + slot;
    return {local, local + width_,
            with_jacobian_ ? state_.jacobian.row(s * species_ + s, r) + slot : state_.x.row(0, 0),
            state_.b.row(s, r) + slot};
}

// The half rows of a system are too many and too short for the processor to foresee.
template <class Real> void LevelSweeps<Real>::prefetch(Index s, Index r, Range slots) const {
    const auto fetch = [slots](const auto* row) {
        for (Index i = slots.first; i < slots.end(); i += bytes_per_line / Index{sizeof(*row)}) {
            __builtin_prefetch(row + i, 0, 2);
        }
    };
    asm volatile(""); // GCC would drop the call of a function that has no other effect.
    const LevelOperator& a = level_.species[s];
    for (Index n = 0; n < a.neighbours && a.couplings[r] != a.couplings[r - 2]; ++n) {
        fetch(a.couplings[r] + n * width_);
    }
    for (Index n = 0; n < 2 && a.local[r] != a.local[r - 2]; ++n) {
        fetch(a.local[r] + n * width_);
    }
    fetch(state_.b.row(s, r));
    for (Index other = 0; other < species_; ++other) {
        fetch(state_.jacobian.row(s * species_ + other, r));
    }
}

template <class Real>
void LevelSweeps<Real>::relax_together(const Node& row, Index odd, Neighbours which,
                                       SweepScratch<Real>& scratch) const {
    const Index m = species_;
    const Index j = shape_.row(row);
    const bool looks_ahead = shape_.axes == 2 && m <= species_in_registers &&
                             j + 2 <= shape_.count[1] && m * shape_.nodes() > cached_unknowns;
    for (Index first = 0; first < half_; first += nodes_per_solve(m)) {
        const Index n = std::min(half_ - first, nodes_per_solve(m));
        const Index slot = odd * half_ + first;
        Real* rhs = scratch.equations.data();
        Real* diagonals = rhs + m * n;
        for (Index s = 0; s < m; ++s) {
            Kernels::prepare(n, terms(s, row, odd, first, which), own_terms(s, j, slot),
                             diagonals + s * n, rhs + s * n);
            if (looks_ahead) {
                prefetch(s, j + 2, {slot, n});
            }
            for (Index r = 0; r < m; ++r) {
                scratch.entries[s * m + r] =
                    r == s ? diagonals + s * n : state_.jacobian.row(s * m + r, j) + slot;
            }
            scratch.results[s] = state_.x.row(s, j) + slot;
        }
        Kernels::solve_nodes(n, m, scratch.entries.data(), scratch.blocks, rhs,
                             scratch.results.data());
    }
}

template <class Real> void LevelSweeps<Real>::set_ghosts(Real* row) const {
    const Index last = shape_.count[0];
    row[0] = shape_.periodic[0] ? row[shape_.slot(last)] : 0;
    row[shape_.slot(last + 1)] = shape_.periodic[0] ? row[shape_.slot(1)] : 0;
}

template <class Real>
void LevelSweeps<Real>::relax_row(const Node& row, Index odd, bool from_zero,
                                  SweepScratch<Real>& scratch) const {
    const Neighbours which = from_zero ? Neighbours::earlier : Neighbours::all;
    const bool together = with_jacobian_ && species_ > 1;
    const Index r = shape_.row(row);
    if (together) {
        relax_together(row, odd, which, scratch);
    }
    for (Index s = 0; s < species_; ++s) {
        Real* x = state_.x.row(s, r);
        if (!together) {
            Kernels::relax(half_, terms(s, row, odd, 0, which), own_terms(s, r, odd * half_),
                           x + odd * half_);
        }
        set_ghosts(x);
        if (from_zero && shape_.has_seam(0) && colour_of(row, 1) > colour_of(row, odd)) {
            x[0] = x[shape_.slot(shape_.count[0] + 1)] = 0;
        }
    }
}

template <class Real>
void LevelSweeps<Real>::relax(Index colour, Index slab, bool from_zero,
                              SweepScratch<Real>& scratch) const {
    for (Index j = 1; j <= shape_.rows_per_slab(); ++j) {
        const Node row = shape_.start(slab, j);
        const Index odd = (colour + (shape_.axes == 3 ? j : 0)) & 1;
        if (colour_of(row, odd) != colour) {
            return;
        }
        relax_row(row, odd, from_zero, scratch);
    }
}

// Each node's equation held when it was relaxed, so only the later nodes leave a residual.
template <class Real> void LevelSweeps<Real>::residual(Index s, const Node& row, Real* out) const {
    for (Index odd = 0; odd < 2; ++odd) {
        Kernels::gather(half_, terms(s, row, odd, 0, Neighbours::later), out + odd * half_);
    }
    // At a seam the ghosts lie among the even nodes, but got their values with the odd ones.
    const LevelOperator& a = level_.species[s];
    const Index own = turn_of(row, 1);
    for (Index n = 0; n < a.neighbours && shape_.has_seam(0); ++n) {
        const Step& step = shape_.steps()[n];
        const Node other = shape_.beside(row, step);
        if (step[0] != 0 && shape_.row(other) > 0 && turn_of(other, 0) < own &&
            turn_of(other, 1) >= own) {
            const Index end = step[0] < 0 ? 1 : shape_.count[0];
            out[shape_.slot(end)] += static_cast<Real>(shifts_[s]) *
                                     a.couplings[shape_.row(row)][n * width_ + shape_.slot(end)] *
                                     state_.x.row(s, shape_.row(other))[shape_.slot(end + step[0])];
        }
    }
}

template struct SweepScratch<float>;
template struct SweepScratch<double>;
template class LevelSweeps<float>;
template class LevelSweeps<double>;

} // namespace kryphi::detail
