#pragma once

#include "space/species_grid.hpp"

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
    PerAxis<ModeAxis> axes;
    double decay = 0;

    /// Of one transform, as OperatorTraits::product_cost. Empty in a build without FFTW.
    [[nodiscard]] std::optional<double> cost() const;

    [[nodiscard]] std::unique_ptr<Eigenbasis> make_basis() const;
};

/// While it lives, new grids do without transforms, as in a build without FFTW. For benchmarks.
class WithoutTransforms {
public:
    WithoutTransforms();
    ~WithoutTransforms();
    WithoutTransforms(const WithoutTransforms&) = delete;
    WithoutTransforms& operator=(const WithoutTransforms&) = delete;
};

/// Empty unless the eigenvectors of this part of a species are sines and cosines.
std::optional<GridModes> find_modes(const SpeciesGrid& species, Part part);

} // namespace kryphi::detail
