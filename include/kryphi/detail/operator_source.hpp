#pragma once

// What the headers hand to the compiled library. No Eigen object crosses this edge, because Eigen's
// allocator and alignment depend on the flags that each side was compiled with.

#include <kryphi/detail/memory.hpp>
#include <kryphi/index.hpp>
#include <kryphi/phi_options.hpp>

#include <complex>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <utility>
#include <vector>

namespace kryphi::detail {

/// A sparse matrix by rows: row i holds the entries starts[i] to starts[i + 1] - 1.
template <class Entry> struct CompressedRows {
    std::vector<Index> starts{0};
    std::vector<std::int32_t> columns;
    std::vector<Entry> values;

    [[nodiscard]] Index rows() const { return std::ssize(starts) - 1; }

    void reserve(Index rows, Index entries) {
        const auto reserve_in = [](auto& array, Index count) {
            array.reserve(static_cast<std::size_t>(count));
            prefer_huge_pages(array.data(), array.capacity() * sizeof(array[0]));
        };
        reserve_in(starts, rows + 1);
        reserve_in(columns, entries);
        reserve_in(values, entries);
    }

    void resize(Index rows, Index entries) {
        reserve(rows, entries);
        starts.resize(static_cast<std::size_t>(rows + 1));
        columns.resize(static_cast<std::size_t>(entries));
        values.resize(columns.size());
    }

    void add(Index column, Entry value) {
        columns.push_back(static_cast<std::int32_t>(column));
        values.push_back(value);
    }
    void end_row() { starts.push_back(std::ssize(values)); }
};

/// Sets its second vector from its first.
template <class Entry> using RawMap = std::function<void(const Entry*, Entry*)>;

template <class S> class Operator;

/// Everything given about an operator. Exactly one of `matrix`, `product` and `built_in` is set.
template <class Entry> struct OperatorSource {
    Index size = 0;
    std::shared_ptr<const CompressedRows<Entry>> matrix;
    bool transposed = false; ///< Whether `matrix` lists columns instead of rows.
    RawMap<Entry> product;
    std::function<std::unique_ptr<Operator<Entry>>()> built_in;

    bool self_adjoint = false;
    std::vector<double> weights;
    std::function<RawMap<Entry>(Entry)> shifted_solver;

    std::shared_ptr<const CompressedRows<Entry>> mass;
    bool mass_transposed = false;
    /// False if the library computed `matrix` from the user's, and so rounded it.
    bool exact = true;
};

/// Throws unless a matrix of this shape is square and can be indexed.
void require_square(Index rows, Index columns);

/// Throws unless a mass matrix of this shape fits an operator of this size.
void require_mass_shape(Index rows, Index columns, Index size);

/// Throws unless a user's function returned a vector of the expected size.
void require_result_size(Index size, Index expected);

/// Throws unless the argument of expv is a vector.
void require_one_column(Index columns);

/// The compiled half of PhiEvaluator.
template <class Entry> class CompiledEvaluator {
public:
    CompiledEvaluator(OperatorSource<Entry> source, const PhiOptions& options);
    CompiledEvaluator(CompiledEvaluator&& other) noexcept;
    CompiledEvaluator& operator=(CompiledEvaluator&& other) noexcept;
    ~CompiledEvaluator();

    /// `input` is B and `output` gets one column per time, both packed by columns.
    template <class S>
    PhiStats evaluate(std::span<const S> times, const S* input, Index rows, Index columns,
                      S* output);

    /// exp(tA) on each column of `input`. `output` gets as many columns for each time.
    template <class S>
    PhiStats evaluate_block(std::span<const S> times, const S* input, Index rows, Index columns,
                            S* output);

    /// exp(tA) input = exp(log_norm) output, where `output` has the norm 1.
    template <class S>
    PhiStats evaluate_normalized(S t, const S* input, Index rows, S* output, double& log_norm);

private:
    struct State;
    std::unique_ptr<State> state_;
};

} // namespace kryphi::detail
