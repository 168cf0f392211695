#include "io/canvas.hpp"

#include "core/fail.hpp"

#define STB_IMAGE_WRITE_IMPLEMENTATION
#define STB_IMAGE_WRITE_STATIC
#define STBI_WRITE_NO_STDIO
#include <stb_easy_font.h>
#include <stb_image_write.h>

#include <algorithm>

namespace kryphi::detail {

namespace {

constexpr int zoom = 2;

/// The font has only printable ASCII.
std::string printable(std::string text) {
    std::erase_if(text, [](unsigned char c) { return c >> 6U == 2; });
    std::replace_if(
        text.begin(), text.end(), [](unsigned char c) { return c < ' ' || c > '~'; }, '?');
    return text;
}

} // namespace

int Canvas::text_width(std::string text) {
    return zoom * stb_easy_font_width(printable(std::move(text)).data());
}

Canvas::Canvas(int width, int height)
    : width_(width), height_(height), pixels_(width * height, {255, 255, 255}) {}

void Canvas::fill(int left, int top, int width, int height, Colour colour) {
    for (int y = std::max(0, top); y < std::min(height_, top + height); ++y) {
        for (int x = std::max(0, left); x < std::min(width_, left + width); ++x) {
            pixels_[y * width_ + x] = colour;
        }
    }
}

void Canvas::text(int x, int y, double anchor, std::string text) {
    text = printable(text);
    struct Vertex {
        float x, y, z, colour;
    };
    std::vector<Vertex> corners(64 * text.size());
    const int boxes = stb_easy_font_print(0, 0, text.data(), nullptr, corners.data(),
                                          static_cast<int>(corners.size() * sizeof(Vertex)));
    x -= static_cast<int>(anchor * text_width(text));
    for (int box = 0; box < boxes; ++box) {
        const Vertex low = corners[4 * box];
        const Vertex high = corners[4 * box + 2];
        const auto pixels = [](float length) { return static_cast<int>(zoom * length); };
        fill(x + pixels(low.x), y - text_height / 2 + pixels(low.y), pixels(high.x - low.x),
             pixels(high.y - low.y), {40, 40, 40});
    }
}

void Canvas::write_png(AtomicFile& file) const {
    std::string bytes;
    const auto append = [](void* out, void* data, int size) {
        static_cast<std::string*>(out)->append(static_cast<char*>(data), size);
    };
    if (stbi_write_png_to_func(append, &bytes, width_, height_, 3, pixels_.data(), 3 * width_) ==
        0) {
        fail("out of memory while encoding a picture");
    }
    file.write(bytes);
}

} // namespace kryphi::detail
