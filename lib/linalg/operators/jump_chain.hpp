#pragma once

#include "core/buffer.hpp"
#include "linalg/sliced_matrix.hpp"
#include "linalg/sparse_matrix.hpp"

#include <array>

namespace kryphi::detail {

/// Horner's rule in P = I + scale A, for the generator A of a Markov chain. It works only on the
/// blocks of states that hold more than a negligible amount, which is often a small part of a
/// master equation. While scale |a_ii| <= 1 on those blocks, P adds nothing to the 1-norm of a
/// vector, nor so to that of what was neglected. If it is the rows of A that sum to zero, as in a
/// backward equation, that holds for the maximum norm, and all blocks take the fastest rate.
class JumpChain {
public:
    static constexpr Index block_rows = 64;

    /// Null if an entry off the diagonal is negative, or both a row and a column have positive
    /// sums. The sliced matrix must outlive the result.
    static std::unique_ptr<JumpChain> make(const SparseMatrix<double>& matrix,
                                           const SlicedMatrix<double>& sliced);

    /// `a` is the generator by columns.
    JumpChain(const CompressedRows<double>& a, const SlicedMatrix<double>& sliced, bool backward);

    /// What a unit that is neglected in every block can come to, in the 2-norm.
    [[nodiscard]] double spread() const {
        return backward_ ? std::sqrt(static_cast<double>(size_)) : static_cast<double>(blocks());
    }

    /// The largest |a_ii|.
    [[nodiscard]] double fastest_rate() const { return fastest_rate_; }

    /// Starts from y = 0 with these vectors b_j, of which any may be null.
    void begin(std::span<const double* const> columns);

    /// The blocks where a vector holds more than a negligible 1-norm.
    struct Reach {
        Index rows = 0;
        double rate = 0; ///< Their largest |a_ii|.
    };

    /// That of the terms weights[j] b_j.
    [[nodiscard]] Reach reach(const double* weights, double negligible) const;

    /// y <- P y + the sum of weights[j] b_j. In each block, it may neglect each term and the
    /// result. Returns the rows that it worked on, and the rate of the result.
    Reach step(double scale, const double* weights, double negligible);

    [[nodiscard]] const double* y() const { return y_[newer_].data(); }

private:
    [[nodiscard]] Index blocks() const { return std::ssize(rates_); }
    [[nodiscard]] Range rows_of(Range blocks) const {
        return Range{blocks.first * block_rows, blocks.count * block_rows}.within({0, size_});
    }
    void list_due(const double* weights, double negligible);
    void advance(Range blocks, double scale, const double* weights, double negligible);

    const SlicedMatrix<double>& sliced_;
    Index size_;
    bool backward_;
    std::vector<double> rates_; ///< Of each block.
    double fastest_rate_ = 0;
    std::vector<Index> reader_starts_{0}; ///< For each block, in `readers_`:
    std::vector<std::int32_t> readers_;   ///< itself, and the blocks that it jumps to.

    std::vector<const double*> columns_;
    std::vector<std::vector<double>> amounts_; ///< The 1-norm of each column in each block,
    std::vector<double> largest_amounts_;      ///< and the largest of them.
    std::array<Buffer<double>, 2> y_;
    std::array<std::vector<char>, 2> live_; ///< The blocks of each y that are not zero.
    int newer_ = 0;
    std::vector<std::int32_t> live_inputs_; ///< How many live blocks each one reads.
    std::vector<char> wanted_;
    std::vector<Range> due_; ///< Runs of blocks.
};

} // namespace kryphi::detail
