// The entry from the public headers: it checks shapes and picks the evaluator for the scalar type.

#include "core/fail.hpp"
#include "phi/evaluator.hpp"
#include "phi/operator_factory.hpp"

#include <tuple>

namespace kryphi::detail {

void require_square(Index rows, Index columns) {
    if (rows != columns || rows < 0) {
        fail("A is ", rows, " x ", columns,
             ", but must be square, with a size that is not negative");
    }
    if (rows > std::numeric_limits<std::int32_t>::max()) {
        fail("A has ", rows, " rows, which is too large to index");
    }
}

void require_result_size(Index size, Index expected) {
    if (size != expected) {
        fail("the operator returned a vector of size ", size, " for one of size ", expected);
    }
}

void require_one_column(Index columns) {
    if (columns != 1) {
        fail("b has ", columns, " columns, but expv takes one column vector; phiv takes several");
    }
}

template <class Entry> struct PhiEngine<Entry>::State {
    State(OperatorSource<Entry> source, const PhiOptions& chosen)
        : operators(std::move(source)), options(chosen) {}

    OperatorFactory<Entry> operators;
    PhiOptions options;
    std::tuple<std::optional<Evaluator<double>>, std::optional<Evaluator<Complex>>> evaluators{};

    template <class S> Evaluator<S>& evaluator() {
        auto& slot = std::get<std::optional<Evaluator<S>>>(evaluators);
        if (!slot) {
            // One workspace at a time keeps to the memory budget.
            std::apply([](auto&... each) { (each.reset(), ...); }, evaluators);
            slot.emplace(operators.template make<S>(), options);
        }
        return *slot;
    }
};

template <class Entry>
PhiEngine<Entry>::PhiEngine(OperatorSource<Entry> source, const PhiOptions& options)
    : state_(std::make_unique<State>(std::move(source), options)) {
    validate(options);
}

template <class Entry> PhiEngine<Entry>::PhiEngine(PhiEngine&& other) noexcept = default;
template <class Entry>
PhiEngine<Entry>& PhiEngine<Entry>::operator=(PhiEngine&& other) noexcept = default;
template <class Entry> PhiEngine<Entry>::~PhiEngine() = default;

template <class Entry>
template <class S>
PhiStats PhiEngine<Entry>::evaluate(std::span<const S> times, const S* input, Index rows,
                                    Index columns, S* output) {
    const Index n = state_->operators.size();
    if (rows != n) {
        fail("B has ", rows, " rows, but the size of A is ", n, " x ", n);
    }
    std::vector<Column<S>> inputs(columns);
    std::vector<Compressor<S>> compress(columns);
    for (Index j = 0; j < columns; ++j) {
        inputs[j] = j > 0 ? compress[j](n, input + j * n, Team::alone()) : Column<S>::dense(input);
    }
    std::vector<S*> outputs(times.size());
    for (Index i = 0; i < std::ssize(times); ++i) {
        outputs[i] = output + i * n;
    }
    return state_->template evaluator<S>().evaluate(times, inputs, outputs);
}

template class PhiEngine<double>;
template class PhiEngine<Complex>;
template PhiStats PhiEngine<double>::evaluate(std::span<const double>, const double*, Index, Index,
                                              double*);
template PhiStats PhiEngine<double>::evaluate(std::span<const Complex>, const Complex*, Index,
                                              Index, Complex*);
template PhiStats PhiEngine<Complex>::evaluate(std::span<const Complex>, const Complex*, Index,
                                               Index, Complex*);

} // namespace kryphi::detail
