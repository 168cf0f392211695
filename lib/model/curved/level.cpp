#include "model/curved/level.hpp"

#include "core/fail.hpp"

#include <boost/math/tools/toms748_solve.hpp>

namespace kryphi::detail {
namespace {

/// Keeps the products of a root finder in range.
constexpr double largest_level = 1e100;
constexpr double least_level = 1e-100;

/// Of the segment in which the rim is sought.
constexpr double crossing_accuracy = 1e-10;
constexpr int halvings_to_accuracy = 34;

} // namespace

LevelFunction::LevelFunction(const Grid& grid, const PerAxis<bool>& periodic)
    : level_(*Access::description(grid).level), axes_{grid.axis(0), grid.axis(1), grid.axis(2)},
      periodic_(periodic), bisection_{.evaluate = [this](double, Index count,
                                                         BulkFunction::Inputs segments,
                                                         double* parts,
                                                         Index) { bisect(count, segments, parts); },
                                      .shapes_domain = true} {}

double LevelFunction::operator()(Point p) const {
    for (int axis = 0; axis < max_axes; ++axis) {
        if (periodic_[axis] && component(p, axis) == axes_[axis].upper) {
            component(p, axis) = axes_[axis].lower;
        }
    }
    const double level = level_(p);
    if (std::isnan(level)) {
        fail("the level function of the domain is NaN at ", p);
    }
    const double size = std::clamp(std::abs(level), least_level, largest_level);
    return level < 0 ? -size : size;
}

bool LevelFunction::in_box(Point p) const {
    bool inside = true;
    for (int axis = 0; axis < max_axes; ++axis) {
        inside = inside && component(p, axis) >= axes_[axis].lower &&
                 component(p, axis) <= axes_[axis].upper;
    }
    return inside;
}

// All segments are halved together, so that each halving is one call.
void LevelFunction::bisect(Index count, BulkFunction::Inputs segments, double* parts) const {
    std::fill_n(parts, count, 0.0);
    for (int halving = 1; halving <= halvings_to_accuracy; ++halving) {
        for_samples(count, [&, step = std::ldexp(1.0, -halving)](Index i) {
            const Point inner{segments[0][i], segments[1][i], segments[2][i]};
            const Point way{segments[3][i], segments[4][i], segments[5][i]};
            if ((*this)(moved(inner, way, parts[i] + step)) < 0 && !has_stand_ins()) {
                parts[i] += step;
            }
        });
    }
}

Point LevelFunction::crossing(Point inner, Point outer) const {
    const Point way = difference(outer, inner);
    const double at_outer = (*this)(outer);
    double part = 1;
    if (at_outer >= 0 && in_bulk()) {
        const std::array<const double*, 6> segment{&inner.x, &inner.y, &inner.z,
                                                   &way.x,   &way.y,   &way.z};
        bisection_(0, 1, segment, &part, 1);
    } else if (at_outer >= 0) {
        const auto along = [&](double s) { return (*this)(moved(inner, way, s)); };
        const auto narrow = [](double low, double high) { return high - low <= crossing_accuracy; };
        std::uintmax_t most_steps = 200;
        part = boost::math::tools::toms748_solve(along, 0.0, 1.0, (*this)(inner), at_outer, narrow,
                                                 most_steps)
                   .first;
    }
    return moved(inner, way, part);
}

std::optional<double> LevelFunction::exit_along(Point p, Point direction, double guess,
                                                double reach) const {
    for (const double part : {0.125, 0.5, 1.0}) {
        const Point inner = moved(p, direction, guess - part * reach);
        const Point outer = moved(p, direction, guess + part * reach);
        if (contains(inner) && in_box(outer) && !contains(outer)) {
            return scalar_product(difference(crossing(inner, outer), p), direction) /
                   scalar_product(direction, direction);
        }
    }
    return {};
}

} // namespace kryphi::detail
