#pragma once

#include "io/checkpoint.hpp"
#include "petsc/subgrid_space.hpp"

namespace kryphi::detail {

// The checkpoint of a run on several ranks; docs/files.md gives its layout. Each long vector goes
// through a binary viewer in the order of the nodes, so the file does not depend on the subgrids.

void write_shared_checkpoint(const SubgridSpace& space, const std::filesystem::path& path,
                             const RunIdentity& identity, const Transfer& transfer);

void read_shared_checkpoint(const SubgridSpace& space, const std::filesystem::path& path,
                            const RunIdentity& identity, const Transfer& transfer);

} // namespace kryphi::detail
