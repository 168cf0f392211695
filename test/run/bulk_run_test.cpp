// A model whose callbacks are called in bulk has the solution of the plain one, from few calls.

#include "core/bulk.hpp"
#include "model/geometry.hpp"
#include "support/dependent_terms.hpp"
#include "support/shapes.hpp"

#include <gtest/gtest.h>

namespace kryphi::test {
namespace {

using detail::BatchFunction;
using detail::BulkFunction;
using detail::max_axes;
using detail::NodeBatch;

/// A model of one species, with each callback behind a BulkFunction.
class ModelInBulk : public Model {
public:
    explicit ModelInBulk(const Model& plain) : Model(plain) {
        detail::ModelData& model = model_data();
        wrap(model.reaction.f, 1, model.reaction.takes_gradient);
        model.reaction.in_bulk = true;
        wrap(model.flux, max_axes, true);
        detail::SpeciesData& data = detail::Access::data(model.species[0]);
        for (int axis = 0; axis < max_axes; ++axis) {
            wrap(data.diffusion[axis]);
            wrap(data.dependent.diffusion[axis].function);
        }
        wrap(data.capacity);
        wrap(data.dependent.capacity.function);
        wrap(data.velocity);
        wrap(data.dependent.velocity, max_axes);
        wrap(data.decay);
        wrap(std::get<Field>(data.initial));
        wrap(data.every_side);
        std::for_each(data.sides.begin(), data.sides.end(), [this](auto& side) { wrap(side); });
        if (auto& level =
                const_cast<detail::GridShape&>(detail::Access::description(*model.grid)).level) {
            Field field = *level;
            wrap(field, true);
            level = std::make_shared<std::function<double(Point)>>(field);
        }
    }

    [[nodiscard]] Index points_per_call() const { return tally_->points / tally_->calls; }

private:
    struct Tally {
        Index calls = 0;
        Index points = 0;
    };

    /// The inputs are the position, the gradient if any, and u.
    void wrap(BatchFunction& function, Index outputs = 1, bool with_gradient = false,
              bool shapes_domain = false) const {
        if (!function) {
            return;
        }
        const Index rows = with_gradient ? 2 * max_axes : max_axes;
        const auto evaluate = [=, tally = tally_](double t, Index count,
                                                  BulkFunction::Inputs inputs, double* out,
                                                  Index stride) {
            ++tally->calls;
            tally->points += count;
            std::vector<double> all((rows + 1) * stride);
            for (Index c = 0; c <= rows; ++c) {
                std::copy_n(inputs[c], count, &all[c * stride]);
            }
            function(t, {.count = count, .stride = stride, .positions = all.data(), .species = 1},
                     &all[rows * stride], out);
        };
        const auto bulk =
            std::make_shared<BulkFunction>(BulkFunction{evaluate, outputs, shapes_domain});
        function = [=](double t, const NodeBatch& nodes, const double* u, double* out) {
            const Index count = nodes.times != nullptr ? 1 : nodes.count;
            for (Index first = 0; first < nodes.count; first += count) {
                std::vector<const double*> inputs(rows + 1, u + first);
                for (Index c = 0; c < rows; ++c) {
                    inputs[c] = nodes.positions + c * nodes.stride + first;
                }
                (*bulk)(nodes.times != nullptr ? nodes.times[first] : t, count, inputs, out + first,
                        nodes.stride);
            }
        };
    }

    template <class Value>
    void wrap(Data<Value, double, Point>& data, bool shapes_domain = false) const {
        if (!data.is_set() || data.constant()) {
            return;
        }
        BatchFunction function =
            detail::over_time_and_place<Value>([data](double t, Point p) { return data(t, p); });
        wrap(function, detail::component_count<Value>, false, shapes_domain);
        data = [function](double t, Point p) {
            const std::array position{p.x, p.y, p.z, 0.0};
            std::array<double, max_axes> out{};
            function(t, {1, 1, position.data()}, &position.back(), out.data());
            return detail::load_components<Value>(out.data(), 1);
        };
    }

    template <class Value> void wrap(Data<Value, Point>& data, bool shapes_domain = false) const {
        if (data.is_set() && !data.constant()) {
            Data<Value, double, Point> timed = [data](double, Point p) { return data(p); };
            wrap(timed, shapes_domain);
            data = [timed](Point p) { return timed(0, p); };
        }
    }

    void wrap(std::optional<detail::Condition>& condition) const {
        if (condition) {
            wrap(condition->alpha);
            wrap(condition->beta);
            wrap(condition->g);
            wrap(condition->inflow.function);
        }
        if (condition && condition->moving) {
            wrap(condition->moving->alpha);
            wrap(condition->moving->beta);
            wrap(condition->moving->g);
        }
    }

    std::shared_ptr<Tally> tally_ = std::make_shared<Tally>();
};

/// A rim is located to 1e-10 of a cell, by another method.
void expect_same_in_bulk(const Problem& problem, const SolveOptions& options,
                         Index least_points_per_call = 1) {
    const Solution plain = solve(problem, options);
    const ModelInBulk model(problem);
    const detail::BulkScope scope;
    const Solution in_bulk = solve(model, options);
    EXPECT_LE(distance_inside(in_bulk, plain), detail::is_curved(problem.grid()) ? 1e-7 : 0);
    EXPECT_EQ(in_bulk.stats().warnings, plain.stats().warnings);
    EXPECT_GE(model.points_per_call(), least_points_per_call);
}

TEST(BulkRun, EveryShapeAndTermGivesThePlainSolution) {
    for (const auto& shapes : {flat_sided_shapes(), curved_shapes()}) {
        for (const Shape& shape : shapes) {
            SCOPED_TRACE(shape.name);
            expect_same_in_bulk(known_problem(shape, 10, "RDN").problem,
                                {.t_end = 0.03, .step = 0.01});
            expect_same_in_bulk(dependent_problem(shape, 10, "DCVFG", "IMDN").problem,
                                {.t_end = 0.01, .step = 0.01, .order = 1});
        }
    }
}

TEST(BulkRun, PeaksJumpsAndLayersAreFoundAsWithoutIt) {
    Problem pond(Grid(Axis{0, 1, 24}, Axis{0, 1, 40}));
    pond.diffusion(
            [](double, Point p, double u) { return (u > 0.6 ? 3 : 1) * (p.y > 0.5 ? 2 : 1); })
        .capacity([](double, Point p, double u) {
            return 1 + 40 * p.y * std::exp(-1e4 * (u - 0.3) * (u - 0.3));
        })
        .velocity([](double t, Point) {
            return Point{200 * t, 0};
        })
        .boundary(robin(1.0, 0.1, [](double, Point p) { return 1 - p.x; }))
        .initial(0.0);
    expect_same_in_bulk(pond, {.t_end = 4e-3, .step = 2e-3, .order = 1}, 100);
}

TEST(BulkRun, ALargeGridTakesSeveralRehearsals) {
    Problem plate(Grid(Axis{0, 1, 150}, Axis{0, 1, 130}));
    plate.diffusion([](Point p) { return 1 + p.x * p.y; })
        .capacity([](Point p) { return 2 - p.y; })
        .reaction([](double t, Point p, double u) { return t + p.x - u * u; })
        .boundary(dirichlet([](double t, Point p) { return t * p.x; }))
        .initial([](Point p) { return p.y; });
    for (const Method method : {Method::strang, Method::bdf}) {
        expect_same_in_bulk(
            plate,
            {.t_end = 1e-4, .step = 1e-4, .method = method, .order = method == Method::bdf ? 1 : 0},
            1000);
    }
}

} // namespace
} // namespace kryphi::test
