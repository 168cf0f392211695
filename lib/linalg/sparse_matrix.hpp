#pragma once

#include "core/scalar.hpp"
#include "linalg/ellipse.hpp"
#include "linalg/solvers/direct_solver.hpp"
#include "linalg/weights.hpp"

#include <kryphi/detail/operator_source.hpp>

namespace kryphi::detail {

/// Where a member's rows and columns of a shared matrix leave its diagonal block. Row i of both
/// lists the other members' indices j under numbers of its own, which lie past the block.
template <class Entry> struct Border {
    const Team* team = &Team::alone();
    CompressedRows<Entry> across{}; ///< a_ij
    CompressedRows<Entry> down{};   ///< a_ji
};

/// A user's matrix by rows, with the facts that follow from its entries. Once it is set up,
/// operators on real and on complex vectors can share it.
template <class Entry> class SparseMatrix {
public:
    /// Throws if an entry is not finite, or if a declared self-adjointness does not hold.
    /// With a border, `source` is a diagonal block, and the facts are those of the whole matrix.
    explicit SparseMatrix(const OperatorSource<Entry>& source, Border<Entry> border = {});

    /// Takes weights in which a large matrix is self-adjoint, if it has none and some are found.
    void seek_weights();

    [[nodiscard]] const CompressedRows<Entry>& rows() const { return *rows_; }
    /// The transpose. Null if the matrix is self-adjoint.
    [[nodiscard]] const CompressedRows<Entry>* columns() const { return columns_.get(); }
    [[nodiscard]] DirectSolver<Entry> solver() const { return {rows_, weights_, self_adjoint_}; }

    /// Those that were given, or else those that balance a badly scaled matrix.
    [[nodiscard]] const Weights& weights() const { return weights_; }
    [[nodiscard]] const Team& team() const { return *border_.team; }
    [[nodiscard]] bool self_adjoint() const { return self_adjoint_; }
    [[nodiscard]] double norm() const { return norm_; }
    [[nodiscard]] double least_diagonal() const { return least_diagonal_; }
    [[nodiscard]] bool exact() const { return exact_; } ///< As in Pencil.

    /// A bound on the real parts of the eigenvalues of t A, for a real t.
    [[nodiscard]] double real_edge(double t) const { return std::max(t * lowest_, t * highest_); }

    /// As Operator::abscissa, from Gershgorin's discs. One pass over the matrix unless it is
    /// self-adjoint.
    [[nodiscard]] double abscissa(Complex t) const;

    /// As Operator::ellipse, for real entries. One pass over the matrix.
    [[nodiscard]] Ellipse ellipse() const;

private:
    template <class Visit> void for_pairs_in_row(Index i, const Visit& visit) const;
    template <class Time> [[nodiscard]] double edge_of_hermitian_part(Time t) const;
    void find_norm_and_interval();
    void narrow_interval();
    [[nodiscard]] bool is_self_adjoint() const;
    void choose_units();
    [[nodiscard]] double unit_ratio(Index i, Index j) const;
    [[nodiscard]] double weighted_norm() const;

    std::shared_ptr<const CompressedRows<Entry>> rows_;
    std::shared_ptr<const CompressedRows<Entry>> columns_; ///< Dropped if self-adjoint.
    Border<Entry> border_;
    Weights weights_;
    bool exact_;
    bool same_pattern_ = false; ///< Whether rows and columns pair off, entry by entry.
    bool self_adjoint_ = false;
    double least_diagonal_ = 0;
    double largest_diagonal_ = 0;
    /// The least sum of magnitudes in a row, or that in a column if it is larger.
    double lightest_line_ = 0;
    double norm_ = 0;
    double lowest_ = 0; ///< Bounds on the real parts of the eigenvalues.
    double highest_ = 0;
};

} // namespace kryphi::detail
