#pragma once

#include "petsc/mpi_team.hpp"

#include <cstdint>

namespace kryphi::detail {

/// Tells whether a Mat has changed, by its product with a fixed vector. PETSc's own count of
/// changes misses some, such as MatAXPY on several ranks, and all that happen behind a shell.
class MatFingerprint {
public:
    /// Of this rank's rows.
    struct Print {
        std::uint64_t hash = 0;
        bool finite = true;
    };

    Print take(const MpiTeam& team, Mat a);

private:
    Owned<Vec> x_, y_;
};

} // namespace kryphi::detail
