// resume FROM T TO: takes up a checkpoint of the slab in test_integrator.py, and saves one at time
// T.

#include <kryphi/kryphi.hpp>

#include <iostream>

int main(int count, char** arguments) try {
    using namespace kryphi;
    const std::vector<std::string> words(arguments, arguments + count);
    Problem slab(Grid(Axis{0, 2, 40}, Axis{0, 1, 20}));
    slab.diffusion(0.1)
        .reaction([](double, Point, double u) { return u * (1 - u); })
        .boundary(dirichlet([](double t, Point p) { return t * p.y; }))
        .initial(0.0);
    Integrator run(slab, {.t_end = 1, .tolerance = 1e-7});
    run.load(words.at(1));
    run.advance_to(std::stod(words.at(2)));
    run.save(words.at(3));
} catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
}
