#pragma once

#include <kryphi/index.hpp>

#include <array>
#include <memory>
#include <optional>

namespace kryphi::detail {

class Eigenbasis;

/// One axis of a stencil whose eigenvectors are sines and cosines.
struct ModeAxis {
    Index cells = 0;
    Index unknowns = 0;
    bool periodic = false;
    std::array<bool, 2> held{}; ///< Whether each end is Dirichlet rather than Neumann.
    double rate = 0;            ///< D / h^2
};

struct GridModes {
    std::array<ModeAxis, 2> axes;
    double decay = 0;

    /// Of one transform, as OperatorTraits::product_cost. Empty in a build without FFTW.
    [[nodiscard]] std::optional<double> cost() const;

    [[nodiscard]] std::unique_ptr<Eigenbasis> make_basis() const;
};

} // namespace kryphi::detail
