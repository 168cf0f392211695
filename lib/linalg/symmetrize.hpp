#pragma once

#include <kryphi/detail/operator_source.hpp>

namespace kryphi::detail {

/// Weights with w_i a_ij = w_j a_ji to about rounding, such as the lumped masses that the rows of a
/// symmetric matrix were divided by. Empty if there are none, or if they span a wide range. The
/// matrix and its transpose have one pattern.
std::vector<double> symmetrizing_weights(const CompressedRows<double>& a,
                                         const CompressedRows<double>& transposed);

} // namespace kryphi::detail
