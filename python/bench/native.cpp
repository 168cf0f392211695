// native NAME CELLS T_END TOLERANCE: solves a problem of models.py in C++, and prints the seconds.

#include <kryphi/kryphi.hpp>

#include <chrono>
#include <cmath>
#include <iostream>
#include <numbers>

namespace {

using namespace kryphi;

Model gray_scott(Index cells) {
    const Axis side{-1.25, 1.25, cells};
    const auto seed = [](Point p) {
        return std::exp(-400 * (p.x * p.x + 2 * p.y * p.y + p.x * p.y));
    };
    System<2> model(Grid(side, side));
    model.species(0).diffusion(2e-5).boundary(periodic()).initial([=](Point p) {
        return 1 - seed(p) / 2;
    });
    model.species(1).diffusion(1e-5).boundary(periodic()).initial([=](Point p) {
        return seed(p) / 3;
    });
    return model.reaction([](double, Point, std::array<double, 2> u) {
        const double turnover = u[0] * u[1] * u[1];
        return std::array{0.03 * (1 - u[0]) - turnover, turnover - 0.092 * u[1]};
    });
}

Model conductor(Index cells) {
    constexpr double waves = 4 * std::numbers::pi;
    const auto data = [](double t, Point p) {
        return 0.2 + 0.15 * std::sin(4 * t + 3 * p.x) * std::cos(2 * p.y);
    };
    return Problem(Grid(Axis{0, 1, cells}, Axis{0, 1, cells}))
        .diffusion([](Point p) { return 1 + 0.8 * std::sin(waves * p.x) * std::sin(waves * p.y); })
        .boundary(dirichlet(data))
        .initial([=](Point p) { return data(0, p); })
        .reaction([](double, Point, double u) { return 3 * u * (1 - u); });
}

} // namespace

int main(int count, char** arguments) try {
    const std::vector<std::string> words(arguments, arguments + count);
    const Index cells = std::stol(words.at(2));
    const auto start = std::chrono::steady_clock::now();
    solve(words.at(1) == "conductor" ? conductor(cells) : gray_scott(cells),
          {.t_end = std::stod(words.at(3)), .tolerance = std::stod(words.at(4))});
    std::cout << std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count()
              << '\n';
} catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
}
