#pragma once

// Counts what this rank hands to MPI, through its profiling interface, and so without the help of
// kryphi or PETSc.

#include <cstdint>

namespace kryphi::test {

struct Traffic {
    std::int64_t messages = 0; ///< Sent to one other rank.
    std::int64_t bytes = 0;    ///< In those messages.
    std::int64_t reductions = 0;
};

/// Since the last call.
Traffic take_traffic();

} // namespace kryphi::test
