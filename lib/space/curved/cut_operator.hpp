#pragma once

#include "linalg/operators/operator.hpp"
#include "linalg/sparse_matrix.hpp"
#include "space/multigrid/multigrid_system.hpp"

namespace kryphi::detail {

/// The matrix of a species on a curved domain, as the phi layer sees it. Its shifted solves are by
/// multigrid on the grid that `make_grid` gives, unless that is empty or the matrix may grow.
std::unique_ptr<Operator<double>>
make_cut_operator(std::shared_ptr<const SparseMatrix<double>> matrix, bool has_front,
                  std::function<std::unique_ptr<const FinestGrid>()> make_grid);

} // namespace kryphi::detail
