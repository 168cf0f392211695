#include "petsc/subgrid_space.hpp"

#include "core/fail.hpp"
#include "io/text.hpp"
#include "linalg/solvers/pattern_solver.hpp"
#include "petsc/ksp_solver.hpp"
#include "petsc/ksp_system.hpp"
#include "space/stencil/stencil_operator.hpp"
#include "space/transport/finite_volumes.hpp"

#include <petscdmda.h>

#include <numeric>

namespace kryphi::detail {
namespace {

/// This rank's rows of A0, where its own unknowns have the numbers from `first` on.
CompressedRows<double> numbered_rows(const MpiTeam& team, const Stencil& stencil, Halo& halo,
                                     Index first) {
    const Range columns = stencil.owned().along[0];
    const Index size = stencil.owned().size();
    if (team.most(first + size) > std::numeric_limits<std::int32_t>::max()) {
        fail("the grid is too large to index as a sparse matrix");
    }
    // The neighbours' numbers come as their values would.
    std::vector<double> own(size);
    std::iota(own.begin(), own.end(), static_cast<double>(first));
    team.check();
    const double* ring = halo.ring(own.data());
    PatternBuilder pattern(size);
    for (Index row = 0; row < size; ++row) {
        const Index i = row % columns.count;
        const RowValues numbers = stencil.row_values(row / columns.count, own.data(), ring);
        const Coefficients a = stencil.at(stencil.owned().node(row));
        pattern.add(row, first + row, a.centre);
        for (const auto& [value, number] :
             {std::pair{a.west, i > 0 ? numbers.here[i - 1] : numbers.west},
              {a.east, i + 1 < columns.count ? numbers.here[i + 1] : numbers.east},
              {a.south, numbers.south[i]},
              {a.north, numbers.north[i]},
              {a.back, numbers.back[i]},
              {a.front, numbers.front[i]}}) {
            if (value != 0) {
                pattern.add(row, static_cast<Index>(number), value);
            }
        }
    }
    return pattern.finish();
}

/// The stencil on a subgrid. For shifted solves it is assembled as a Mat.
class SubgridOperator final : public StencilOperator {
public:
    SubgridOperator(const MpiTeam& team, std::shared_ptr<const Stencil> stencil, Halo& halo,
                    double tolerance, bool has_front)
        : StencilOperator(std::move(stencil), has_front, team, team.size() > 1 ? &halo : nullptr),
          mpi_(team), neighbours_(halo), tolerance_(tolerance), solver_(team, tolerance) {}

    std::unique_ptr<Operator<double>> twin() override {
        return share_workspace(std::make_unique<SubgridOperator>(mpi_, stencil(), neighbours_,
                                                                 tolerance_, traits().has_front));
    }

    std::optional<SolverCost> solver_cost(bool /*analyze*/) override { return ksp_cost; }

    Factorization<double> factorize(double shift, double norm) override {
        return solver_.factorize_entries(assemble(), shift, norm);
    }

private:
    Owned<Mat> assemble() {
        return make_aij(mpi_,
                        numbered_rows(mpi_, *stencil(), neighbours_, mpi_.sum_before(size())));
    }

    const MpiTeam& mpi_;
    Halo& neighbours_;
    double tolerance_;
    KspSolver solver_;
};

} // namespace

SubgridSpace::SubgridSpace(std::shared_ptr<const SharedGrid> grid, const ModelData& model,
                           double tolerance, MemoryDemand demand)
    : GridSpace(model, demand, grid->own_subgrid()), grid_(std::move(grid)), tolerance_(tolerance) {
    for (Index s = 0; s < species_count(); ++s) {
        halos_.emplace_back(*grid_, species(s));
        // PETSc puts the names into VTK files as they are.
        call(DMDASetFieldName, grid_->dm(), petsc_int(s), xml_text(layout()->names[s]).c_str());
    }
}

std::unique_ptr<Operator<double>> SubgridSpace::make_operator(Index s) const {
    return std::make_unique<SubgridOperator>(grid_->team(), stencil(s), halos_[s], tolerance_,
                                             has_front(s));
}

std::unique_ptr<ImplicitSystem> SubgridSpace::make_implicit_system() const {
    const Index first = team().sum_before(state_size());
    std::vector<CompressedRows<double>> rows;
    for (Index s = 0; s < species_count(); ++s) {
        rows.push_back(
            numbered_rows(grid_->team(), *stencil(s), halos_[s], first + unknowns(s).first));
    }
    return make_assembled_system(rows, first);
}

std::unique_ptr<ImplicitSystem>
SubgridSpace::make_assembled_system(std::span<const CompressedRows<double>> rows,
                                    Index first_row) const {
    return make_ksp_system(grid_->team(), *this, rows, first_row);
}

// The halo of a frame has its corners, and the nodes that Dirichlet data hold.
FiniteVolumes SubgridSpace::finite_volumes() const {
    FiniteVolumes volumes = GridSpace::finite_volumes();
    std::vector<PetscInt> places;
    std::vector<PetscSFNode> sources;
    volumes.frame.for_nodes([&](const Node& place) {
        if (const Node node = species(0).wrapped(place);
            !volumes.own.contains(place) && grid_->nodes().contains(node)) {
            const int owner = grid_->owner(node);
            const Box frame =
                FiniteVolumes::frame_around(grid_->subgrid(owner).nodes, volumes.axes());
            places.push_back(petsc_int(volumes.frame.index(place)));
            sources.push_back({owner, petsc_int(frame.index(node))});
        }
    });
    volumes.exchange = [halo = std::make_shared<Exchange>(grid_->team(), volumes.frame.size(),
                                                          std::move(places),
                                                          std::move(sources))](double* frame) {
        halo->begin(frame, frame);
        halo->end(frame, frame);
    };
    return volumes;
}

} // namespace kryphi::detail
