#pragma once

#include <kryphi/index.hpp>

namespace kryphi::detail {

/// c += a b on this thread, with the widest instruction set; Eigen's product has only the
/// baseline's. `a` is n by n, `b` and `c` are n by `count`, and all are packed by columns.
void add_dense_product(Index n, const double* a, const double* b, Index count, double* c);

} // namespace kryphi::detail
