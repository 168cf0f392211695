#include "io/progress_bar.hpp"

#include <algorithm>
#include <cstdio>
#include <string>

#include <unistd.h>

namespace kryphi::detail {

ProgressBar::ProgressBar(bool wanted, double from, double to)
    : enabled_(wanted && isatty(STDERR_FILENO) == 1), from_(from), to_(to) {}

void ProgressBar::show(double t) {
    if (!enabled_ || !(t > from_) || Clock::now() - last_shown_ < std::chrono::milliseconds(100)) {
        return;
    }
    last_shown_ = Clock::now();
    constexpr std::size_t width = 24;
    const double done = std::min(1.0, (t - from_) / (to_ - from_));
    const double elapsed = std::chrono::duration<double>(last_shown_ - start_).count();
    const auto left = static_cast<long>(std::min(elapsed * (1 - done) / done + 0.5, 3.6e7));
    std::string bar(static_cast<std::size_t>(done * width), '#');
    bar.resize(width, '.');
    std::fprintf(stderr, "\r[%s] %3d%%  t = %-10.4g %ld:%02ld:%02ld left\x1b[K", bar.c_str(),
                 static_cast<int>(100 * done), t, left / 3600, left / 60 % 60, left % 60);
    visible_ = true;
}

void ProgressBar::clear() {
    if (visible_) {
        std::fputs("\r\x1b[K", stderr);
        visible_ = false;
    }
}

} // namespace kryphi::detail
