#pragma once

#include <utility>

namespace kryphi::detail {

/// While this lives, long work on its thread calls `check` often. That ends the work by throwing,
/// and whatever held the work's state must then be dropped. For one process alone.
class InterruptScope {
public:
    using Check = void (*)();

    explicit InterruptScope(Check check) : outer_(std::exchange(current(), check)) {}
    InterruptScope(const InterruptScope&) = delete;
    InterruptScope& operator=(const InterruptScope&) = delete;
    ~InterruptScope() { current() = outer_; }

    /// Does nothing inside a parallel loop, which no exception may leave.
    static void poll();

private:
    static Check& current();

    Check outer_;
};

} // namespace kryphi::detail
