// A steel plate that is held hot at its left end, and cooled by water in six holes.
// Usage: perforated_plate [cells across the plate]

#include <kryphi/kryphi.hpp>

#include <cmath>
#include <cstdlib>
#include <iostream>

int main(int argc, char** argv) {
    using namespace kryphi;
    const Index cells = argc > 1 ? std::strtol(argv[1], nullptr, 10) : 200;
    constexpr double conductivity = 45;     // W/(m K)
    constexpr double heat_capacity = 3.6e6; // J/(m^3 K)
    constexpr double transfer = 500;        // W/(m^2 K)
    const auto holes = [](Point p) {
        return 0.012 - std::hypot(std::fmod(p.x, 0.05) - 0.025, std::fmod(p.y, 0.05) - 0.025);
    };
    Problem plate(Grid(Axis{0, 0.15, 3 * cells / 2}, Axis{0, 0.1, cells}).with_domain(holes));
    plate.name("kelvin").diffusion(conductivity / heat_capacity).initial(293.0);
    plate.boundary(neumann(0.0)).boundary(Side::left, dirichlet(500.0));
    plate.boundary(Side::rim, robin(transfer, conductivity, transfer * 293));
    const Solution steady = solve(plate, {.t_end = 1e4, .tolerance = 1e-6});
    steady.write("perforated_plate.png");

    // The heat that enters on the left leaves through the holes.
    double entering = 0;
    double leaving = 0;
    constexpr int samples = 200;
    const double h = steady.grid().spacing(0);
    for (int k = 0; k < samples; ++k) {
        const double y = 0.1 * (k + 0.5) / samples;
        entering += conductivity * (500 - steady.at({h, y})) / h * 0.1 / samples;
        const double angle = 2 * M_PI * k / samples;
        for (int hole = 0; hole < 6; ++hole) {
            const Point wall{0.025 + 0.05 * (hole % 3) + 0.012 * std::cos(angle),
                             (hole < 3 ? 0.025 : 0.075) + 0.012 * std::sin(angle)};
            leaving += transfer * (steady.at(wall) - 293) * 2 * M_PI * 0.012 / samples;
        }
    }
    std::cout << entering << " W/m enter, and " << leaving << " W/m leave\n";
    return std::abs(leaving / entering - 1) < 5e-3 ? 0 : 1;
}
