#pragma once

#include "io/atomic_file.hpp"
#include "petsc/mpi_team.hpp"

#include <optional>

namespace kryphi::detail {

/// A file that a PETSc viewer writes, whole or not at all. Rank 0 first makes sure that it can be
/// written, because a viewer that fails there leaves the other ranks waiting.
class SharedFile {
public:
    /// `bytes` is about the size that the file will have.
    SharedFile(const MpiTeam& team, const std::filesystem::path& path, PetscViewerType type,
               double bytes);

    [[nodiscard]] PetscViewer viewer() const { return viewer_.get(); }

    /// Closes the viewer and gives the file its name.
    void commit();

private:
    const MpiTeam& team_;
    std::optional<AtomicFile> file_; ///< On rank 0.
    Owned<PetscViewer> viewer_;
};

/// Throws if PETSc would expand or unpack a file of this name.
void require_literal_name(const std::string& name);

/// A viewer of this type on a file, with the options prefix "kryphi_". A binary one has no .info
/// file.
Owned<PetscViewer> open_viewer(const MpiTeam& team, const std::string& name, PetscViewerType type,
                               PetscFileMode mode);

} // namespace kryphi::detail
