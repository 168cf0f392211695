// A steel wall is heated from one side, and radiates from the other. Its steady state is the
// benchmark T2 of NAFEMS.

#include <kryphi/kryphi.hpp>

#include <cmath>
#include <iostream>

int main() {
    using namespace kryphi;
    constexpr double density = 7850;            // kg/m^3
    constexpr double emission = 0.98 * 5.67e-8; // W/(m^2 K^4)
    Problem wall(Grid(Axis{0, 0.1, 50}));
    wall.name("temperature").diffusion(55.6).initial(300.0);
    wall.capacity([](double, Point, double kelvin) { return density * (370 + 0.3 * kelvin); });
    wall.boundary(Side::left, dirichlet(1000.0));
    wall.boundary(Side::right, inflow([](double, Point, double kelvin) {
                      return emission * (std::pow(300, 4) - std::pow(kelvin, 4));
                  }));
    Integrator run(wall, {.tolerance = 1e-6});
    for (const double seconds : {100, 300, 1000, 10'000}) {
        run.advance_to(seconds);
        std::cout << "after " << seconds << " s the far side is at " << run.solution().at({0.1})
                  << " K\n";
    }
    return std::abs(run.solution().at({0.1}) - 927.0) < 0.05 ? 0 : 1;
}
