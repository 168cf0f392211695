#pragma once

#include <kryphi/index.hpp>

#include <algorithm>
#include <cmath>
#include <vector>

namespace kryphi::detail {

/// The positive weights of an inner product, as a tensor product: entry i + j along.size() has
/// the weight along[i] across[j]. If `along` is empty, all weights are 1.
struct Weights {
    std::vector<double> along;
    std::vector<double> across{1.0};

    [[nodiscard]] bool uniform() const { return along.empty(); }

    [[nodiscard]] double operator[](Index i) const {
        return uniform() ? 1.0 : along[i % std::ssize(along)] * across[i / std::ssize(along)];
    }

    /// The factor by which a relative error may be larger in the 2-norm than in the weighted one.
    [[nodiscard]] double distortion() const {
        const auto spread = [](const std::vector<double>& w) {
            return *std::max_element(w.begin(), w.end()) / *std::min_element(w.begin(), w.end());
        };
        return uniform() ? 1.0 : std::sqrt(spread(along) * spread(across));
    }
};

} // namespace kryphi::detail
