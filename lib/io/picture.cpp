// One panel per species: a heat map with its scale in 2D, and a line plot in 1D.

#include "core/fail.hpp"
#include "io/canvas.hpp"
#include "io/formats.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>

namespace kryphi::detail {
namespace {

constexpr Colour ink{40, 40, 40};

/// Viridis, by Nathaniel Smith, Stefan van der Walt and Eric Firing (CC0), at 17 even points.
Colour viridis(double fraction) {
    constexpr std::array<Colour, 17> stops{{{68, 1, 84},
                                            {72, 24, 106},
                                            {71, 45, 123},
                                            {66, 64, 134},
                                            {59, 82, 139},
                                            {51, 99, 141},
                                            {44, 114, 142},
                                            {38, 130, 142},
                                            {33, 145, 140},
                                            {31, 160, 136},
                                            {40, 174, 128},
                                            {63, 188, 115},
                                            {94, 201, 98},
                                            {132, 212, 75},
                                            {173, 220, 48},
                                            {216, 226, 25},
                                            {253, 231, 37}}};
    const double place = 16 * std::clamp(fraction, 0.0, 1.0);
    const int low = std::min(15, static_cast<int>(place));
    Colour colour{};
    for (int c = 0; c < 3; ++c) {
        colour[c] = static_cast<std::uint8_t>(
            std::lround(stops[low][c] + (place - low) * (stops[low + 1][c] - stops[low][c])));
    }
    return colour;
}

/// A range of values laid along some pixels.
struct Scale {
    double low;
    double high;
    int pixels;

    [[nodiscard]] double fraction(double value) const {
        return (value / 2 - low / 2) / (high / 2 - low / 2);
    }
    [[nodiscard]] int pixel(double value) const {
        return static_cast<int>(std::lround(fraction(value) * (pixels - 1)));
    }

    /// Calls mark(pixel, label) at round values, about `gap` pixels apart or more.
    template <class Mark> void for_ticks(int gap, const Mark& mark) const {
        const double least = (high / 2 - low / 2) / std::max(1.25, 0.5 * pixels / gap);
        const double power = std::pow(10, std::floor(std::log10(least)));
        const double step = power * (least > 5 * power   ? 10
                                     : least > 2 * power ? 5
                                     : least > power     ? 2
                                                         : 1);
        const int digits = 2 + static_cast<int>(std::log10(std::max(-low, high) / step));
        for (double k = std::ceil(low / step - 1e-6); k <= high / step + 1e-6; ++k) {
            const double value = k == 0 ? 0 : k * step;
            mark(pixel(value), join(std::setprecision(std::max(4, digits)), value));
        }
    }
};

/// The room that the longest label of a scale takes.
int label_width(const Scale& scale, int gap) {
    int widest = 0;
    scale.for_ticks(gap, [&](int, const std::string& label) {
        widest = std::max(widest, Canvas::text_width(label));
    });
    return widest;
}

/// A range that is constant but for rounding is widened, so that noise does not look like
/// structure.
Scale value_scale(std::span<const double> values, int pixels) {
    const auto [least, most] = std::minmax_element(values.begin(), values.end());
    const double size = std::max(-*least, *most);
    const double margin = size < 1e-290 ? 1 : *most - *least < 1e-8 * size ? 0.01 * size : 0;
    return {*least - margin, *most + margin, pixels};
}

struct Panel {
    Canvas& canvas;
    int left;
    int top;
    Scale x;
    Scale y;

    void draw_frame(const std::string& title, const char* y_name) const {
        const int bottom = top + y.pixels;
        for (const int row : {top - 1, bottom}) {
            canvas.fill(left - 1, row, x.pixels + 2, 1, ink);
        }
        for (const int column : {left - 1, left + x.pixels}) {
            canvas.fill(column, top, 1, y.pixels, ink);
        }
        x.for_ticks(std::max(90, label_width(x, 90) + 20),
                    [&](int pixel, const std::string& label) {
                        canvas.fill(left + pixel, bottom, 1, 6, ink);
                        canvas.text(left + pixel, bottom + 20, 0.5, label);
                    });
        y.for_ticks(50, [&](int pixel, const std::string& label) {
            canvas.fill(left - 6, bottom - 1 - pixel, 6, 1, ink);
            canvas.text(left - 10, bottom - pixel, 1, label);
        });
        canvas.text(left + x.pixels / 2, bottom + 42, 0.5, "x");
        canvas.text(left - 14, top - 26, 1, y_name);
        canvas.text(left + std::max(0, x.pixels - Canvas::text_width(title)) / 2, top - 26, 0,
                    title);
    }

    void draw_heat_map(const Solution& u) const {
        const Scale colours = value_scale(Access::flat(u), y.pixels);
        const int bar = left + x.pixels + 20;
        for (int j = 0; j < y.pixels; ++j) {
            const int row = top + y.pixels - 1 - j;
            for (int i = 0; i < x.pixels; ++i) {
                const Point p{std::lerp(x.low, x.high, (i + 0.5) / x.pixels),
                              std::lerp(y.low, y.high, (j + 0.5) / y.pixels)};
                canvas.fill(left + i, row, 1, 1, viridis(colours.fraction(u.at(p))));
            }
            canvas.fill(bar, row, 20, 1, viridis(j / (y.pixels - 1.0)));
        }
        colours.for_ticks(50, [&](int pixel, const std::string& label) {
            canvas.fill(bar + 20, top + y.pixels - 1 - pixel, 5, 1, ink);
            canvas.text(bar + 30, top + y.pixels - pixel, 0, label);
        });
    }

    /// Every segment is drawn, so a spike narrower than a pixel still shows.
    void draw_line(const Solution& u) const {
        for (Index k = 0; k < u.grid().axis(0).cells; ++k) {
            const std::array from{x.pixel(u.node(k).x), y.pixel(u(k))};
            const std::array to{x.pixel(u.node(k + 1).x), y.pixel(u(k + 1))};
            const int length = std::max({1, to[0] - from[0], std::abs(to[1] - from[1])});
            for (int i = 0; i <= length; ++i) {
                canvas.fill(left + from[0] + (to[0] - from[0]) * i / length - 1,
                            top + y.pixels - 2 - from[1] - (to[1] - from[1]) * i / length, 3, 3,
                            viridis(0.3));
            }
        }
    }
};

} // namespace

void write_png(const Solution& solution, AtomicFile& file) {
    const Grid& grid = solution.grid();
    const bool planar = grid.dimension() == 2;
    const Axis x = grid.axis(0);
    const Axis y = grid.axis(1);
    // True proportions, unless the domain is too slender to see.
    const double aspect =
        planar ? std::clamp((y.upper - y.lower) / (x.upper - x.lower), 0.2, 4.0) : 0.55;
    const int width = static_cast<int>(640 / std::max(1.0, aspect));
    const int height = static_cast<int>(width * aspect);
    const Scale across{x.lower, x.upper, width};
    const auto upright = [&](const Solution& u) {
        const Scale values = value_scale(Access::flat(u), height);
        const double margin = 0.04 * values.high - 0.04 * values.low;
        return planar ? Scale{y.lower, y.upper, height}
                      : Scale{values.low - margin, values.high + margin, height};
    };
    const auto title = [](const Solution& u) {
        return join(u.name().substr(0, 60), " at t = ", u.time());
    };
    const int overhang = label_width(across, 90) / 2;
    int left = std::max(20, overhang);
    int right = width + overhang;
    for (int s = 0; s < solution.species_count(); ++s) {
        const Solution u = solution.species(s);
        left = std::max(left, label_width(upright(u), 50));
        right = std::max(
            {right, Canvas::text_width(title(u)),
             planar ? width + 50 + label_width(value_scale(Access::flat(u), height), 50) : 0});
    }
    const int row = height + 110;
    Canvas canvas(left + right + 50, row * static_cast<int>(solution.species_count()));
    for (int s = 0; s < solution.species_count(); ++s) {
        const Solution u = solution.species(s);
        const Panel panel{canvas, left + 30, s * row + 50, across, upright(u)};
        planar ? panel.draw_heat_map(u) : panel.draw_line(u);
        panel.draw_frame(title(u), planar ? "y" : "");
    }
    canvas.write_png(file);
}

} // namespace kryphi::detail
