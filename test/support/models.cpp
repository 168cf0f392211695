#include "support/models.hpp"

#include <kryphi/system.hpp>

#include <numbers>

namespace kryphi::test {
namespace {

/// D = (0.7, 0.4) (1 + variation (x^2 + x y)), v = drift (1 + variation y, -0.5), c = 2 + variation
/// x.
struct Transport {
    double variation = 0;
    double drift = 0;
    Advection advection = Advection::centred;

    [[nodiscard]] double shape(Point p) const { return 1 + variation * (p.x * p.x + p.x * p.y); }
    [[nodiscard]] Point velocity(Point p) const {
        return {drift * (1 + variation * p.y), -0.5 * drift};
    }
    [[nodiscard]] double decay(Point p) const { return drift != 0 ? 2 + variation * p.x : 2; }

    /// u_t - A u
    [[nodiscard]] double defect(const Exact& u, double t, Point p) const {
        const Point slope = u.gradient(t, p);
        const Point bend = u.bend(t, p);
        const double diffusion = 0.7 * (shape(p) * bend.x + variation * (2 * p.x + p.y) * slope.x) +
                                 0.4 * (shape(p) * bend.y + variation * p.x * slope.y);
        return u.rate(t, p) - diffusion + velocity(p).x * slope.x + velocity(p).y * slope.y +
               decay(p) * u(t, p);
    }

    template <class Target> void set(Target& target) const {
        target.diffusion(0.7, 0.4).velocity(velocity({}), advection).decay(2);
        if (variation != 0) {
            target.diffusion([*this](Point p) { return 0.7 * shape(p); },
                             [*this](Point p) { return 0.4 * shape(p); });
        }
        if (variation != 0 && drift != 0) {
            target.velocity([*this](Point p) { return velocity(p); }, advection)
                .decay([*this](Point p) { return decay(p); });
        }
    }
};

TestModel scalar(const std::string& name, const std::string& sides, const Transport& transport) {
    Exact u;
    if (sides[0] == 'P') {
        u.x = {0.2, 0, 0, 0.5, 2 * std::numbers::pi / 1.5};
    }
    if (sides[2] == 'P') {
        u.y = {0.8, 0, 0, 0.2, 2 * std::numbers::pi / 0.8};
    }
    const auto make = [=](const Grid& grid) -> Model {
        Problem problem(grid);
        transport.set(problem);
        set_data(problem, u, sides);
        return problem.reaction([=](double t, Point p, double v) {
            return u(t, p) * u(t, p) - v * v + transport.defect(u, t, p);
        });
    };
    const bool upwind = transport.advection == Advection::upwind;
    const bool constant = transport.variation == 0 && sides.find('V') == std::string::npos;
    return {name,     make,
            {u},      transport.variation == 0 && !upwind && sides.find('P') == std::string::npos,
            constant, upwind ? 1 : 2};
}

/// Two species with the given sides, and a third that does not move.
TestModel system(const std::string& first, const std::string& second) {
    const std::vector<Exact> u{{},
                               {{0.3, 1, 0, 0.3, 4}, {1, 0.5, -0.3}, {0.4, -0.5, 0.9}},
                               {{0.5, -1, 2}, {0.2, 0.6, 0.1}, {1, 1, 0.5}}};
    const auto make = [=](const Grid& grid) -> Model {
        const Transport still;
        const Transport moving{.drift = 1};
        const auto coupling = [](double a, double b, double c) {
            return std::array{3 * b * c - a * a, -2 * a * b + c, a * b - 2 * c};
        };
        System<3> model(grid);
        still.set(model.species(0));
        moving.set(model.species(1));
        set_data(model.species(0), u[0], first);
        set_data(model.species(1), u[1], second);
        set_data(model.species(2), u[2], "");
        return model.reaction([=](double t, Point p, std::array<double, 3> v) {
            const std::array f = coupling(v[0], v[1], v[2]);
            const std::array at_exact = coupling(u[0](t, p), u[1](t, p), u[2](t, p));
            return std::array{f[0] - at_exact[0] + still.defect(u[0], t, p),
                              f[1] - at_exact[1] + moving.defect(u[1], t, p),
                              f[2] - at_exact[2] + u[2].rate(t, p)};
        });
    };
    return {"system_" + first + "_" + second, make, u};
}

} // namespace

double TestModel::error(const Solution& u) const {
    double largest = 0;
    for (Index s = 0; s < u.species_count(); ++s) {
        largest = std::max(largest, u.species(s).max_error(exact[s]));
    }
    return largest;
}

std::vector<TestModel> test_models() {
    std::vector<TestModel> models;
    for (const std::string sides : {"DDDD", "NNNN", "RRRR", "DNRD", "RDNN"}) {
        models.push_back({sides,
                          [sides](const Grid& grid) -> Model { return manufactured(grid, sides); },
                          {Exact{}}});
    }
    models.insert(models.end(),
                  {
                      scalar("varying_robin", "VVDV", {}),
                      scalar("varying_diffusion", "DNRD", {.variation = 0.5}),
                      scalar("drift", "DRND", {.drift = 3}),
                      scalar("upwind", "DNRD", {.drift = 3, .advection = Advection::upwind}),
                      scalar("all_varying", "VDNR", {.variation = 0.5, .drift = 2}),
                      scalar("periodic_x", "PPDR", {.drift = 1}),
                      scalar("periodic_y", "NDPP", {}),
                      scalar("torus", "PPPP", {}),
                      system("DNRD", "NDDR"),
                      system("DDDD", "NNNN"),
                  });
    return models;
}

TestModel test_model(const std::string& name) {
    const std::vector<TestModel> models = test_models();
    return *std::find_if(models.begin(), models.end(),
                         [&](const TestModel& model) { return model.name == name; });
}

} // namespace kryphi::test
