#include "space/mesh/mesh_space.hpp"

#include "core/fail.hpp"
#include "linalg/operators/operator_factory.hpp"
#include "space/implicit/assembled_system.hpp"
#include "space/initial_data.hpp"

#include <kryphi/discrete_problem.hpp>

namespace kryphi::detail {
namespace {

/// The increment for differences of f along a normal, as a part of the extent of the mesh. It
/// balances their error of fourth order against rounding.
constexpr double relative_increment = 1e-4;

/// The entries of an A0 that is a function are read off its products, one for each row. This is the
/// most rows for that.
constexpr Index most_rows_from_products = 50'000;

/// A step of BDF takes at most a factorisation, without the ordering, and this many solves.
constexpr double solves_per_implicit_step = 3;
constexpr double cost_beside_factors = 400;

class MeshSpace final : public Space {
public:
    explicit MeshSpace(const ModelData& model)
        : mesh_(*model.mesh), species_(Access::description(model.species.front())),
          operators_(mesh_.a0) {
        const Index n = mesh_.a0.size;
        if (mesh_.a0.mass) {
            fail("A0 of a DiscreteProblem cannot have a mass matrix; lump it, and divide the rows "
                 "of A0 and C by it");
        }
        if (mesh_.c.rows() != n || std::ssize(mesh_.nodes) != n) {
            fail("A0 has ", n, " rows, but C has ", mesh_.c.rows(), " and there are ",
                 mesh_.nodes.size(), " nodes");
        }
        for (const auto& [column, given] : mesh_.boundary) {
            if (column < 0 || column >= mesh_.c_columns) {
                fail("a boundary condition is set on column ", column, " of C, which has ",
                     mesh_.c_columns);
            }
        }
        if (!std::all_of(mesh_.c.values.begin(), mesh_.c.values.end(),
                         [](double v) { return is_finite(v); })) {
            fail("C is not finite: it holds NaN or infinity");
        }
        ranges_.push_back({0, n});
        Layout layout{std::nullopt, mesh_.nodes, {"u"}};
        double extent = 0;
        for (const Point p : mesh_.nodes) {
            extent = std::max(extent, length_of(difference(p, mesh_.nodes[0])));
        }
        names_.reserve(mesh_.c_columns);
        for (Index column = 0; column < mesh_.c_columns; ++column) {
            add_site(column, relative_increment * (extent > 0 ? extent : 1));
            if (boundary_.entries.back().beta == 0) {
                layout.points.push_back(boundary_.sites.back().position);
            }
        }
        layout_ = std::make_shared<Layout>(std::move(layout));
    }

    void initial_state(double* state) const override {
        const InitialData initial(species_, *layout_, "", state_size());
        for (Index k = 0; k < state_size(); ++k) {
            state[k] = initial(k, mesh_.nodes[k]);
        }
    }

    [[nodiscard]] std::unique_ptr<Operator<double>>
    make_operator(Index /*species*/) const override {
        return operators_.make<double>();
    }

    [[nodiscard]] BoundaryMatrix boundary_matrix(Index /*species*/) const override {
        BoundaryMatrix result;
        for (Index row = 0; row < state_size(); ++row) {
            for (Index k = mesh_.c.starts[row]; k < mesh_.c.starts[row + 1]; ++k) {
                result.add(row, mesh_.c.columns[k], mesh_.c.values[k]);
            }
        }
        return result;
    }

    [[nodiscard]] bool is_monotone(Index /*species*/) const override {
        if (!monotone_) {
            const std::unique_ptr<Operator<double>> a0 = make_operator(0);
            bool monotone = a0->traits().has_entries;
            for_entries(monotone ? a0->pencil().a : CompressedRows<double>{},
                        [&](Index i, Index j, double entry) {
                            monotone = monotone && (i == j || entry >= 0);
                        });
            monotone_ = monotone;
        }
        return *monotone_;
    }

    [[nodiscard]] std::unique_ptr<ImplicitSystem> make_implicit_system() const override {
        if (!make_operator(0)->traits().has_entries && state_size() > most_rows_from_products) {
            fail("Method::bdf needs the entries of A0, and this one is a function of ",
                 state_size(),
                 " rows; give it as a sparse matrix, or use Method::strang with Flow::rosenbrock");
        }
        return make_direct_system(*this);
    }

    [[nodiscard]] double implicit_step_cost() const override {
        const std::unique_ptr<Operator<double>> a0 = make_operator(0);
        if (!a0->traits().has_entries) {
            return state_size() > most_rows_from_products ? infinity : last_resort_cost;
        }
        const SolverCost solver = a0->solver_cost(true).value_or(SolverCost{infinity});
        return std::max(0.0, solver.factorization - least_sparse_cost.factorization) +
               solves_per_implicit_step * solver.solve + cost_beside_factors;
    }

    [[nodiscard]] Index reacting_nodes() const override { return state_size(); }

    [[nodiscard]] Point position_of_node(Index node) const override { return mesh_.nodes[node]; }

    void load(Range nodes, const double* state, const double* /*boundary*/,
              const BatchArrays& batch) const override {
        for (Index i = 0; i < nodes.count; ++i) {
            store_components(mesh_.nodes[nodes.first + i], batch.positions + i, batch.stride);
            batch.u[i] = state[nodes.first + i];
        }
    }

    void store(Range nodes, const double* u, Index /*stride*/, double* state) const override {
        std::copy_n(u, nodes.count, state + nodes.first);
    }

    void held_values(double t, std::vector<double>& held) const override {
        held.clear();
        for (Index e = 0; e < boundary_.size(); ++e) {
            const BoundaryEntry& entry = boundary_.entries[e];
            if (entry.beta == 0) {
                held.push_back(entry.sample(entry.condition->g, t, boundary_.sites[e].position));
            }
        }
    }

    void expand(const double* state, const std::vector<double>& held,
                double* values) const override {
        std::copy(held.begin(), held.end(), std::copy_n(state, state_size(), values));
    }

private:
    void add_site(Index column, double increment) {
        const std::string& where = names_.emplace_back(join("column ", column, " of C"));
        const auto found = mesh_.boundary.find(column);
        if (found == mesh_.boundary.end() || found->second.condition.periodic) {
            fail("no Dirichlet, Neumann or Robin boundary condition is set on ", where,
                 "; call boundary()");
        }
        const BoundaryColumn& given = found->second;
        if (given.condition.flux || given.condition.moving) {
            fail("the condition on ", where,
                 " is an inflow, or has coefficients that depend on t, but C is fixed; use "
                 "dirichlet, neumann or robin with coefficients of the place, or a Problem");
        }
        const bool held = given.unknown == -1 && given.normal == Point{};
        const double length = held ? 1 : length_of(given.normal);
        if (!held && (given.unknown < 0 || given.unknown >= state_size() ||
                      !(length > 0 && is_finite(length)))) {
            fail(where, " is set on unknown ", given.unknown, " of ", state_size(),
                 " with the normal ", given.normal,
                 "; the unknown must exist, and the normal must be finite and not zero");
        }
        const Point position = held ? given.position : mesh_.nodes[given.unknown];
        BoundaryEntry entry = BoundaryEntry::at(given.condition, position, where);
        if (held != (entry.beta == 0)) {
            fail("the condition on ", where, " has beta = ", entry.beta,
                 "; a Dirichlet condition goes with a position, "
                 "and any other with an unknown and a normal");
        }
        entry.u = {held ? column : given.unknown, held};
        entry.normal_diffusion = held ? 1 : 0; // Unknown, and of no account at a Dirichlet point.
        boundary_.entries.push_back(entry);
        BoundarySite site{.position = position, .normal = given.normal, .increment = increment};
        for (int axis = 0; axis < max_axes; ++axis) {
            component(site.normal, axis) /= length;
        }
        boundary_.sites.push_back(site);
    }

    MeshData mesh_;
    SpeciesData species_;
    OperatorFactory<double> operators_;
    std::vector<std::string> names_;
    mutable std::optional<bool> monotone_; ///< Once it is asked for.
};

} // namespace

std::unique_ptr<Space> make_mesh_space(const ModelData& model) {
    return std::make_unique<MeshSpace>(model);
}

} // namespace kryphi::detail
