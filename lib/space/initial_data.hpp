#pragma once

#include "model/layout.hpp"

#include <kryphi/species.hpp>

namespace kryphi::detail {

/// The initial values of one species, in whichever form they were given.
class InitialData {
public:
    /// Throws if they are not set, or are an array that fits neither the layout nor `also_allowed`
    /// values.
    InitialData(const SpeciesData& data, const Layout& layout, std::string suffix,
                Index also_allowed = -1);

    [[nodiscard]] bool is_array() const { return !values_.empty(); }

    /// At node k of the layout, which lies at p. Throws unless the value is finite.
    double operator()(Index k, Point p) const;

private:
    const SpeciesData& data_;
    std::string suffix_;
    std::span<const double> values_;
};

} // namespace kryphi::detail
