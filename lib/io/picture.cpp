// One row of panels per species: a line plot in 1D, a heat map with its scale in 2D, and in 3D the
// three slices through the middle.

#include "core/fail.hpp"
#include "core/scalar.hpp"
#include "io/canvas.hpp"
#include "io/formats.hpp"
#include "model/curved/rim_values.hpp"
#include "model/solution_data.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <numeric>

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
    double least = infinity;
    double most = -infinity;
    for (const double value : values) {
        least = std::fmin(least, value);
        most = std::fmax(most, value);
    }
    const double size = std::max(-least, most);
    const double margin = size < 1e-290 ? 1 : most - least < 1e-8 * size ? 0.01 * size : 0;
    return {least - margin, most + margin, pixels};
}

/// The two axes that a panel shows. On a line the second is that of the values.
struct View {
    int across;
    int upright;
    int width;
    int height;
};

/// With true proportions, unless the domain is too slender to see.
std::vector<View> views_of(const Grid& grid) {
    const auto length = [&](int axis) { return grid.axis(axis).upper - grid.axis(axis).lower; };
    if (grid.dimension() < 3) {
        const double aspect =
            grid.dimension() == 2 ? std::clamp(length(1) / length(0), 0.2, 4.0) : 0.55;
        const int width = static_cast<int>(640 / std::max(1.0, aspect));
        return {{0, 1, width, static_cast<int>(width * aspect)}};
    }
    const auto pixels = [&, longest = std::max({length(0), length(1), length(2)})](int axis) {
        return static_cast<int>(400 * std::max(0.3, length(axis) / longest));
    };
    return {
        {0, 1, pixels(0), pixels(1)}, {0, 2, pixels(0), pixels(2)}, {1, 2, pixels(1), pixels(2)}};
}

const char* axis_label(const Grid& grid, int axis) {
    if (axis >= grid.dimension()) {
        return "";
    }
    return grid.symmetry() == Symmetry::none ? axis_names[axis] : axis == 0 ? "r" : "z";
}

Point middle_of(const Grid& grid) {
    Point p;
    for (int axis = 0; axis < max_axes; ++axis) {
        component(p, axis) = std::midpoint(grid.axis(axis).lower, grid.axis(axis).upper);
    }
    return p;
}

struct Panel {
    Canvas& canvas;
    int left;
    int top;
    Scale x;
    Scale y;

    void draw_frame(const std::string& title, const char* x_name, const char* y_name) const {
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
        canvas.text(left + x.pixels / 2, bottom + 42, 0.5, x_name);
        canvas.text(left - 14, top - 26, 1, y_name);
        canvas.text(left + std::max(0, x.pixels - Canvas::text_width(title)) / 2, top - 26, 0,
                    title);
    }

    void draw_heat_map(const Solution& u, const View& view, const Scale& colours) const {
        const Domain* domain = Access::description(u).layout->domain.get();
        Point p = middle_of(u.grid());
        for (int j = 0; j < y.pixels; ++j) {
            for (int i = 0; i < x.pixels; ++i) {
                component(p, view.across) = std::lerp(x.low, x.high, (i + 0.5) / x.pixels);
                component(p, view.upright) = std::lerp(y.low, y.high, (j + 0.5) / y.pixels);
                if (const double value = u.at(p);
                    !std::isnan(value) && (domain == nullptr || lies_in(*domain, p, 0))) {
                    canvas.fill(left + i, top + y.pixels - 1 - j, 1, 1,
                                viridis(colours.fraction(value)));
                }
            }
        }
    }

    void draw_colour_bar(const Scale& colours) const {
        const int bar = left + x.pixels + 20;
        for (int j = 0; j < colours.pixels; ++j) {
            canvas.fill(bar, top + colours.pixels - 1 - j, 20, 1,
                        viridis(j / (colours.pixels - 1.0)));
        }
        colours.for_ticks(50, [&](int pixel, const std::string& label) {
            canvas.fill(bar + 20, top + colours.pixels - 1 - pixel, 5, 1, ink);
            canvas.text(bar + 30, top + colours.pixels - pixel, 0, label);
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

Scale scale_along(const Solution& u, int axis, int pixels) {
    if (axis < u.grid().dimension()) {
        return {u.grid().axis(axis).lower, u.grid().axis(axis).upper, pixels};
    }
    const Scale values = value_scale(Access::flat(u), pixels);
    const double margin = 0.04 * values.high - 0.04 * values.low;
    return {values.low - margin, values.high + margin, pixels};
}

std::string title_of(const Solution& u, const View& view) {
    std::string whole = join(u.name().substr(0, 60), " at t = ", u.time());
    if (u.grid().dimension() < 3) {
        return whole;
    }
    const int cut = 3 - view.across - view.upright;
    return join(cut == 2 ? whole + ", " : "", axis_names[cut], " = ",
                component(middle_of(u.grid()), cut));
}

} // namespace

void write_png(const Solution& solution, AtomicFile& file) {
    const Grid& grid = solution.grid();
    const std::vector<View> views = views_of(grid);
    const int height = std::max(views.front().height, views.back().height);
    std::vector<int> lefts;
    int width = 0;
    for (const View& view : views) {
        const int overhang = label_width(scale_along(solution, view.across, view.width), 90) / 2;
        const bool has_bar = grid.dimension() > 1 && &view == &views.back();
        int left = std::max(20, overhang);
        int right = view.width + overhang;
        for (int s = 0; s < solution.species_count(); ++s) {
            const Solution u = solution.species(s);
            left = std::max(left, label_width(scale_along(u, view.upright, view.height), 50));
            right = std::max(
                {right, Canvas::text_width(title_of(u, view)),
                 has_bar ? view.width + 50 + label_width(value_scale(Access::flat(u), height), 50)
                         : 0});
        }
        lefts.push_back(width + left + 30);
        width += left + right + 50;
    }
    const int row = height + 110;
    Canvas canvas(width, row * static_cast<int>(solution.species_count()));
    for (int s = 0; s < solution.species_count(); ++s) {
        const Solution u = solution.species(s);
        const Scale colours = value_scale(Access::flat(u), height);
        for (std::size_t v = 0; v < views.size(); ++v) {
            const View& view = views[v];
            const Panel panel{canvas, lefts[v], s * row + 50,
                              scale_along(u, view.across, view.width),
                              scale_along(u, view.upright, view.height)};
            grid.dimension() > 1 ? panel.draw_heat_map(u, view, colours) : panel.draw_line(u);
            if (grid.dimension() > 1 && v + 1 == views.size()) {
                panel.draw_colour_bar(colours);
            }
            panel.draw_frame(title_of(u, view), axis_label(grid, view.across),
                             axis_label(grid, view.upright));
        }
    }
    canvas.write_png(file);
}

} // namespace kryphi::detail
