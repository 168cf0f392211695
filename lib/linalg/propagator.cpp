#include "linalg/propagator.hpp"

#include "core/interrupt.hpp"
#include "core/loops.hpp"
#include "core/parallel.hpp"

#include <utility>

namespace kryphi::detail {

// A panel of the result stays in cache while the matrix streams past it once.
template <class T> void Square<T>::multiply(const T* columns, Index count, T* out) const {
    constexpr Index panel = 8;
    const Index n = size_;
    parallel_for(ceil_divide(count, panel), n * n * count / panel, [&](Index p, int) {
        const FlushSubnormals flush;
        const Index end = std::min(count, (p + 1) * panel);
        std::fill(out + p * panel * n, out + end * n, T{});
        vectorized([&] {
            for (Index k = 0; k < n; ++k) {
                for (Index j = p * panel; j < end; ++j) {
                    const T factor = columns[j * n + k];
                    if (size_of(factor) != 0) {
                        T* sum = out + j * n;
                        assign(n, sum, [sum, factor, column = &entries_[k * n]](Index i) {
                            return sum[i] + times(factor, column[i]);
                        });
                    }
                }
            }
        });
    });
}

// Horner's rule for exp(x) - I, with x on the right, where its zeros are skipped.
template <class T>
Propagator<T>::Propagator(const Square<T>& x)
    : others_(x.size()), product_(x.size()), diagonal_(x.size()), less_one_(x.size()) {
    const Index n = x.size();
    T coefficient = 1.0;
    for (int k = 2; k <= degree; ++k) {
        coefficient = coefficient / T(k);
    }
    for (int k = degree; k >= 1; --k) {
        InterruptScope::poll();
        for (Index i = 0; i < n; ++i) {
            others_(i, i) = others_(i, i) + coefficient;
        }
        others_.multiply(&x(0, 0), n, &product_(0, 0));
        std::swap(others_, product_);
        coefficient = k == 2 ? T(1.0) : static_cast<double>(k) * coefficient;
    }
    for (Index i = 0; i < n; ++i) {
        less_one_[i] = std::exchange(others_(i, i), T{});
        diagonal_[i] = T(1.0) + less_one_[i];
    }
}

/// Derives the less accurate form of a diagonal entry from the other.
template <class T> void Propagator<T>::reconcile(Index i) {
    if (near_one(i)) {
        diagonal_[i] = T(1.0) + less_one_[i];
    } else {
        less_one_[i] = diagonal_[i] - T(1.0);
    }
}

// (D + N)^2 = D^2 + (D N + N D) + N^2
template <class T> void Propagator<T>::square() {
    InterruptScope::poll();
    const Index n = others_.size();
    others_.multiply(&others_(0, 0), n, &product_(0, 0));
    const FlushSubnormals flush;
    vectorized([&] {
        for (Index j = 0; j < n; ++j) {
            T* column = &others_(0, j);
            assign(n, column,
                   [column, d = diagonal_.data(), own = diagonal_[j], paths = &product_(0, j)](
                       Index i) { return times(d[i] + own, column[i]) + paths[i]; });
        }
        for (Index i = 0; i < n; ++i) {
            const T returns = std::exchange(others_(i, i), T{});
            less_one_[i] = times(less_one_[i], diagonal_[i] + T(1.0)) + returns;
            diagonal_[i] = times(diagonal_[i], diagonal_[i]) + returns;
            reconcile(i);
        }
    });
}

template <class T> void Propagator<T>::conserve(Conserved lines) {
    const Index size = others_.size();
    for (Index line = 0; line < size && lines != Conserved::nothing; ++line) {
        const auto entry = [&](Index k) -> T& {
            return lines == Conserved::columns ? others_(k, line) : others_(line, k);
        };
        T leaving{};
        for (Index k = 0; k < size; ++k) {
            leaving = leaving + entry(k);
        }
        if (near_one(line)) {
            less_one_[line] = -leaving;
            diagonal_[line] = T(1.0) - leaving;
            continue;
        }
        const T scale = T(1.0) / (leaving + diagonal_[line]);
        for (Index k = 0; k < size; ++k) {
            entry(k) = times(scale, entry(k));
        }
        diagonal_[line] = times(scale, diagonal_[line]);
        less_one_[line] = diagonal_[line] - T(1.0);
    }
}

template <class T> void Propagator<T>::apply(const T* columns, Index count, T* out) const {
    const Index n = others_.size();
    others_.multiply(columns, count, out);
    for (Index k = 0; k < n * count; ++k) {
        out[k] = out[k] + times(diagonal_[k % n], columns[k]);
    }
}

template class Square<double>;
template class Square<Complex>;
template class Square<Wide>;
template class Square<WideComplex>;
template class Propagator<double>;
template class Propagator<Complex>;
template class Propagator<Wide>;
template class Propagator<WideComplex>;

} // namespace kryphi::detail
