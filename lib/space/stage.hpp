#pragma once

#include "core/range.hpp"
#include "linalg/column.hpp"

#include <array>
#include <span>

namespace kryphi::detail {

/// A stage of an explicit method, on whole states:
///
///     out = own u + weight U'(time, u) + the sum of factor (state - u) over the terms.
///
/// `out` may be the state of a term, but not u.
struct Stage {
    struct Term {
        double factor = 0;
        const double* state = nullptr;
    };

    double time = 0;
    const double* u = nullptr;
    double* out = nullptr;
    double own = 1;
    double weight = 0;
    Index term_count = 0;
    std::array<Term, 5> terms{};
};

/// A space whose reacting nodes lie in slabs of rows, each slab coupled only to the two beside it.
/// Stages can then follow each other slab by slab, while those are in cache.
class RowStages {
public:
    struct Shape {
        Index row_length = 0;
        Index rows_per_slab = 1;
        Index slabs = 0;
        bool periodic = false; ///< Whether the last slab lies beside the first.
        /// Whether every species is unknown at every node, so that a state lists the nodes once
        /// for each.
        bool full = false;
    };

    RowStages() = default;
    RowStages(const RowStages&) = delete;
    RowStages& operator=(const RowStages&) = delete;
    virtual ~RowStages() = default;

    [[nodiscard]] virtual Shape shape() const = 0;

    /// Sets the positions of some nodes of one row. They are those of the nodes from `last` on,
    /// unless that is negative.
    virtual void locate(Range nodes, Index last, double* positions, Index stride) const = 0;

    /// Where a state holds those nodes of one row at which a species is unknown.
    [[nodiscard]] virtual Range unknowns(Index species, Range nodes) const = 0;

    /// Does a stage on some nodes of one row. `inflow` is C g for each species. `rates` holds f,
    /// laid out as in NodeBatch, and is overwritten.
    virtual void apply(const Stage& stage, std::span<const Column<double>> inflow, Range nodes,
                       double* rates, Index stride) const = 0;
};

} // namespace kryphi::detail
