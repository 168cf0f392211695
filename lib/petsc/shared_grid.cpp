#include "petsc/shared_grid.hpp"

#include "core/fail.hpp"
#include "space/species_grid.hpp"

#include <petscdmda.h>

namespace kryphi::detail {
namespace {

/// The boundary terms take a difference over three nodes along the normal.
constexpr Index narrowest_subgrid = 3;

/// A deeper halo saves messages and passes over memory, and adds work in proportion. In 2D the
/// largest depth is that of one pass. In 3D both count: a term costs about 1 + 2 / depth + depth
/// times the shared faces over the width. In 1D no kernel takes several terms per pass.
Index halo_depth(int dimension, Index subgrid_width, Index shared_faces) {
    if (dimension < 3) {
        return dimension == 1 ? 1 : std::clamp<Index>(subgrid_width / 64, 4, 32);
    }
    const double best = std::sqrt(2 * static_cast<double>(subgrid_width) /
                                  static_cast<double>(std::max<Index>(shared_faces, 1)));
    return static_cast<Index>(std::clamp(best, 4.0, 16.0));
}

PetscInt ranks_option(const char* name) {
    PetscInt ranks = PETSC_DECIDE;
    call(PetscOptionsGetInt, nullptr, nullptr, name, &ranks, nullptr);
    return ranks;
}

} // namespace

SharedGrid::SharedGrid(std::shared_ptr<const MpiTeam> team, const ModelData& model)
    : team_(std::move(team)), grid_(*model.grid), fields_(std::ssize(model.species)) {
    if (is_curved(grid_)) {
        fail("a curved domain does not run on ranks; solve it in one process with kryphi::solve, "
             "which uses all threads");
    }
    const SpeciesGrid first(model, 0);
    periodic_ = first.periodic();
    nodes_ = first.whole().nodes;
    if (team_->size() > 1 && nodes_.size() < narrowest_subgrid * team_->size()) {
        fail("the grid is too small for ", team_->size(), " ranks: it has ", nodes_.size(),
             " nodes");
    }
    petsc_int(nodes_.size() * fields_);
    const auto ends = [this](int axis) {
        return periodic_[axis] ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;
    };
    const PetscInt nx = petsc_int(nodes_.along[0].count);
    if (grid_.dimension() == 1) {
        team_->call(DMDACreate1d, team_->comm(), ends(0), nx, petsc_int(fields_), 1, nullptr,
                    dm_.out());
    } else if (grid_.dimension() == 3) {
        team_->call(DMDACreate3d, team_->comm(), ends(0), ends(1), ends(2), DMDA_STENCIL_STAR, nx,
                    petsc_int(nodes_.along[1].count), petsc_int(nodes_.along[2].count),
                    ranks_option("-kryphi_da_processors_x"),
                    ranks_option("-kryphi_da_processors_y"),
                    ranks_option("-kryphi_da_processors_z"), petsc_int(fields_), 1, nullptr,
                    nullptr, nullptr, dm_.out());
    } else {
        team_->call(DMDACreate2d, team_->comm(), ends(0), ends(1), DMDA_STENCIL_STAR, nx,
                    petsc_int(nodes_.along[1].count), ranks_option("-kryphi_da_processors_x"),
                    ranks_option("-kryphi_da_processors_y"), petsc_int(fields_), 1, nullptr,
                    nullptr, dm_.out());
    }
    team_->call(DMSetUp, dm());
    read_partition();
}

void SharedGrid::read_partition() {
    std::array<PetscInt, 3> ranks{}; // PETSc's three axes.
    std::array<const PetscInt*, 3> widths{};
    call(DMDAGetInfo, dm(), nullptr, nullptr, nullptr, nullptr, ranks.data(), &ranks[1], &ranks[2],
         nullptr, nullptr, nullptr, nullptr, nullptr, nullptr);
    call(DMDAGetOwnershipRanges, dm(), widths.data(), &widths[1], &widths[2]);
    Index narrowest = std::numeric_limits<Index>::max();
    Index shared_faces = 0; // Of the subgrid that has the most.
    for (int axis = 0; axis < max_axes; ++axis) {
        const bool real = axis < grid_.dimension();
        ranks_.along[axis] = {0, real ? ranks[axis] : 1};
        shared_faces +=
            std::min<Index>((ranks_.along[axis].count - 1) * (periodic_[axis] ? 2 : 1), 2);
        starts_[axis] = {0};
        for (Index k = 0; k < ranks_.along[axis].count; ++k) {
            const Index width = real ? widths[axis][k] : 1;
            starts_[axis].push_back(starts_[axis].back() + width);
            narrowest = ranks_.along[axis].count > 1 ? std::min(narrowest, width) : narrowest;
        }
    }
    if (narrowest < narrowest_subgrid) {
        fail("the grid is too small for ", team_->size(), " ranks: a block would be ", narrowest,
             " nodes wide, and needs ", narrowest_subgrid);
    }
    const Index depth = halo_depth(grid_.dimension(), narrowest, shared_faces);
    for (int axis = 0; axis < max_axes; ++axis) {
        halo_[axis] = ranks_.along[axis].count > 1 ? depth : 0;
    }
}

Subgrid SharedGrid::subgrid(int rank) const {
    const Node place = ranks_.node(rank);
    Subgrid result{.team = team_.get(), .halo = halo_};
    for (int axis = 0; axis < max_axes; ++axis) {
        const Index first = starts_[axis][place[axis]];
        result.nodes.along[axis] = {first, starts_[axis][place[axis] + 1] - first};
    }
    return result;
}

int SharedGrid::owner(Node node) const {
    Node place{};
    for (int axis = 0; axis < max_axes; ++axis) {
        const std::vector<Index>& starts = starts_[axis];
        place[axis] =
            std::upper_bound(starts.begin(), starts.end(), node[axis]) - starts.begin() - 1;
    }
    return static_cast<int>(ranks_.index(place));
}

Owned<Vec> SharedGrid::make_vector() const {
    Owned<Vec> vector;
    team_->call(DMCreateGlobalVector, dm(), vector.out());
    return vector;
}

void SharedGrid::require_vector(Vec vector) const {
    DM its = nullptr;
    PetscBool is_dmda = PETSC_FALSE;
    if (vector != nullptr) {
        call(VecGetDM, vector, &its);
        call(PetscObjectTypeCompare, as_object(its), DMDA, &is_dmda);
    }
    const auto shape = [](DM of) {
        DMDALocalInfo info{};
        call(DMDAGetLocalInfo, of, &info);
        return std::array{info.dof, info.mx, info.my, info.mz, info.xs,
                          info.xm,  info.ys, info.ym, info.zs, info.zm};
    };
    if (is_dmda == PETSC_FALSE || shape(its) != shape(dm()) ||
        local_size(vector) != own_subgrid().nodes.size() * fields_) {
        fail("the Vec is not a global vector of a DMDA with this run's nodes, species and blocks; "
             "start from solution().vec()");
    }
}

void SharedGrid::set_coordinates() const {
    Vec coordinates = nullptr;
    team_->call(DMGetCoordinates, dm(), &coordinates);
    if (team_->any(coordinates == nullptr)) {
        team_->call(DMDASetUniformCoordinates, dm(), 0.0, 1.0, 0.0, 1.0, 0.0, 1.0);
        team_->call(DMGetCoordinates, dm(), &coordinates);
        const Entries<double> entries(coordinates);
        double* next = entries.data();
        own_subgrid().nodes.for_nodes([&, metrics = metrics_of(grid_)](const Node& node) {
            for (int axis = 0; axis < grid_.dimension(); ++axis) {
                *next++ = metrics[axis].coordinate(static_cast<double>(node[axis]));
            }
        });
    }
}

} // namespace kryphi::detail
