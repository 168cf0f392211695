// Gas spreads through a porous medium. Where there is none, D is zero, so it has a sharp front.

#include <kryphi/kryphi.hpp>

#include <algorithm>
#include <cmath>
#include <iostream>
#include <string>

int main(int argc, char** argv) {
    using namespace kryphi;
    const auto barenblatt = [](double t, Point p) {
        return std::max(0.0, 1 - (p.x * p.x + p.y * p.y) / (16 * std::sqrt(t))) / std::sqrt(t);
    };
    const Axis side{-6, 6, argc > 1 ? std::stoi(argv[1]) : 240};
    Problem gas(Grid(side, side));
    gas.diffusion([](double, Point, double u) { return 2 * u; });
    gas.boundary(inflow(0.0)).initial([=](Point p) { return barenblatt(1, p); });
    const Solution u = solve(gas, {.t_start = 1, .t_end = 4, .tolerance = 1e-4});
    u.write("porous_medium.png");
    std::cout << u.stats() << "\nthe mass is " << u.integral() << ", and the largest error "
              << u.max_error(barenblatt) << '\n';
    return u.max_error(barenblatt) < 0.05 * u.grid().spacing(0) ? 0 : 1;
}
