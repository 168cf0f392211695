#pragma once

#include "petsc/mpi_team.hpp"

#include <kryphi/problem.hpp>
#include <kryphi/solve_options.hpp>

namespace kryphi::detail {

/// Both throw if the ranks were given different arguments, or something that does not distribute.
void require_shareable(const MpiTeam& team, const PhiOptions& options);
void require_shareable(const MpiTeam& team, const ModelData& model, const SolveOptions& options);

} // namespace kryphi::detail
