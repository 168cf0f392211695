#pragma once

#include <kryphi/boundary.hpp>

#include <array>
#include <optional>
#include <string>

namespace kryphi {

/// The differences that stand for v . grad u.
enum class Advection {
    centred, ///< Second order, but they oscillate where |v| h / D exceeds 2.
    upwind,  ///< First order, and free of oscillation.
};

namespace detail {

struct SpeciesData {
    std::string name;
    std::array<Field, 2> diffusion; ///< Along x and along y.
    VectorField velocity = Point{};
    Advection advection = Advection::centred;
    Field decay = 0.0;
    std::optional<Condition> every_side;
    std::array<std::optional<Condition>, 4> sides; ///< These take precedence.
    Field initial;
};

/// The setters of one unknown function. They return `Self`, so that calls chain.
template <class Self> class SpeciesSetters {
public:
    /// The name in messages and files.
    Self& name(std::string name) {
        data().name = std::move(name);
        return self();
    }

    /// D >= 0. It may jump, best along grid lines.
    Self& diffusion(const Field& coefficient) { return diffusion(coefficient, coefficient); }

    Self& diffusion(Field along_x, Field along_y) {
        data().diffusion = {std::move(along_x), std::move(along_y)};
        return self();
    }

    Self& velocity(VectorField velocity, Advection advection = Advection::centred) {
        data().velocity = std::move(velocity);
        data().advection = advection;
        return self();
    }

    Self& velocity(Point constant, Advection advection = Advection::centred) {
        return velocity(VectorField(constant), advection);
    }

    /// The rate c of the term -c u. Here a stiff linear rate is integrated exactly.
    Self& decay(Field rate) {
        data().decay = std::move(rate);
        return self();
    }

    /// Sets every side, replacing what was set before.
    Self& boundary(const BoundaryCondition& condition) {
        data().every_side = condition.description();
        data().sides = {};
        return self();
    }

    /// Sets or replaces one side.
    Self& boundary(Side side, const BoundaryCondition& condition) {
        data().sides.at(static_cast<std::size_t>(side)) = condition.description();
        return self();
    }

    /// u at the start. On a Dirichlet side the side's data take its place.
    Self& initial(Field values) {
        data().initial = std::move(values);
        return self();
    }

private:
    Self& self() { return static_cast<Self&>(*this); }
    SpeciesData& data() { return self().species_data(); }
};

} // namespace detail
} // namespace kryphi
