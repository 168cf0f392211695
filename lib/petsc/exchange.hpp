#pragma once

#include "petsc/mpi_team.hpp"

#include <vector>

namespace kryphi::detail {

/// Fetches chosen entries of other ranks' arrays into one of this rank's, through a PetscSF.
class Exchange {
public:
    Exchange() = default;

    /// Entry places[k] of the target comes from sources[k]. This rank's source array has `size`
    /// entries.
    Exchange(const MpiTeam& team, Index size, std::vector<PetscInt> places,
             std::vector<PetscSFNode> sources) {
        team.call(PetscSFCreate, team.comm(), forest_.out());
        team.call(PetscSFSetGraph, forest_.get(), petsc_int(size), petsc_int(std::ssize(places)),
                  places.data(), PETSC_COPY_VALUES, sources.data(), PETSC_COPY_VALUES);
        team.call(PetscSFSetUp, forest_.get());
        team.check();
    }

    explicit operator bool() const { return static_cast<bool>(forest_); }

    /// Several exchanges may be under way at once. The two arrays may be the same.
    void begin(const double* source, double* target) const {
        call(PetscSFBcastBegin, forest_.get(), MPI_DOUBLE, source, target, MPI_REPLACE);
    }
    void end(const double* source, double* target) const {
        call(PetscSFBcastEnd, forest_.get(), MPI_DOUBLE, source, target, MPI_REPLACE);
    }

private:
    Owned<PetscSF> forest_;
};

} // namespace kryphi::detail
