#pragma once

#include <kryphi/detail/reaction.hpp>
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
};

/// The setters of the reaction of one species. They return `Self`, so that calls chain.
template <class Self> class ScalarReaction {
public:
    /// f as `double(double t, Point p, double u)`. Several threads call it at once.
    template <class Function> Self& reaction(Function f) {
        return set(&Reaction::f, over_batches<double, double>(std::move(f)));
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

/// Whatever `solve` and Integrator take: a Problem, a System or a DiscreteProblem. They check it
/// and keep a copy.
class Model {
protected:
    friend struct detail::Access;
    [[nodiscard]] const detail::ModelData& description() const { return data_; }
    explicit Model(detail::ModelData data) : data_(std::move(data)) {}
    detail::ModelData& model_data() { return data_; }

private:
    detail::ModelData data_;
};

/// u_t = div(D grad u) - v . grad u - c u + f(t, p, u) on a grid. `diffusion`, `initial` and a
/// condition on each side are required.
class Problem : public Model,
                public detail::SpeciesSetters<Problem>,
                public detail::ScalarReaction<Problem> {
public:
    explicit Problem(const Grid& grid) : Model({grid, std::vector<Species>(1)}) {}

    [[nodiscard]] const Grid& grid() const { return *description().grid; }

private:
    friend class detail::SpeciesSetters<Problem>;
    friend class detail::ScalarReaction<Problem>;
    detail::SpeciesData& species_data() { return model_data().species.front().species_data(); }
};

} // namespace kryphi
