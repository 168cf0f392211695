// Keller and Segel's model: cells move up the gradient of a signal that they make themselves, and
// gather into a network of strands.

#include <kryphi/kryphi.hpp>

#include <cmath>
#include <iostream>
#include <string>

int main(int argc, char** argv) {
    using namespace kryphi;
    const Axis side{0, 60, argc > 1 ? std::stoi(argv[1]) : 256};
    System<2> model(Grid(side, side));
    model.species(0).name("cells").diffusion(1.0).boundary(inflow(0.0)).initial([](Point p) {
        return 1 + 0.1 * std::sin(p.x * p.y / 40) * std::cos(p.x / 3);
    });
    model.species(1).name("signal").diffusion(1.0).boundary(inflow(0.0)).initial(10.0);
    model.flux([](double, Point, std::array<double, 2> u, std::array<Point, 2> grad) {
        const double pull = 4 * u[0] / (1 + u[0] * u[0]);
        return std::array{Point{pull * grad[1].x, pull * grad[1].y}, Point{}};
    });
    model.reaction([](double, Point, std::array<double, 2> u) {
        return std::array{u[0] * (1 - u[0]), u[0] - 0.1 * u[1]};
    });
    const Solution end = solve(model, {.t_end = 100, .tolerance = 1e-4});
    const Solution cells = end.species("cells");
    cells.write("chemotaxis.png");
    std::cout << end.stats() << "\nthe density runs from " << cells.values().minCoeff() << " to "
              << cells.max_norm() << '\n';
    return cells.values().minCoeff() > 0 && cells.max_norm() > 1.5 ? 0 : 1;
}
