#pragma once

#include <chrono>

namespace kryphi::detail {

/// One line on standard error that shows how far a run is and the time left. It writes only to a
/// terminal.
class ProgressBar {
public:
    /// If set, it takes the place of standard error, terminal or not. An empty line wipes the last,
    /// and must not throw.
    static inline void (*display)(const char* line) = nullptr;

    ProgressBar(bool wanted, double from, double to);
    ProgressBar(const ProgressBar&) = delete;
    ProgressBar& operator=(const ProgressBar&) = delete;
    ~ProgressBar() { clear(); }

    void show(double t);

    /// Wipes the line, so that other output may follow.
    void clear();

private:
    using Clock = std::chrono::steady_clock;

    bool enabled_;
    bool visible_ = false;
    double from_;
    double to_;
    Clock::time_point start_ = Clock::now();
    Clock::time_point last_shown_;
};

} // namespace kryphi::detail
