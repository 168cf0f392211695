#pragma once

#include "linalg/operators/operator.hpp"
#include "space/boundary/boundary_table.hpp"
#include "space/sweep/sweep.hpp"

#include <memory>

namespace kryphi::detail {

/// A0 and C of each species as sums of one term per axis, for the schemes that split by direction.
class Directions {
public:
    Directions() = default;
    Directions(const Directions&) = delete;
    Directions& operator=(const Directions&) = delete;
    virtual ~Directions() = default;

    [[nodiscard]] virtual int count() const = 0;

    /// Throws unless the terms commute, without which a splitting loses order.
    virtual void require_commuting() const = 0;

    [[nodiscard]] virtual std::unique_ptr<Operator<double>> operator_along(Index species,
                                                                           int axis) const = 0;
    [[nodiscard]] virtual BoundaryMatrix boundary_matrix_along(Index species, int axis) const = 0;

    /// The fast linear substep along one axis. Null if that is both periodic and stretched.
    [[nodiscard]] virtual std::unique_ptr<Sweep> make_sweep(Index species, int axis,
                                                            double tolerance) const = 0;
};

} // namespace kryphi::detail
