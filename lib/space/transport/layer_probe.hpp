#pragma once

#include "space/transport/row_sampler.hpp"
#include "space/transport/survey.hpp"

namespace kryphi::detail {

/// Tells whether callbacks depend on the place: it takes them in each cell and at one fixed point,
/// for the same values. It works in the arrays of one thread.
class LayerProbe : public RowSampler {
public:
    /// One species at one value everywhere, in the place of those that it has.
    struct Trial {
        Index species = -1;
        double value = 0;
    };

    LayerProbe(const FiniteVolumes& volumes, const RowTables& tables, const double* frames);

    Layers found;

    /// The batch holds the time and the gradients.
    void compare(const Box& tile, std::span<const Callback> callbacks, Point fixed, Trial trial);

private:
    Buffer<double> fixed_points_, in_cells_, at_fixed_;
};

} // namespace kryphi::detail
