#include "operators.hpp"

#include "core/fail.hpp"
#include "interpreter.hpp"

#include <nanobind/stl/complex.h>

#include <algorithm>
#include <numeric>

namespace nb = nanobind;

namespace kryphi::python {
namespace {

using detail::CompressedRows;
using detail::fail;

template <class Scalar> std::span<const Scalar> view_of(nb::handle vector) {
    const auto array = nb::cast<Packed<const Scalar, 1>>(vector, false);
    return {array.data(), array.size()};
}

/// The library trusts the indices, and those of a SciPy matrix can be anything. Entries at one
/// place add up.
template <class Integer, class Entry>
void copy_pattern(nb::handle lines, Index size, const char* name, CompressedRows<Entry>& rows) {
    const std::span starts = view_of<Integer>(lines.attr("starts"));
    const std::span indices = view_of<Integer>(lines.attr("indices"));
    const std::span values = view_of<Entry>(lines.attr("values"));
    if (std::ssize(starts) != size + 1 || starts.front() != 0 ||
        !std::is_sorted(starts.begin(), starts.end()) ||
        starts.back() > std::min(std::ssize(indices), std::ssize(values))) {
        fail("the indptr of ", name, " does not fit its shape and its entries");
    }
    rows.reserve(size, starts.back());
    std::vector<Index> order;
    for (Index line = 0; line < size; ++line) {
        order.resize(starts[line + 1] - starts[line]);
        std::iota(order.begin(), order.end(), starts[line]);
        const auto precedes = [&](Index a, Index b) {
            return std::pair(indices[a], a) < std::pair(indices[b], b);
        };
        if (!std::is_sorted(order.begin(), order.end(), precedes)) {
            std::sort(order.begin(), order.end(), precedes);
        }
        for (Index last = -1; const Index k : order) {
            if (indices[k] < 0 || indices[k] >= size) {
                fail(name, " has an entry at the index ", indices[k], ", but its size is ", size);
            }
            if (std::exchange(last, indices[k]) == indices[k]) {
                rows.values.back() += values[k];
            } else {
                rows.add(indices[k], values[k]);
            }
        }
        rows.end_row();
    }
}

/// From an `_operators.Lines`.
template <class Entry>
std::shared_ptr<const CompressedRows<Entry>> copy_of(nb::handle lines, Index size,
                                                     const char* name) {
    auto rows = std::make_shared<CompressedRows<Entry>>();
    detail::within_memory("the copy of the matrix", [&] {
        nb::cast<int>(lines.attr("indices").attr("itemsize")) == sizeof(std::int32_t)
            ? copy_pattern<std::int32_t>(lines, size, name, *rows)
            : copy_pattern<std::int64_t>(lines, size, name, *rows);
    });
    return rows;
}

/// The function gets a copy, which it may keep or change.
template <class Entry> void call_on(nb::handle function, Index size, const Entry* x, Entry* y) {
    const Locked locked;
    const nb::ndarray<nb::numpy, Entry> argument(const_cast<Entry*>(x),
                                                 {static_cast<std::size_t>(size)}, nb::handle());
    const nb::object result = call(function, nb::cast(argument, nb::rv_policy::copy));
    const std::span values = view_of<Entry>(result);
    detail::require_result_size(std::ssize(values), size);
    std::copy(values.begin(), values.end(), y);
}

template <class Entry>
detail::RawMap<Entry> solver_from(nb::handle factorize, Index size, Entry shift) {
    const Locked locked;
    const std::shared_ptr<PyObject> solve(call(factorize, shift).release().ptr(),
                                          [](PyObject* object) {
                                              const Locked again;
                                              nb::handle(object).dec_ref();
                                          });
    return [solve, size](const Entry* b, Entry* x) { call_on(solve.get(), size, b, x); };
}

} // namespace

template <class Entry> detail::OperatorSource<Entry> operator_source(nb::handle description) {
    detail::OperatorSource<Entry> source;
    const Index size = source.size = nb::cast<Index>(description.attr("size"));
    detail::require_square(size, size);
    if (const nb::object matrix = description.attr("matrix"); !matrix.is_none()) {
        source.matrix = copy_of<Entry>(matrix, size, "A");
        source.transposed = nb::cast<bool>(matrix.attr("by_columns"));
    } else {
        source.product = [product = nb::handle(description.attr("product").ptr()),
                          size](const Entry* x, Entry* y) { call_on(product, size, x, y); };
    }
    if (const nb::object mass = description.attr("mass"); !mass.is_none()) {
        source.mass = copy_of<Entry>(mass, size, "mass");
        source.mass_transposed = nb::cast<bool>(mass.attr("by_columns"));
    }
    if (const nb::object weights = description.attr("weights"); !weights.is_none()) {
        const std::span values = view_of<double>(weights);
        source.self_adjoint = true;
        source.weights.assign(values.begin(), values.end());
    }
    if (const nb::object given = description.attr("shifted_solver"); !given.is_none()) {
        source.shifted_solver = [factorize = nb::handle(given), size](Entry shift) {
            return solver_from(factorize, size, shift);
        };
    }
    return source;
}

template detail::OperatorSource<double> operator_source(nb::handle);
template detail::OperatorSource<std::complex<double>> operator_source(nb::handle);

} // namespace kryphi::python
