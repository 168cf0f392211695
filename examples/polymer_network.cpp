// Chains grow and shrink by one monomer at a time (Becker and Doering), with as many species as the
// command line asks for.

#include <kryphi/kryphi.hpp>

#include <cmath>
#include <iostream>
#include <numbers>
#include <string>

int main(int argc, char** argv) {
    using namespace kryphi;
    const Index longest = argc > 1 ? std::stoi(argv[1]) : 50;
    DynamicSystem chains(Grid(Axis{0, 1, 40}), longest);
    for (Index s = 0; s < longest; ++s) {
        chains.species(s)
            .diffusion(0.01 / static_cast<double>(s + 1))
            .boundary(inflow(0.0))
            .initial(0.0);
    }
    chains.species(0).initial([](Point p) { return 1 + std::cos(std::numbers::pi * p.x); });
    chains.reaction([](double, Point, std::span<const double> u, std::span<double> f) {
        for (std::size_t s = 0; s + 1 < u.size(); ++s) {
            const double growth = 100 * u[0] * u[s] - u[s + 1];
            f[0] -= growth;
            f[s] -= growth;
            f[s + 1] += growth;
        }
    });
    const Solution end =
        solve(chains, {.t_end = 10, .tolerance = 1e-4, .absolute_tolerance = {1e-12}});
    double monomers = 0;
    for (Index s = 0; s < longest; ++s) {
        monomers += static_cast<double>(s + 1) * end.species(s).integral();
    }
    std::cout << end.stats() << "\nthe chains hold " << monomers << " of the monomer\n";
    return std::abs(monomers - 1) < 1e-6 ? 0 : 1;
}
