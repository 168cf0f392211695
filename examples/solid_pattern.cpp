// Turing's instability in the Schnakenberg reaction, in a cube with insulated sides.
// Usage: solid_pattern [cells along each axis]

#include <kryphi/kryphi.hpp>

#include <cmath>
#include <cstdlib>
#include <iostream>

int main(int argc, char** argv) {
    using namespace kryphi;
    const Axis side{0, 1, argc > 1 ? std::strtol(argv[1], nullptr, 10) : 64};
    System<2> model(Grid(side, side, side));
    model.species(0).name("activator").diffusion(0.002).boundary(neumann(0.0)).initial([](Point p) {
        return 1 + std::exp(-50 * std::pow(std::hypot(p.x - 0.4, p.y - 0.5, p.z - 0.55), 2));
    });
    model.species(1).name("substrate").diffusion(0.04).boundary(neumann(0.0)).initial(0.9);
    model.reaction([](double, Point, std::array<double, 2> c) {
        const double turnover = c[0] * c[0] * c[1];
        return std::array{0.1 - c[0] + turnover, 0.9 - turnover};
    });
    const Solution end = solve(model, {.t_end = 30, .tolerance = 1e-3});
    end.write("solid_pattern.png");
    end.write("solid_pattern.vti");

    // In any steady state the activator's mean is the sum of the two feeds.
    const Solution activator = end.species(0);
    std::cout << "the activator has the mean " << activator.integral() << " and peaks at "
              << activator.max_norm() << '\n';
    return std::abs(activator.integral() - 1) < 0.05 && activator.max_norm() > 2 ? 0 : 1;
}
