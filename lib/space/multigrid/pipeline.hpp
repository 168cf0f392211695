#pragma once

#include "core/parallel.hpp"
#include "core/simd.hpp"

#include <numeric>
#include <optional>
#include <span>

namespace kryphi::detail {

/// Runs several stages over rows or slabs 1 to `rows` in one pass over memory, as body(stage, row,
/// thread). Stage s comes to a row once the earlier stages are done with all rows within reaches[s]
/// of it, counting around the ends. Threads take strips, and then the wedges left between them. The
/// results are those of one whole stage after another, so they do not depend on the threads.
template <class Body>
void run_pipeline(Index rows, Index work, std::span<const Index> reaches, const Body& body) {
    const Index depth = std::reduce(reaches.begin(), reaches.end());
    const Index most_strips = rows / (3 * depth + 1);
    const auto for_stages = [&](const auto& visit) {
        for (Index stage = 0, lag = 0; stage < std::ssize(reaches); ++stage) {
            visit(stage, lag += reaches[stage]);
        }
    };
    if (most_strips < (work < threading_threshold ? 1 : std::min(2, thread_count()))) {
        const FlushSubnormals flush;
        for_stages([&](Index stage, Index) {
            parallel_for(rows, work / depth, [&](Index j, int thread) {
                std::optional<FlushSubnormals> on_other_thread;
                if (thread != 0) {
                    on_other_thread.emplace();
                }
                body(stage, j + 1, thread);
            });
        });
        return;
    }
    const Index strips =
        std::min<Index>(most_strips, work < threading_threshold ? 1 : thread_count());
    const auto start = [&](Index strip) { return rows * strip / strips; };
    parallel_for(strips, work, [&](Index strip, int thread) {
        const FlushSubnormals flush;
        for (Index front = start(strip); front < start(strip + 1); ++front) {
            for_stages([&](Index stage, Index lag) {
                if (front - lag >= start(strip) + lag) {
                    body(stage, front - lag + 1, thread);
                }
            });
        }
    });
    parallel_for(strips, work, [&](Index strip, int thread) {
        const FlushSubnormals flush;
        for_stages([&](Index stage, Index lag) {
            for (Index j = start(strip) - lag; j < start(strip) + lag; ++j) {
                body(stage, (j + rows) % rows + 1, thread);
            }
        });
    });
}

} // namespace kryphi::detail
