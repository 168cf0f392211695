#pragma once

#include <kryphi/data.hpp>
#include <kryphi/detail/access.hpp>
#include <kryphi/detail/dependence.hpp>

namespace kryphi {

namespace detail {

/// A Robin condition whose coefficients depend on the time.
struct MovingRobin {
    TimeField alpha;
    TimeField beta;
    TimeField g;
};

/// With `inflow` or `moving`, the first members describe an insulated side.
struct Condition {
    bool periodic = false;
    Field alpha{};
    Field beta{};
    TimeField g{};
    TimeField g_t{}; ///< Exact derivatives; unset ones are taken by differences.
    TimeField g_s{};
    TimeField g_ss{};
    bool flux = false; ///< Whether g is the flux into the domain, and not du/dn.
    Dependence inflow{};
    std::optional<MovingRobin> moving{};

    [[nodiscard]] bool is_dependent() const { return inflow || moving; }
};

template <class Coefficient> TimeField as_time_field(Coefficient coefficient) {
    if constexpr (OfTime<Coefficient>) {
        return coefficient;
    } else {
        const Field field = std::move(coefficient);
        return field.constant() ? TimeField(*field.constant())
               : field.is_set() ? TimeField([field](double, Point p) { return field(p); })
                                : TimeField();
    }
}

/// With a beta that is the number 0, it is a Dirichlet condition.
Condition moving_robin(TimeField alpha, TimeField beta, TimeField g);

} // namespace detail

/// The condition on one side. Make it with `dirichlet`, `neumann`, `robin`, `inflow` or
/// `periodic`.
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

/// alpha u + beta du/dn = g, where n is the outward normal. beta may be zero in parts, which on a
/// whole box rules out the splittings.
inline BoundaryCondition robin(Field alpha, Field beta, TimeField g) {
    return BoundaryCondition(
        {.alpha = std::move(alpha), .beta = std::move(beta), .g = std::move(g)});
}

/// The same with an alpha or a beta that is a function `double(double t, Point p)`. Such a beta may
/// be zero at some times or places.
template <class Alpha, class Beta>
requires(detail::OfTime<Alpha> || detail::OfTime<Beta>) BoundaryCondition
    robin(Alpha alpha, Beta beta, const TimeField& g) {
    return BoundaryCondition(detail::moving_robin(detail::as_time_field(std::move(alpha)),
                                                  detail::as_time_field(std::move(beta)), g));
}

/// u = g
inline BoundaryCondition dirichlet(TimeField g) {
    return robin(1.0, 0.0, std::move(g));
}

/// du/dn = g, where n is the outward normal: on the left side that is -du/dx.
inline BoundaryCondition neumann(TimeField g) {
    return robin(0.0, 1.0, std::move(g));
}

/// (D grad u - F) . n = q, the flux into the domain.
inline BoundaryCondition inflow(TimeField q) {
    return BoundaryCondition({.alpha = 0.0, .beta = 1.0, .g = std::move(q), .flux = true});
}

namespace detail {

/// An inflow whose u gets its type from the model that takes it.
template <class Function> struct GenericInflow {
    Function q;

    template <bool Alone> [[nodiscard]] BoundaryCondition condition() const {
        return BoundaryCondition(
            {.alpha = 0.0, .beta = 1.0, .g = 0.0, .flux = true, .inflow = dependence_of<Alone>(q)});
    }
    operator BoundaryCondition() const { return condition<true>(); }
};

} // namespace detail

/// The same with a function `double(double t, Point p, u)`, where u is as for `diffusion`.
template <class Function>
requires(!std::is_convertible_v<Function, TimeField>) auto inflow(Function q) {
    const detail::GenericInflow<Function> generic{std::move(q)};
    if constexpr (std::is_pointer_v<Function> || requires { &Function::operator(); }) {
        return generic.template condition<true>();
    } else {
        return generic;
    }
}

/// Joins a side to the opposite one, which must be periodic too.
inline BoundaryCondition periodic() {
    return BoundaryCondition({.periodic = true});
}

} // namespace kryphi
