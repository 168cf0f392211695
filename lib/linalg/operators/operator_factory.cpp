#include "linalg/operators/operator_factory.hpp"

#include "core/fail.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

/// In a more skewed inner product, a small error says nothing of the error in the 2-norm.
constexpr double largest_distortion = 1e4;

template <class Entry> void check_declarations(const OperatorSource<Entry>& source) {
    if (source.mass && (source.self_adjoint || source.shifted_solver)) {
        fail("an operator with a mass matrix takes neither self_adjoint nor shifted_solver");
    }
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
    if (source_.mass) {
        take_mass();
    }
    if (Weights{source_.weights}.distortion() > largest_distortion) {
        source_.weights.clear();
        source_.self_adjoint = false;
    }
    if (source_.matrix) {
        const auto matrix = std::make_shared<SparseMatrix<Entry>>(source_);
        if (!source_.mass) {
            matrix->seek_weights();
        }
        matrix_ = matrix;
        source_.matrix.reset();
    }
}

template <class Entry> void OperatorFactory<Entry>::take_mass() {
    if (std::exchange(source_.mass_transposed, false)) {
        source_.mass = std::make_shared<CompressedRows<Entry>>(transpose(*source_.mass, size()));
    }
    bool diagonal = true;
    std::vector<Entry> lumps(size());
    std::vector<bool> filled(size());
    for_entries(*source_.mass, [&](Index i, Index j, Entry value) {
        if (!is_finite(value)) {
            fail("the mass matrix is not finite: its entry (", i, ", ", j, ") is ", value);
        }
        diagonal = diagonal && (i == j || value == Entry{});
        lumps[i] += i == j ? value : Entry{};
        filled[i] = filled[i] || value != Entry{};
    });
    if (const auto empty = std::find(filled.begin(), filled.end(), false); empty != filled.end()) {
        fail("the mass matrix is singular: its row ", empty - filled.begin(),
             " is zero; eliminate the unknowns that have no derivative");
    }
    if (!diagonal || !source_.matrix) {
        return;
    }
    auto divided = std::make_shared<CompressedRows<Entry>>(*source_.matrix);
    for (Index line = 0; line < size(); ++line) {
        for (Index k = divided->starts[line]; k < divided->starts[line + 1]; ++k) {
            divided->values[k] /= lumps[source_.transposed ? divided->columns[k] : line];
        }
    }
    source_.matrix = std::move(divided);
    source_.exact = false;
    source_.mass.reset();
    if (std::all_of(lumps.begin(), lumps.end(), [](Entry m) { return m == Entry(std::abs(m)); })) {
        std::transform(lumps.begin(), lumps.end(), std::back_inserter(source_.weights),
                       [](Entry m) { return std::abs(m); });
    }
    lumps_ = std::move(lumps);
}

template <class Entry>
template <class S>
std::unique_ptr<Operator<S>> OperatorFactory<Entry>::make_shifted(S shift) const {
    if (shift == S{}) {
        return make<S>();
    }
    const std::shared_ptr<Operator<S>> plain = make_plain<S>();
    const CompressedRows<S> mass =
        source_.mass ? converted<S>(*source_.mass) : diagonal_matrix(std::vector<S>(size(), 1));
    OperatorSource<S> shifted;
    shifted.size = size();
    // Without a mass matrix the shift stands beside the diagonal as entries of its own.
    shifted.exact = source_.exact && !source_.mass;
    if (plain->traits().has_entries) {
        shifted.matrix =
            std::make_shared<CompressedRows<S>>(combined(plain->pencil().a, -shift, mass));
    } else {
        shifted.product = [plain, mass, shift](const S* x, S* y) {
            plain->apply(1, x, y);
            for_entries(mass, [&](Index i, Index j, S value) { y[i] -= shift * value * x[j]; });
        };
    }
    if (source_.mass) {
        shifted.mass = std::make_shared<CompressedRows<S>>(mass);
    } else if (const OperatorTraits traits = plain->traits(); traits.self_adjoint.value_or(true)) {
        for (Index i = 0; i < size() && !traits.weights.uniform(); ++i) {
            shifted.weights.push_back(traits.weights[i]);
        }
    }
    if constexpr (std::is_same_v<S, Entry>) {
        // I - gamma (A - shift) is 1 + gamma shift times a matrix that the user can solve with.
        if (source_.shifted_solver) {
            shifted.shifted_solver = [make_solver = source_.shifted_solver, shift,
                                      n = size()](S gamma) -> RawMap<S> {
                const S scale = 1.0 / (1.0 + gamma * shift);
                return [solve = make_solver(gamma * scale), scale, n](const S* b, S* x) {
                    solve(b, x);
                    Vectors<S>::scale(n, scale, x, x);
                };
            };
        }
    }
    return OperatorFactory<S>(std::move(shifted)).template make<S>();
}

template std::unique_ptr<Operator<double>> OperatorFactory<double>::make_shifted(double) const;
template std::unique_ptr<Operator<Complex>> OperatorFactory<double>::make_shifted(Complex) const;
template std::unique_ptr<Operator<Complex>> OperatorFactory<Complex>::make_shifted(Complex) const;
template class OperatorFactory<double>;
template class OperatorFactory<Complex>;

} // namespace kryphi::detail
