#pragma once

#include "core/wide.hpp"
#include "linalg/balance.hpp"
#include "linalg/propagator.hpp"
#include "linalg/rows.hpp"

#include <array>
#include <bit>
#include <span>

namespace kryphi::detail {

/// The unknowns that can be reached from those marked, in groups that do not act on one another.
/// Each group is in ascending order.
template <class S>
std::vector<std::vector<Index>> independent_groups(const Pencil<S>& pencil,
                                                   std::vector<bool> marked);

/// Whether links (from, to) between `count` nodes close a cycle.
bool has_cycle(Index count, std::vector<std::pair<Index, Index>> links);

/// The matrix with each entry changed by a few times this part of itself. The same rounding recurs
/// in equal entries, so those change alike.
template <class S> CompressedRows<S> nudged(CompressedRows<S> a, double part) {
    for (S& entry : a.values) {
        // Fibonacci hashing, whose top bits depend on all bits of the entry.
        const std::uint64_t hash =
            std::bit_cast<std::uint64_t>(size_of(entry)) * 0x9E3779B97F4A7C15U;
        entry *= 1 + std::array{-3, -1, 2, 4}[hash >> 62U] * part;
    }
    return a;
}

/// One such group with its part of `mass u' = a u`. Time is in a unit that makes |t| about 1.
template <class S> struct Subsystem {
    /// `place` gives each unknown's position in its group, or -1. `time_unit` is a power of two.
    Subsystem(const Pencil<S>& pencil, std::vector<Index> group, std::span<const Index> place,
              double time_unit);

    [[nodiscard]] Index size() const { return a.rows(); }
    [[nodiscard]] bool has_mass() const { return !mass.empty(); }

    /// a_ii, with all its digits.
    [[nodiscard]] Widened<S> diagonal(Index i) const {
        return Widened<S>(a.values[diagonal_at[i]]) + diagonal_rests[i];
    }

    /// mass times columns of wide numbers.
    [[nodiscard]] std::vector<Widened<S>> times_mass(const std::vector<Widened<S>>& columns) const;

    /// Whether the rounding in a generator's diagonal can change the result by more than
    /// `tolerance`. It can if the state runs round a fast cycle, and loses a little each time.
    [[nodiscard]] bool leaks_by_rounding(double tolerance) const;

    /// Corrects the diagonal of a generator, so that lines which sum to zero but for rounding do so
    /// exactly.
    void stop_leaks();

    std::vector<Index> members;
    CompressedRows<S> a;            ///< Sorted, and with a place for each entry of the mass matrix.
    std::vector<Index> diagonal_at; ///< The place of a_ii.
    std::vector<S> mass;            ///< In the places of `a`; empty for the identity.
    std::vector<Widened<S>> diagonal_rests; ///< What a_ii has beyond its digits in `a`.
    bool definite_mass = true;
    double mass_spread = 1; ///< As in Pencil, like the next.
    SolverCost mass_cost;
    bool symmetric = true; ///< Whether both matrices equal their transposes.
    Balance balanced;      ///< Of a, or with a mass matrix of a over its diagonal.

    /// Set if no entry off the diagonal is negative and none of these lines has a positive sum.
    Conserved conserved = Conserved::nothing;
    std::vector<Wide> line_sums;

private:
    void take_rows(const Pencil<S>& pencil, std::span<const Index> place, double time_unit);
    [[nodiscard]] CompressedRows<S> lumped() const;
    void find_conservation();
    [[nodiscard]] bool sums_to_zero(Index line) const;
};

} // namespace kryphi::detail
