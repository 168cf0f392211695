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

Weights weights_on(const Box& box, const std::array<std::vector<double>, 2>& axis_weights) {
    std::array<std::vector<double>, 2> factors;
    bool uniform = true;
    for (int axis = 0; axis < 2; ++axis) {
        for (Index i = box.along[axis].first; i < box.along[axis].end(); ++i) {
            factors[axis].push_back(axis_weights[axis][i]);
            uniform = uniform && factors[axis].back() == 1;
        }
    }
    return uniform || box.size() == 0 ? Weights{} : Weights{factors[0], factors[1]};
}

} // namespace

Stencil::Stencil(const SpeciesGrid& species, Part part, const Block& block)
    : owned_(species.unknowns().within(block.nodes)), self_adjoint_(!species.has_velocity()),
      modes_(find_modes(species, part)) {
    const Box frame = species.frame(block);
    for (int axis = 0; axis < 2; ++axis) {
        const Range range = frame.along[axis];
        owned_.along[axis].first -= range.first;
        periodic_[axis] = species.periodic(axis) && block.halo[axis] == 0;
        for (Index i = range.first; i < range.end(); ++i) {
            axis_weights_[axis].push_back(species.weight(axis, i));
        }
    }
    nx_ = frame.along[0].count;
    ny_ = frame.along[1].count;
    weights_ = weights_on(owned_, axis_weights_);
    ends_.resize(2 * ny_);
    if (species.constant_interior()) {
        form_ = Form::uniform;
    } else if (self_adjoint_ && species.data().decay.constant() && part == Part::whole) {
        form_ = Form::flux;
        decay_ = species.decay({});
        allocate(x_faces_, size());
        allocate(y_faces_, size());
    }
    allocate(general_, 5 * nx_ * (form_ == Form::general ? ny_ : 2));

    for_distinct_nodes([&](Index i, Index j) {
        const Node node = species.wrapped({frame.along[0].first + i, frame.along[1].first + j});
        const RowTerms terms = species.row(node, part);
        if (!is_finite(terms.a.centre)) {
            fail("the coefficients", species.suffix(), " overflow at ",
                 species.grid().node(node[0], node[1]));
        }
        peclet_ = std::max(peclet_, terms.peclet);
        store(i, j, terms.a);
    });
}

void Stencil::store(Index i, Index j, Coefficients a) {
    if (!periodic_[0]) {
        a.west = i > 0 ? a.west : 0;
        a.east = i < nx_ - 1 ? a.east : 0;
    }
    if (!periodic_[1]) {
        a.south = j > 0 ? a.south : 0;
        a.north = j < ny_ - 1 ? a.north : 0;
    }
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
