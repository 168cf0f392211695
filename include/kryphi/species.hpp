#pragma once

#include <kryphi/boundary.hpp>
#include <kryphi/solution.hpp>

#include <array>
#include <optional>
#include <span>
#include <string>
#include <variant>
#include <vector>

namespace kryphi {

/// The differences that stand for v . grad u.
enum class Advection {
    centred, ///< Second order, but they oscillate where |v| h / D exceeds 2.
    upwind,  ///< First order, and free of oscillation.
};

namespace detail {

struct NodeValues {
    std::vector<double> values;
    Index columns = 1;
};

struct SpeciesData {
    std::string name;
    PerAxis<Field> diffusion;
    VectorField velocity = Point{};
    Advection advection = Advection::centred;
    Field decay = 0.0;
    std::optional<Condition> every_side;
    /// By Side, with the rim last. These take precedence.
    std::array<std::optional<Condition>, max_sides + 1> sides;
    std::variant<Field, NodeValues, Solution> initial;
};

/// The setters of one unknown function. They return `Self`, so that calls chain.
template <class Self> class SpeciesSetters {
public:
    /// The name in messages and files.
    Self& name(const std::string& name) {
        data().name = name;
        return self();
    }

    /// D >= 0. It may jump, best along grid lines.
    Self& diffusion(const Field& coefficient) {
        data().diffusion.fill(coefficient);
        return self();
    }

    Self& diffusion(const Field& along_x, const Field& along_y) {
        return diffusion(along_x, along_y, Field());
    }

    Self& diffusion(const Field& along_x, const Field& along_y, const Field& along_z) {
        data().diffusion = {along_x, along_y, along_z};
        return self();
    }

    Self& velocity(const VectorField& velocity, Advection advection = Advection::centred) {
        data().velocity = velocity;
        data().advection = advection;
        return self();
    }

    Self& velocity(Point constant, Advection advection = Advection::centred) {
        return velocity(VectorField(constant), advection);
    }

    /// The rate c of the term -c u. Here a stiff linear rate is integrated exactly.
    Self& decay(const Field& rate) {
        data().decay = rate;
        return self();
    }

    /// Sets every side and the rim, replacing what was set before.
    Self& boundary(const BoundaryCondition& condition) {
        data().every_side = detail::Access::description(condition);
        data().sides = {};
        return self();
    }

    /// Sets or replaces one side.
    Self& boundary(Side side, const BoundaryCondition& condition) {
        data().sides.at(static_cast<std::size_t>(side)) = detail::Access::description(condition);
        return self();
    }

    /// u at the start. On a Dirichlet side the side's data take its place.
    Self& initial(const Field& values) {
        data().initial = values;
        return self();
    }

    /// A value for every node, with x running fastest. Those outside a curved domain are not read.
    template <class Range>
    requires(!MatrixLike<Range> && std::is_convertible_v<const Range&, std::span<const double>>)
        Self& initial(const Range& range) {
        const std::span<const double> values = range;
        data().initial = NodeValues{{values.begin(), values.end()}};
        return self();
    }

    /// The same as an Eigen vector, or as a matrix laid out as Solution::values is.
    template <class Derived> Self& initial(const Eigen::DenseBase<Derived>& values) {
        const Eigen::MatrixXd matrix = values.derived().template cast<double>();
        data().initial = NodeValues{{matrix.data(), matrix.data() + matrix.size()}, matrix.cols()};
        return self();
    }

    /// An earlier solution of one species. From another grid it is interpolated.
    Self& initial(const Solution& earlier) {
        data().initial = earlier;
        return self();
    }

private:
    Self& self() { return static_cast<Self&>(*this); }
    SpeciesData& data() { return self().species_data(); }
};

} // namespace detail

/// One species of a System. It has the setters of a Problem, apart from the reaction.
class Species : public detail::SpeciesSetters<Species> {
    friend struct detail::Access;
    [[nodiscard]] const detail::SpeciesData& description() const { return data_; }
    friend class detail::SpeciesSetters<Species>;
    friend class Problem;
    detail::SpeciesData& species_data() { return data_; }

    detail::SpeciesData data_;
};

} // namespace kryphi
