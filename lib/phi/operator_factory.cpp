#include "phi/operator_factory.hpp"

#include "core/fail.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

template <class Entry> void check_declarations(const OperatorSource<Entry>& source) {
    if (source.self_adjoint && std::ssize(source.weights) != source.size) {
        fail("the operator has ", source.size, " rows, but ", source.weights.size(), " weights");
    }
    for (const double weight : source.weights) {
        if (!(weight > 0 && is_finite(weight))) {
            fail("a weight of the inner product is ", weight,
                 ", but all must be positive and finite");
        }
    }
}

} // namespace

template <class Entry>
OperatorFactory<Entry>::OperatorFactory(OperatorSource<Entry> source) : source_(std::move(source)) {
    check_declarations(source_);
    // In so skewed an inner product a small error says nothing of the error in the 2-norm.
    if (Weights{source_.weights}.distortion() > 1e4) {
        source_.weights.clear();
        source_.self_adjoint = false;
    }
    if (source_.matrix) {
        matrix_ = std::make_shared<SparseMatrix<Entry>>(source_);
        source_.matrix.reset();
    }
}

template class OperatorFactory<double>;
template class OperatorFactory<Complex>;

} // namespace kryphi::detail
