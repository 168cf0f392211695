#pragma once

// Gershgorin's discs of X^-1 A X hold the eigenvalues of A for any positive diagonal X. Those of A
// itself are set by its worst row, which on an irregular mesh lies far beyond the spectrum. Power
// iteration on the magnitudes of the entries finds an X that evens them out.

#include "core/scalar.hpp"

#include <kryphi/detail/operator_source.hpp>

#include <algorithm>
#include <vector>

namespace kryphi::detail {

/// A proven bound on the real parts of the eigenvalues of sign A, for a sign of 1 or -1. It is
/// not below 0, and gains most where the diagonal of that is positive.
template <class Entry> double far_edge(const CompressedRows<Entry>& a, double sign) {
    // A pass takes the time of a few products, and a series is shorter by half of what it gains.
    constexpr double least_gain = 0.03;
    constexpr int most_passes = 8;
    constexpr double least_scale = 1e-8; // Keeps X positive, and the products from underflow.

    std::vector<double> x(a.rows(), 1.0);
    std::vector<double> image(a.rows());
    double edge = infinity;
    for (int pass = 0; pass < most_passes; ++pass) {
        double reach = 0;
        for (Index i = 0; i < a.rows(); ++i) {
            double sum = 0;
            for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
                const Index j = a.columns[k];
                sum += (j == i ? sign * std::real(a.values[k]) : magnitude(a.values[k])) * x[j];
            }
            image[i] = sum;
            reach = std::max(reach, sum / x[i]);
        }
        const bool gains = reach < (1 - least_gain) * edge;
        edge = std::min(edge, reach);
        if (!gains || reach == 0) {
            break;
        }
        std::transform(image.begin(), image.end(), x.begin(),
                       [=](double value) { return std::max(value / reach, least_scale); });
    }
    return edge;
}

} // namespace kryphi::detail
