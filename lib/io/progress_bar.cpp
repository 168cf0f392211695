#include "io/progress_bar.hpp"

#include <algorithm>
#include <array>
#include <cstdio>
#include <string>

#include <unistd.h>

namespace kryphi::detail {
namespace {

void write_line(const char* line) {
    if (ProgressBar::display != nullptr) {
        ProgressBar::display(line);
    } else {
        std::fprintf(stderr, "\r%s\x1b[K", line);
    }
}

} // namespace

ProgressBar::ProgressBar(bool wanted, double from, double to)
    : enabled_(wanted && (display != nullptr || isatty(STDERR_FILENO) == 1)), from_(from), to_(to) {
}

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
    std::array<char, 128> line{};
    std::snprintf(line.data(), line.size(), "[%s] %3d%%  t = %-10.4g %ld:%02ld:%02ld left",
                  bar.c_str(), static_cast<int>(100 * done), t, left / 3600, left / 60 % 60,
                  left % 60);
    visible_ = true;
    write_line(line.data());
}

void ProgressBar::clear() {
    if (visible_) {
        write_line("");
        visible_ = false;
    }
}

} // namespace kryphi::detail
