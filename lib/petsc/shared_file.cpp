#include "petsc/shared_file.hpp"

#include "core/fail.hpp"

#include <sys/resource.h>

namespace kryphi::detail {
namespace {

namespace fs = std::filesystem;

void require_room(const fs::path& path, const fs::path& temporary, double bytes) {
    std::error_code unknown;
    const auto available = static_cast<double>(fs::space(temporary, unknown).available);
    rlimit limit{RLIM_INFINITY, RLIM_INFINITY};
    getrlimit(RLIMIT_FSIZE, &limit);
    if (const double room = std::min(available, static_cast<double>(limit.rlim_cur));
        bytes > room) {
        fail("cannot write ", path.string(), ": it needs about ", bytes,
             " bytes, and there is room for ", room);
    }
}

} // namespace

void require_literal_name(const std::string& name) {
    if (name.find("${") != std::string::npos || name.ends_with(".gz")) {
        fail("cannot open ", name,
             ": PETSc would take a name with ${ or .gz for that of another file");
    }
}

Owned<PetscViewer> open_viewer(const MpiTeam& team, const std::string& name, PetscViewerType type,
                               PetscFileMode mode) {
    require_literal_name(name);
    Owned<PetscViewer> viewer;
    team.call(PetscViewerCreate, team.comm(), viewer.out());
    team.call(PetscViewerSetOptionsPrefix, viewer.get(), "kryphi_");
    team.call(PetscViewerSetType, viewer.get(), type);
    team.call(PetscViewerBinarySetSkipInfo, viewer.get(), PETSC_TRUE);
    team.call(PetscViewerFileSetMode, viewer.get(), mode);
    team.call(PetscViewerFileSetName, viewer.get(), name.c_str());
    team.call(PetscViewerSetUp, viewer.get());
    return viewer;
}

SharedFile::SharedFile(const MpiTeam& team, const fs::path& path, PetscViewerType type,
                       double bytes)
    : team_(team) {
    require_literal_name(path.string()); // Or else the file could be written but not read.
    std::string temporary;
    if (team.rank() == 0) {
        // The VTK viewer picks its format by the extension.
        const bool vtk = std::string_view(type) == PETSCVIEWERVTK;
        temporary =
            fs::absolute(file_.emplace(path, vtk ? lower_case_extension(path) : "").temporary())
                .string();
        require_room(path, temporary, bytes);
    }
    viewer_ = open_viewer(team, team.broadcast(temporary), type, FILE_MODE_WRITE);
}

void SharedFile::commit() {
    team_.call(PetscViewerDestroy, viewer_.out());
    team_.check();
    if (file_) {
        file_->commit();
    }
    team_.check();
}

} // namespace kryphi::detail
