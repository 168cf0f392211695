#pragma once

#include "io/atomic_file.hpp"

#include <array>
#include <cstdint>
#include <string>
#include <vector>

namespace kryphi::detail {

using Colour = std::array<std::uint8_t, 3>;

/// A white picture to draw on, with y downwards. Text and PNG encoding are stb's.
class Canvas {
public:
    static constexpr int text_height = 16;

    Canvas(int width, int height);

    /// Whatever lies outside the picture is dropped.
    void fill(int left, int top, int width, int height, Colour colour);

    /// `anchor` is the part of the text's width that lies left of x; y is its middle.
    void text(int x, int y, double anchor, std::string text);

    static int text_width(std::string text);

    void write_png(AtomicFile& file) const;

private:
    int width_;
    int height_;
    std::vector<Colour> pixels_;
};

} // namespace kryphi::detail
