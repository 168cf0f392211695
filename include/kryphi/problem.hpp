#pragma once

#include <kryphi/detail/reaction.hpp>
#include <kryphi/species.hpp>

#include <vector>

namespace kryphi {

namespace detail {

struct ModelData {
    Grid grid;
    std::vector<SpeciesData> species;
    Reaction reaction{};
};

} // namespace detail

/// Whatever `solve` and Integrator take. They check it and keep a copy.
class Model {
public:
    [[nodiscard]] const detail::ModelData& description() const { return data_; }

protected:
    explicit Model(detail::ModelData data) : data_(std::move(data)) {}
    detail::ModelData& model_data() { return data_; }

private:
    detail::ModelData data_;
};

/// u_t = div(D grad u) - v . grad u - c u + f(t, p, u) on a grid. `diffusion`, `initial` and a
/// condition on each side are required.
class Problem : public Model, public detail::SpeciesSetters<Problem> {
public:
    explicit Problem(const Grid& grid) : Model({grid, std::vector<detail::SpeciesData>(1)}) {}

    [[nodiscard]] const Grid& grid() const { return description().grid; }

    /// f as `double(double t, Point p, double u)`. Several threads call it at once.
    template <class Function> Problem& reaction(Function f) {
        model_data().reaction.f = detail::over_blocks<double, double>(std::move(f));
        return *this;
    }

    /// The exact df/du as `double(t, p, u)`. Optional.
    template <class Function> Problem& reaction_jacobian(Function f_u) {
        model_data().reaction.jacobian = detail::over_blocks<double, double>(std::move(f_u));
        return *this;
    }

    /// The exact (df/dx, df/dy) at fixed u as `Point(t, p, u)`. Optional.
    template <class Function> Problem& reaction_gradient(Function f_p) {
        model_data().reaction.gradient = detail::over_blocks<Point, double>(std::move(f_p));
        return *this;
    }

private:
    friend class detail::SpeciesSetters<Problem>;
    detail::SpeciesData& species_data() { return model_data().species.front(); }
};

} // namespace kryphi
