#include "linalg/symmetrize.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace kryphi::detail {
namespace {

/// The weights of drift and of most reversible chains span far more, and would cost many digits.
constexpr double widest_span_of_weights = 1e6;

/// An entry below this part of its row may be what a cancellation left, and passes no weight on.
constexpr double faint_link = 1e-5;

/// Two paths to one unknown must give the same weight within this.
constexpr double disagreement_of_paths = 1e-10;

/// Rounding adds up along each path, and leaves steps where two meet. These level them.
constexpr int levelling_sweeps = 4;

double sum_of_row(const CompressedRows<double>& a, Index i) {
    return std::accumulate(a.values.begin() + a.starts[i], a.values.begin() + a.starts[i + 1], 0.0,
                           [](double sum, double value) { return sum + std::abs(value); });
}

/// Passes the weights on from neighbour to neighbour, breadth first.
std::vector<double> weights_along_paths(const CompressedRows<double>& a,
                                        const CompressedRows<double>& transposed) {
    std::vector<double> weights(a.rows());
    std::vector<Index> queue;
    double least = 1;
    double largest = 1;
    for (Index next = 0, root = 0; next < a.rows(); ++next) {
        for (; next == std::ssize(queue); ++root) {
            if (weights[root] == 0) {
                weights[root] = 1;
                queue.push_back(root);
            }
        }
        const Index i = queue[next];
        const double faint = faint_link * sum_of_row(a, i);
        for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
            if (std::abs(a.values[k]) <= faint) {
                continue;
            }
            const double found = weights[i] * (a.values[k] / transposed.values[k]);
            double& weight = weights[a.columns[k]];
            least = std::min(least, found);
            largest = std::max(largest, found);
            if (!(largest < widest_span_of_weights * least) ||
                (weight > 0 && std::abs(found - weight) > disagreement_of_paths * weight)) {
                return {};
            }
            if (weight == 0) {
                weight = found;
                queue.push_back(a.columns[k]);
            }
        }
    }
    return weights;
}

} // namespace

std::vector<double> symmetrizing_weights(const CompressedRows<double>& a,
                                         const CompressedRows<double>& transposed) {
    std::vector<double> weights = weights_along_paths(a, transposed);
    for (int sweep = 0; sweep < levelling_sweeps; ++sweep) {
        for (Index i = 0; i < std::ssize(weights); ++i) {
            double excess = 0;
            for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
                excess += weights[a.columns[k]] * std::abs(transposed.values[k]) -
                          weights[i] * std::abs(a.values[k]);
            }
            // With the diagonal in the sum, this goes about half the way.
            weights[i] += excess != 0 ? excess / sum_of_row(a, i) : 0;
        }
    }
    const bool usable = std::all_of(weights.begin(), weights.end(), [](double weight) {
        return std::isnormal(weight) && weight > 0;
    });
    return usable ? weights : std::vector<double>{};
}

} // namespace kryphi::detail
