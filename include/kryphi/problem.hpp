#pragma once

#include <kryphi/batch.hpp>
#include <kryphi/species.hpp>

#include <memory>
#include <optional>
#include <vector>

namespace kryphi {

namespace detail {

struct MeshData;

/// Either `grid` or `mesh` is set.
struct ModelData {
    std::optional<Grid> grid;
    std::vector<Species> species;
    Reaction reaction{};
    std::shared_ptr<MeshData> mesh{};
    BatchFunction flux{}; ///< Component s max_axes + a is that of species s along axis a.
    Advection flux_advection = Advection::centred;
};

/// The setters of the reaction of one species. They return `Self`, so that calls chain.
template <class Self> class ScalarReaction {
public:
    /// f as `double(double t, Point p, double u)`, or with grad u as a fourth argument, a Point.
    /// Several threads call it at once.
    template <class Function> Self& reaction(Function f) {
        auto& self = static_cast<Self&>(*this);
        set_reaction<double, Point>(self.model_data().reaction, std::move(f));
        return self;
    }

    /// In its place, `void(double t, const Batch& nodes)`, which sets f at many nodes.
    template <class Function> Self& batch_reaction(Function f) {
        auto& self = static_cast<Self&>(*this);
        set_batch_reaction(self.model_data().reaction, 1, std::move(f));
        return self;
    }

    /// The exact df/du as `double(t, p, u)`. Optional.
    template <class Function> Self& reaction_jacobian(Function f_u) {
        return set(&Reaction::jacobian, over_batches<double, double>(std::move(f_u)));
    }

    /// The exact (df/dx, df/dy, df/dz) at fixed u as `Point(t, p, u)`. Optional.
    template <class Function> Self& reaction_gradient(Function f_p) {
        return set(&Reaction::gradient, over_batches<Point, double>(std::move(f_p)));
    }

private:
    Self& set(BatchFunction Reaction::*part, const BatchFunction& function) {
        auto& self = static_cast<Self&>(*this);
        self.model_data().reaction.*part = function;
        return self;
    }
};

} // namespace detail

/// Whatever `solve` and Integrator take: a Problem, a System, a DynamicSystem or a DiscreteProblem.
/// They check it and keep a copy.
class Model {
protected:
    friend struct detail::Access;
    [[nodiscard]] const detail::ModelData& description() const { return data_; }
    explicit Model(detail::ModelData data) : data_(std::move(data)) {}
    detail::ModelData& model_data() { return data_; }

private:
    detail::ModelData data_;
};

/// c u_t = div(D grad u) - v . grad u - decay u - div F + f on a grid. `diffusion`, `initial` and a
/// condition on each side are required.
class Problem : public Model,
                public detail::SpeciesSetters<Problem>,
                public detail::ScalarReaction<Problem> {
public:
    explicit Problem(const Grid& grid) : Model({grid, std::vector<Species>(1)}) {}

    [[nodiscard]] const Grid& grid() const { return *description().grid; }

    /// F as `Point(double t, Point p, double u, Point grad)`. Several threads call it at once.
    template <class Function> Problem& flux(Function f, Advection advection = Advection::centred) {
        model_data().flux = detail::over_batches_with_gradient<Point, double, Point>(std::move(f));
        model_data().flux_advection = advection;
        return *this;
    }

private:
    friend class detail::SpeciesSetters<Problem>;
    friend class detail::ScalarReaction<Problem>;
    detail::SpeciesData& species_data() { return model_data().species.front().species_data(); }
};

} // namespace kryphi
