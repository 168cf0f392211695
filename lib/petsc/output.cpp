// A petsc::Solution on its way out: gathers, viewers and files.

#include "core/fail.hpp"
#include "core/memory.hpp"
#include "io/formats.hpp"
#include "model/solution_data.hpp"
#include "petsc/shared_file.hpp"
#include "petsc/shared_solution.hpp"
#include "space/grid_space.hpp"

#include <kryphi/petsc.hpp>

#include <map>

namespace kryphi::petsc {
namespace {

using namespace detail;

/// The values in the order of the nodes, on every rank or on rank 0.
Owned<Vec> gather_values(const SharedSolution& u, bool everywhere) {
    const MpiTeam& team = u.grid->team();
    Owned<Vec> natural;
    Owned<VecScatter> scatter;
    Owned<Vec> whole;
    team.call(DMDACreateNaturalVector, u.grid->dm(), natural.out());
    team.call(DMDAGlobalToNaturalBegin, u.grid->dm(), u.values.get(), INSERT_VALUES, natural.get());
    call(DMDAGlobalToNaturalEnd, u.grid->dm(), u.values.get(), INSERT_VALUES, natural.get());
    team.call(everywhere ? VecScatterCreateToAll : VecScatterCreateToZero, natural.get(),
              scatter.out(), whole.out());
    team.call(VecScatterBegin, scatter.get(), natural.get(), whole.get(), INSERT_VALUES,
              SCATTER_FORWARD);
    call(VecScatterEnd, scatter.get(), natural.get(), whole.get(), INSERT_VALUES, SCATTER_FORWARD);
    return whole;
}

std::optional<kryphi::Solution> gather_species(const SharedSolution& u, Range species,
                                               bool everywhere) {
    const SharedGrid& shared = *u.grid;
    const bool receives = everywhere || shared.team().rank() == 0;
    const Index nodes = u.layout->node_count();
    if (receives) { // The solution, PETSc's copy, and the indices of its scatter.
        require_memory(4.0 * static_cast<double>(nodes * shared.fields() * sizeof(double)),
                       "the gathered solution");
    }
    const Owned<Vec> whole = gather_values(u, everywhere);
    if (!receives) {
        return {};
    }
    auto data = std::make_shared<SolutionData>(
        SolutionData{u.layout, u.time, u.stats, Buffer<double>(nodes * shared.fields())});
    const Entries<const double> entries(whole.get());
    const Box held = shared.nodes();
    const Box whole_grid = nodes_of(shared.grid());
    for (Index s = 0; s < shared.fields(); ++s) {
        double* values = &data->values[s * nodes];
        held.for_nodes([&](const Node& node) {
            values[whole_grid.index(node)] = entries.data()[held.index(node) * shared.fields() + s];
        });
        repeat_periodic_ends(shared.grid(), shared.periodic(), values);
    }
    const kryphi::Solution all(std::move(data));
    return species.count == shared.fields() ? all : all.species(species.first);
}

void view_species(const SharedSolution& u, Range species, PetscViewer viewer) {
    const SharedGrid& shared = *u.grid;
    const MpiTeam& team = shared.team();
    shared.set_coordinates();
    if (species.count == shared.fields()) {
        team.call(VecView, u.values.get(), viewer);
        return;
    }
    Owned<DM> single;
    Owned<Vec> values;
    const char* name = nullptr;
    team.call(DMDACreateCompatibleDMDA, shared.dm(), 1, single.out());
    call(DMDAGetFieldName, shared.dm(), petsc_int(species.first), &name);
    call(DMDASetFieldName, single.get(), 0, name);
    team.call(DMCreateGlobalVector, single.get(), values.out());
    call(PetscObjectSetName, as_object(values.get()), SharedSolution::vector_name);
    team.call(VecStrideGather, u.values.get(), petsc_int(species.first), values.get(),
              INSERT_VALUES);
    team.call(VecView, values.get(), viewer);
}

} // namespace

kryphi::Solution Solution::gather() const {
    std::optional<kryphi::Solution> whole;
    data_->grid->team().together("gather", [&] {
        whole = gather_species(*data_, {first_, count_}, true);
    });
    return *whole;
}

std::optional<kryphi::Solution> Solution::gather_on_root() const {
    std::optional<kryphi::Solution> whole;
    data_->grid->team().together("gather_on_root", [&] {
        whole = gather_species(*data_, {first_, count_}, false);
    });
    return whole;
}

void Solution::view(PetscViewer viewer) const {
    data_->grid->team().together(join("view", first_, ' ', count_), [&] {
        view_species(*data_, {first_, count_}, viewer);
    });
}

void Solution::write(const std::filesystem::path& path) const {
    const MpiTeam& team = data_->grid->team();
    team.together(join("write", first_, ' ', count_), [&] {
        team.require_same("the path", path.string());
        // PETSc 3.18 garbles a .vtr file that several ranks write, so that one is gathered.
        const std::map<std::string, PetscViewerType> viewers{
            {".bin", PETSCVIEWERBINARY}, {".h5", PETSCVIEWERHDF5}, {".vts", PETSCVIEWERVTK}};
        const std::string extension = lower_case_extension(path);
        if (const auto type = viewers.find(extension); type != viewers.end()) {
            const Index per_node = count_ + (extension == ".vts" ? 3 : 0);
            SharedFile file(team, path, type->second,
                            static_cast<double>(grid().node_count() * per_node * sizeof(double)) +
                                4096);
            view_species(*data_, {first_, count_}, file.viewer());
            file.commit();
        } else if (!writer_for(extension)) {
            fail("cannot write ", path.string(),
                 ": the known extensions are .vts, .h5 and .bin, and after a gather .vti, .vtr, "
                 ".npy, .csv and .png");
        } else if (const auto whole = gather_species(*data_, {first_, count_}, false)) {
            whole->write(path);
        }
    });
}

} // namespace kryphi::petsc
