// Writes the files that read_back.py checks, into the current folder.

#include <kryphi/kryphi.hpp>

int main() {
    using namespace kryphi;
    System<2> model(Grid(Axis{-1, 2, 150}, Axis{0.5, 1.5, 49}));
    model.species(0).name("a<b> & \"c\",\n\xCE\xB1").initial([](Point p) {
        return p.x / 3 + 10 * p.y;
    });
    model.species(1).name("=1+1\x01\xFF").decay(1).initial([](Point p) { return p.x * p.y; });
    TimeSeries series("a&b.pvd");
    const Solution both = solve(
        model, {.t_end = 0.2, .step = 0.1, .observers = {observe_every(0.1, [&](const Solution& u) {
                                               series.add(u);
                                           })}});

    Problem rod(Grid(Axis{0, 1, 5}));
    const Solution line = solve(rod.diffusion(0.0).initial([](Point p) { return p.x * p.x; }),
                                {.t_end = 0, .step = 1});
    const auto sample = [](const Grid& grid) {
        return solve(Problem(grid).diffusion(0.0).initial(
                         [](Point p) { return p.x + 10 * p.y + 100 * p.z; }),
                     {.t_end = 0, .step = 1});
    };
    const Grid box(Axis{0, 1, 4}, Axis{1, 3, 5}, Axis{-1, 0, 6});
    const Solution stretched = sample(box.with_nodes(0, {0, 0.1, 0.2, 0.5, 1}));
    const auto level = [](Point p) { return p.x + p.y + p.z - 2.01; };
    for (const std::string extension : {".vti", ".vtr", ".npy", ".csv", ".png"}) {
        sample(box).write("box" + extension);
        sample(box.with_domain(level)).write("cut" + extension);
    }
    sample(Grid(Axis{0, 1, 4}, Axis{1, 3, 5}).with_domain(level)).write("flat_cut.vti");
    TimeSeries("stretched.pvd").add(stretched);
    TimeSeries("stretched.pvd")
        .add(solve(Problem(stretched.grid()).diffusion(0.0).initial(stretched),
                   {.t_end = 1, .step = 1}));

    for (const std::string extension : {".vti", ".npy", ".csv", ".png"}) {
        both.write("both" + extension);
        both.species(0).write("first" + extension);
        line.write("line" + extension);
    }
}
