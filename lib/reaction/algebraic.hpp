#pragma once

#include <kryphi/detail/reaction.hpp>

#include <span>

namespace kryphi::detail {

/// Whether f is, to rounding, a quartic over a quadratic along a line. Such an f takes a few
/// multiplications, and one with an exponential or a root ten times as long. Unlike a timing, the
/// answer is the same in every run.
///
/// Each end of the line is a time, a position and a value of each species.
bool looks_algebraic(const BatchFunction& f, std::span<const double> from,
                     std::span<const double> to);

} // namespace kryphi::detail
