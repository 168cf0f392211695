// Takes the place of grid_modes.cpp in a build without FFTW.

#include "phi/eigenbasis.hpp"
#include "space/grid_modes.hpp"

namespace kryphi::detail {

std::optional<double> GridModes::cost() const {
    return {};
}

std::unique_ptr<Eigenbasis> GridModes::make_basis() const {
    return nullptr;
}

} // namespace kryphi::detail
