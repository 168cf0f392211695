#include "space/transport/finite_volumes.hpp"

#include "core/scalar.hpp"

namespace kryphi::detail {
namespace {

/// Of the sum of the weights in a derivative, which is zero unless a Robin condition enters.
constexpr double rounding_of_weights = 16 * epsilon;

} // namespace

void Form::set_slope(Point normal, std::span<const FormTerm> slope) {
    for (FormTerm& term : terms) {
        term.gradient = moved(term.gradient, normal, -scalar_product(term.gradient, normal));
    }
    for (const FormTerm& term : slope) {
        terms.push_back({term.slot, 0, moved({}, normal, term.value), term.is_g});
    }
}

void Patches::add(Point position, Point normal, std::span<const Form> forms,
                  std::span<const Outlet> ways_out) {
    positions.push_back(position);
    normals.push_back(normal);
    for (const Form& form : forms) {
        for (const FormTerm& term : form.terms) {
            const auto same =
                std::find_if(terms.begin() + term_starts.back(), terms.end(),
                             [&](const FormTerm& other) { return other.slot == term.slot; });
            if (same != terms.end()) {
                same->value += term.value;
                same->gradient = moved(same->gradient, term.gradient, 1);
            } else if (&term == form.terms.data() || term.value != 0 || term.gradient != Point{}) {
                terms.push_back(term);
            }
        }
        const auto own = std::span(terms).subspan(term_starts.back());
        Point sum;
        double size = 0;
        for (const FormTerm& term : own) {
            sum = moved(sum, term.gradient, term.is_g ? 0 : 1);
            size += term.is_g ? 0 : length_of(term.gradient);
        }
        own[0].gradient = length_of(sum) > rounding_of_weights * size ? sum : Point{};
        term_starts.push_back(std::ssize(terms));
    }
    outlets.insert(outlets.end(), ways_out.begin(), ways_out.end());
    outlet_starts.push_back(std::ssize(outlets));
}

FiniteVolumes::FiniteVolumes(const ModelData& of_model, std::span<const SpeciesGrid> grids,
                             NodeRuns own_runs, const Box& own_nodes)
    : model(&of_model), species(grids), runs(std::move(own_runs)), own(own_nodes),
      frame(frame_around(own, axes())), slots(species_count() * frame.size()) {}

Box FiniteVolumes::frame_around(Box nodes, int axes) {
    for (int axis = 0; axis < axes; ++axis) {
        nodes.along[axis] = {nodes.along[axis].first - 1, nodes.along[axis].count + 2};
    }
    return nodes;
}

Index FiniteVolumes::add_datum(const TimeField& function, const std::string& where, Point position,
                               double scale, Index into) {
    data.push_back({into >= 0 ? into : slots++, &function, &where, position, scale});
    return data.back().slot;
}

Outlet FiniteVolumes::outlet(Index s, const Node& node, Point position, Point normal,
                             double area_over_volume, double diffusion) const {
    const SpeciesGrid& grid = species[s];
    const NodeRun place = runs.at(s, node);
    Outlet made{s, slot(s, node), {place.unknown, place.offset, area_over_volume}};
    bool steady = true;
    for (int axis = 0; axis < axes(); ++axis) {
        const double n = component(normal, axis);
        if (n != 0 && grid.data().dependent.diffusion[axis]) {
            steady = false;
        } else if (n != 0) {
            made.diffusion += n * n * grid.diffusion(axis, position);
        }
        made.speed += n * grid.velocity(axis, position);
    }
    made.diffusion = steady ? diffusion : made.diffusion;
    return made;
}

bool FiniteVolumes::add_wall_data(Outlet& outlet, int side, Point position) {
    const Condition& condition = *species[outlet.species].condition(side);
    const std::string& where = species[outlet.species].side_name(side);
    if (condition.moving) {
        outlet.data = add_datum(condition.moving->alpha, where, position);
        add_datum(condition.moving->beta, where, position);
        data.back().what = data[data.size() - 2].what = "the Robin coefficients";
        add_datum(condition.moving->g, where, position);
    } else if (condition.flux) {
        outlet.data = add_datum(condition.g, where, position);
    }
    return outlet.data >= 0;
}

} // namespace kryphi::detail
