#include <cmath>
#include <iostream>
#include <kryphi/kryphi.hpp>
using namespace kryphi;

int main() {
    Problem fisher(Grid(Axis{0, 2, 256}, Axis{0, 1, 128}));
    fisher.diffusion(0.01)
        .reaction([](double, Point, double u) { return 5 * u * (1 - u); })
        .boundary(neumann(0.0))
        .boundary(Side::left, dirichlet([](double t, Point p) { return std::tanh(t) * p.y; }))
        .initial(0.0);
    const Solution u = solve(fisher, {.t_end = 3, .step = 0.01});
    std::cout << "u(1, 0.5) = " << u(128, 64) << '\n' << u.stats() << '\n';
}
