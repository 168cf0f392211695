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

/// The differences that stand for v . grad u, or for the divergence of a flux.
enum class Advection {
    centred, ///< Second order, but they oscillate where |v| h / D exceeds 2.
    upwind,  ///< First order, and free of oscillation.
};

class Species;

namespace detail {

struct NodeValues {
    std::vector<double> values;
    Index columns = 1;
};

/// What depends on t or u. The Field in its place then holds a number that stands in for it.
struct DependentTerms {
    PerAxis<Dependence> diffusion;
    Dependence capacity;
    BatchFunction velocity;
};

struct SpeciesData {
    std::string name;
    PerAxis<Field> diffusion;
    VectorField velocity = Point{};
    Advection advection = Advection::centred;
    Field decay = 0.0;
    Field capacity = 1.0;
    DependentTerms dependent;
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
        return diffusion(coefficient, coefficient, coefficient);
    }

    Self& diffusion(const Field& along_x, const Field& along_y) {
        return diffusion(along_x, along_y, Field());
    }

    Self& diffusion(const Field& along_x, const Field& along_y, const Field& along_z) {
        data().diffusion = {along_x, along_y, along_z};
        data().dependent.diffusion = {};
        return self();
    }

    /// D as `double(double t, Point p)` or `double(double t, Point p, u)`, for all axes or for
    /// each. u is the species' own value as a double, or those of all species as a std::array, a
    /// `std::span<const double>` or `auto`. Several threads call it at once.
    template <class... Coefficients>
    requires(sizeof...(Coefficients) <= max_axes &&
             (Dependent<Coefficients> || ...)) Self& diffusion(Coefficients... coefficients) {
        PerAxis<Field> fields;
        PerAxis<Dependence> functions;
        std::size_t axis = 0;
        ((read(std::move(coefficients), fields[axis], functions[axis]), ++axis), ...);
        if (axis == 1) {
            fields = {fields[0], fields[0], fields[0]};
            functions = {functions[0], functions[0], functions[0]};
        }
        data().diffusion = std::move(fields);
        data().dependent.diffusion = std::move(functions);
        return self();
    }

    /// The factor c > 0 of u_t. It may jump, best along grid lines.
    Self& capacity(const Field& coefficient) {
        data().capacity = coefficient;
        data().dependent.capacity = {};
        return self();
    }

    /// The same as a function of (t, p) or of (t, p, u), as for `diffusion`.
    template <Dependent Function> Self& capacity(Function coefficient) {
        read(std::move(coefficient), data().capacity, data().dependent.capacity);
        return self();
    }

    Self& velocity(const VectorField& velocity, Advection advection = Advection::centred) {
        data().velocity = velocity;
        data().dependent.velocity = {};
        data().advection = advection;
        return self();
    }

    /// v as `Point(double t, Point p)`. Several threads call it at once.
    template <OfTime<Point> Function>
    Self& velocity(Function moving, Advection advection = Advection::centred) {
        BatchFunction function = over_time_and_place<Point>(std::move(moving));
        velocity(Point{}, advection);
        data().dependent.velocity = std::move(function);
        return self();
    }

    Self& velocity(Point constant, Advection advection = Advection::centred) {
        return velocity(VectorField(constant), advection);
    }

    /// The factor of -u. Here a stiff linear rate is integrated exactly.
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

    /// The same two for an inflow with a generic u.
    template <class Function> Self& boundary(const GenericInflow<Function>& generic) {
        return boundary(generic.template condition<alone>());
    }
    template <class Function> Self& boundary(Side side, const GenericInflow<Function>& generic) {
        return boundary(side, generic.template condition<alone>());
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
    static constexpr bool alone = !std::is_same_v<Self, Species>;

    template <class Coefficient>
    static void read(Coefficient coefficient, Field& field, Dependence& dependence) {
        if constexpr (Dependent<Coefficient>) {
            dependence = dependence_of<alone>(std::move(coefficient));
            field = 1.0;
        } else {
            field = std::move(coefficient);
        }
    }

    Self& self() { return static_cast<Self&>(*this); }
    SpeciesData& data() { return self().species_data(); }
};

} // namespace detail

/// One species of a System. It has the setters of a Problem, apart from the reaction and the
/// flux.
class Species : public detail::SpeciesSetters<Species> {
    friend struct detail::Access;
    [[nodiscard]] const detail::SpeciesData& description() const { return data_; }
    friend class detail::SpeciesSetters<Species>;
    friend class Problem;
    detail::SpeciesData& species_data() { return data_; }

    detail::SpeciesData data_;
};

} // namespace kryphi
