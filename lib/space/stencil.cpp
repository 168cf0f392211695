#include "space/stencil.hpp"

#include "core/fail.hpp"
#include "core/scalar.hpp"

#include <map>

namespace kryphi::detail {
namespace {

/// Kernels read whole SIMD registers, and so some unused entries, which must be finite.
void allocate(Buffer<double>& buffer, Index count) {
    constexpr Index overhang = 16;
    std::fill_n(buffer.ensure(count + overhang), count + overhang, 0.0);
}

std::optional<GridModes> find_modes(const SpeciesGrid& species, Part part) {
    if (!species.constant_interior() || species.has_velocity() || species.unknowns().size() == 0) {
        return {};
    }
    GridModes modes{.axes = {}, .decay = (part == Part::whole ? 1 : 0.5) * species.decay({})};
    for (int axis = 0; axis < 2; ++axis) {
        const bool active = axis < species.grid().dimension() &&
                            (part == Part::whole || static_cast<int>(part) == axis);
        modes.axes[axis] = {
            species.grid().axis(axis).cells,
            species.unknowns().along[axis].count,
            species.periodic(axis),
            {species.dirichlet(2 * axis), species.dirichlet(2 * axis + 1)},
            active ? species.diffusion(axis, {}) / std::pow(species.grid().spacing(axis), 2) : 0};
        for (const int side : {2 * axis, 2 * axis + 1}) {
            if (species.condition(side) != nullptr && !species.dirichlet(side) &&
                species.condition(side)->alpha.constant() != 0.0) {
                return {};
            }
        }
    }
    return modes;
}

Weights trapezoid_weights(const SpeciesGrid& species) {
    std::array<std::vector<double>, 2> factors;
    bool uniform = true;
    for (int axis = 0; axis < 2; ++axis) {
        const Range range = species.unknowns().along[axis];
        for (Index i = range.first; i < range.end(); ++i) {
            factors[axis].push_back(species.weight(axis, i));
            uniform = uniform && factors[axis].back() == 1;
        }
    }
    return uniform || species.unknowns().size() == 0 ? Weights{} : Weights{factors[0], factors[1]};
}

} // namespace

Stencil::Stencil(const SpeciesGrid& species, Part part)
    : nx_(species.unknowns().along[0].count),
      ny_(species.unknowns().along[1].count), periodic_{species.periodic(0), species.periodic(1)},
      self_adjoint_(!species.has_velocity()), weights_(trapezoid_weights(species)),
      modes_(find_modes(species, part)), ends_(2 * ny_) {
    if (species.constant_interior()) {
        form_ = Form::uniform;
    } else if (self_adjoint_ && species.data().decay.constant() && part == Part::whole) {
        form_ = Form::flux;
        decay_ = species.decay({});
        allocate(x_faces_, size());
        allocate(y_faces_, size());
    }
    allocate(general_, 5 * nx_ * (form_ == Form::general ? ny_ : 2));
    const Box& box = species.unknowns();
    for_distinct_nodes([&](Index i, Index j) {
        const Node node{box.along[0].first + i, box.along[1].first + j};
        const RowTerms terms = species.row(node, part);
        if (!is_finite(terms.a.centre)) {
            fail("the coefficients", species.suffix(), " overflow at ",
                 species.grid().node(node[0], node[1]));
        }
        peclet_ = std::max(peclet_, terms.peclet);
        store(i, j, terms.a);
    });
}

void Stencil::store(Index i, Index j, const Coefficients& a) {
    if (i == 0 || i == nx_ - 1) {
        ends_[2 * j + (i == 0 ? 0 : 1)] = a;
    }
    if (form_ == Form::general || j == 0 || j == ny_ - 1) {
        double* value = general_row(j) + i;
        for (const double coefficient : {a.west, a.east, a.south, a.north, a.centre}) {
            *value = coefficient;
            value += nx_;
        }
    } else if (i > 0 && i < nx_ - 1 && form_ == Form::flux) {
        x_faces_[j * nx_ + i] = a.west;
        x_faces_[j * nx_ + i + 1] = a.east;
        y_faces_[j * nx_ + i] = a.south;
        y_faces_[(j + 1) * nx_ + i] = a.north;
    } else if (i > 0 && i < nx_ - 1) {
        uniform_ = a;
    }
}

double Stencil::weight(int axis, Index i) const {
    return weights_.uniform() ? 1 : (axis == 0 ? weights_.along : weights_.across)[i];
}

Coefficients Stencil::at(Index i, Index j) const {
    if (i == 0 || i == nx_ - 1) {
        return i == 0 ? first(j) : last(j);
    }
    Coefficients a;
    with_row(j, [&](const auto& row) { a = row.at(i); });
    return a;
}

CompressedRows<double> Stencil::matrix() const {
    if (size() > std::numeric_limits<std::int32_t>::max() / 5) {
        fail("the grid is too large to index as a sparse matrix: it has ", size(), " unknowns");
    }
    CompressedRows<double> rows;
    for (Index j = 0; j < ny_; ++j) {
        for (Index i = 0; i < nx_; ++i) {
            const Coefficients a = at(i, j);
            // On a short periodic axis several neighbours are the same node.
            std::map<Index, double> entries{{j * nx_ + i, a.centre}};
            entries[j * nx_ + (i + nx_ - 1) % nx_] += a.west;
            entries[j * nx_ + (i + 1) % nx_] += a.east;
            entries[(j + ny_ - 1) % ny_ * nx_ + i] += a.south;
            entries[(j + 1) % ny_ * nx_ + i] += a.north;
            for (const auto& [column, value] : entries) {
                if (value != 0) {
                    rows.add(column, value);
                }
            }
            rows.end_row();
        }
    }
    return rows;
}

} // namespace kryphi::detail
