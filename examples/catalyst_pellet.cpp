// A reactant diffuses into a spherical catalyst pellet, and is used up in a layer under its
// surface.

#include <kryphi/kryphi.hpp>

#include <cmath>
#include <iostream>
#include <numbers>

int main() {
    using namespace kryphi;
    constexpr double radius = 3e-3;      // m
    constexpr double diffusivity = 1e-7; // m^2/s
    constexpr double rate = 10;          // 1/s
    constexpr double outside = 40;       // mol/m^3
    const Axis r{0, radius, 200};
    const Grid sphere = Grid(r)
                            .with_nodes(0, graded_nodes(r, Towards::upper, 30))
                            .with_symmetry(Symmetry::spherical);
    Problem pellet(sphere);
    pellet.name("reactant").diffusion(diffusivity).decay(rate).initial(0.0);
    pellet.boundary(Side::right, dirichlet(outside));
    const Solution steady = solve(pellet, {.t_end = 5, .tolerance = 1e-6});
    steady.write("catalyst_pellet.png");

    const double volume = 4 * std::numbers::pi / 3 * std::pow(radius, 3);
    const double effectiveness = steady.integral() / (volume * outside);
    const double modulus = radius * std::sqrt(rate / diffusivity);
    const double by_thiele = 3 / modulus * (1 / std::tanh(modulus) - 1 / modulus);
    std::cout << "effectiveness " << effectiveness << "; Thiele's formula gives " << by_thiele
              << '\n';
    return std::abs(effectiveness / by_thiele - 1) < 1e-3 ? 0 : 1;
}
