#pragma once

#include <kryphi/data.hpp>
#include <kryphi/detail/access.hpp>

namespace kryphi {

namespace detail {

struct Condition {
    bool periodic = false;
    Field alpha{};
    Field beta{};
    TimeField g{};
    TimeField g_t{}; ///< Exact derivatives; unset ones are taken by differences.
    TimeField g_s{};
    TimeField g_ss{};
};

} // namespace detail

/// The condition on one side. Make it with `dirichlet`, `neumann`, `robin` or `periodic`.
class BoundaryCondition {
public:
    explicit BoundaryCondition(detail::Condition condition) : condition_(std::move(condition)) {}

    /// This condition with an exact dg/dt.
    [[nodiscard]] BoundaryCondition with_time_derivative(TimeField g_t) const {
        BoundaryCondition copy = *this;
        copy.condition_.g_t = std::move(g_t);
        return copy;
    }

    /// This condition with the exact first and second derivatives of g along the side, towards
    /// growing x or y. Only splitting by direction in 2D uses them.
    [[nodiscard]] BoundaryCondition with_side_derivatives(TimeField first, TimeField second) const {
        BoundaryCondition copy = *this;
        copy.condition_.g_s = std::move(first);
        copy.condition_.g_ss = std::move(second);
        return copy;
    }

private:
    friend struct detail::Access;
    [[nodiscard]] const detail::Condition& description() const { return condition_; }
    detail::Condition condition_;
};

/// alpha u + beta du/dn = g, where n is the outward normal. beta is zero on all of a flat side
/// or nowhere. On the rim it may be zero in parts.
inline BoundaryCondition robin(Field alpha, Field beta, TimeField g) {
    return BoundaryCondition(
        {.alpha = std::move(alpha), .beta = std::move(beta), .g = std::move(g)});
}

/// u = g
inline BoundaryCondition dirichlet(TimeField g) {
    return robin(1.0, 0.0, std::move(g));
}

/// du/dn = g, where n is the outward normal: on the left side that is -du/dx.
inline BoundaryCondition neumann(TimeField g) {
    return robin(0.0, 1.0, std::move(g));
}

/// Joins a side to the opposite one, which must be periodic too.
inline BoundaryCondition periodic() {
    return BoundaryCondition({.periodic = true});
}

} // namespace kryphi
