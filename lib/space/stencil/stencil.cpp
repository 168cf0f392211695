#include "space/stencil/stencil.hpp"

#include "core/fail.hpp"
#include "core/memory.hpp"
#include "core/scalar.hpp"

#include <map>

namespace kryphi::detail {
namespace {

/// Kernels read whole SIMD registers, and so some unused entries, which must be finite.
void allocate(Buffer<double>& buffer, Index count) {
    constexpr Index overhang = 16;
    std::fill_n(buffer.ensure(count + overhang), count + overhang, 0.0);
}

Index entries_per_row(Index ny) {
    return ny > 1 ? stencil_points : stencil_points - 2;
}

/// Every form stores the first and the last row in full.
Index general_rows(Stencil::Form form, Index ny) {
    return form == Stencil::Form::general ? ny : std::min<Index>(2, ny);
}

Weights weights_on(const Box& box, const PerAxis<std::vector<double>>& axis_weights) {
    Weights weights{{}, {}};
    for (Index i = box.along[0].first; i < box.along[0].end(); ++i) {
        weights.in_row.push_back(axis_weights[0][i]);
    }
    box.for_rows([&](const Node& first) {
        double& weight = weights.of_row.emplace_back(1);
        for (int axis = 1; axis < max_axes; ++axis) {
            weight *= axis_weights[axis][first[axis]];
        }
    });
    return box.size() == 0 || weights.range() == std::array{1.0, 1.0} ? Weights{} : weights;
}

} // namespace

Stencil::Form Stencil::form_for(const SpeciesGrid& species, Part part) {
    if (species.constant_interior()) {
        return Form::uniform;
    }
    const bool diffusion_alone = !species.has_velocity() && species.data().decay.constant();
    return diffusion_alone && part == all_axes ? Form::flux : Form::general;
}

Index Stencil::stored_vectors(Form form) {
    return form == Form::uniform ? 0 : form == Form::flux ? max_axes : stencil_points;
}

// On a 1D grid, what is stored for each edge and each axis is as long as a vector.
double Stencil::stored_numbers(const SpeciesGrid& species, const Box& nodes) {
    const Form form = form_for(species, all_axes);
    const auto faces = static_cast<double>(form == Form::flux ? stored_vectors(form) : 0);
    const auto rows = static_cast<double>(stencil_points * general_rows(form, nodes.rows()));
    return faces * static_cast<double>(nodes.size()) +
           (rows + 1) * static_cast<double>(nodes.row_length());
}

Stencil::Stencil(const SpeciesGrid& species, Part part, const Subgrid& subgrid)
    : owned_(species.unknowns().within(subgrid.nodes)), form_(form_for(species, part)),
      self_adjoint_(!species.has_velocity()), modes_(find_modes(species, part)),
      constant_decay_(species.data().decay.constant().has_value()) {
    const Box frame = species.frame(subgrid);
    corner_colour_ = (frame.along[0].first + frame.along[1].first) & 1;
    for (int axis = 0; axis < max_axes; ++axis) {
        const Range range = frame.along[axis];
        if (species.periodic(axis) && species.unknowns().along[axis].count % 2 == 1) {
            corner_colour_.reset();
        }
        owned_.along[axis].first -= range.first;
        periodic_[axis] = species.periodic(axis) && subgrid.halo[axis] == 0;
        axis_weights_[axis].reserve(range.count);
        for (Index i = range.first; i < range.end(); ++i) {
            axis_weights_[axis].push_back(species.metric(axis).weight(i));
        }
    }
    nx_ = frame.along[0].count;
    ny_ = frame.along[1].count;
    weights_ = weights_on(owned_, axis_weights_);
    ends_.resize(2 * ny_);
    decay_ = constant_decay_ ? species.decay_share(part) * species.decay({}) : 0;
    for (int side = 0; side < max_sides; ++side) {
        leaks_[side].resize(
            axis_of(side) < species.grid().dimension() ? (axis_of(side) == 0 ? ny_ : nx_) : 0);
    }
    if (form_ == Form::flux) {
        allocate(x_faces_, size());
        allocate(y_faces_, size());
    }
    allocate(general_, stencil_points * nx_ * general_rows(form_, ny_));

    KnownFaces known;
    for_distinct_nodes([&](Index i, Index j) {
        const Node node = species.wrapped({frame.along[0].first + i, frame.along[1].first + j});
        const RowTerms terms = species.row(node, part, &known);
        if (!is_finite(terms.centre)) {
            fail("the coefficients", species.suffix(), " overflow at ",
                 position_of(species.grid(), node));
        }
        peclet_ = std::max(peclet_, terms.peclet);
        largest_diagonal_ = std::max(largest_diagonal_, std::abs(terms.centre));
        for (int side = 0; side < max_sides; ++side) {
            if (terms.leak[side] != 0) {
                leaks_[side][axis_of(side) == 0 ? j : i] = terms.leak[side];
            }
        }
        const auto [west, east, south, north] = terms.neighbours;
        store(i, j, {west, east, south, north, terms.centre});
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

PerSide<double> Stencil::leaks(Index i, Index j) const {
    const PerSide<bool> on_edge{i == 0, i == nx_ - 1, j == 0, j == ny_ - 1};
    PerSide<double> found{};
    for (int side = 0; side < max_sides; ++side) {
        if (on_edge[side] && !leaks_[side].empty()) {
            found[side] = leaks_[side][axis_of(side) == 0 ? j : i];
        }
    }
    return found;
}

double Stencil::decay(Index i, Index j) const {
    if (constant_decay_) {
        return decay_;
    }
    Coefficients a = at(i, j);
    for (const double leak : leaks(i, j)) {
        a.west += leak;
    }
    return -a.row_sum();
}

double Stencil::matrix_bytes() const {
    const Index entries = entries_per_row(ny_);
    return static_cast<double>(size()) *
           static_cast<double>(sizeof(Index) + entries * (sizeof(double) + sizeof(std::int32_t)));
}

CompressedRows<double> Stencil::matrix() const {
    if (size() > std::numeric_limits<std::int32_t>::max() / stencil_points) {
        fail("the grid is too large to index as a sparse matrix: it has ", size(), " unknowns");
    }
    require_memory(matrix_bytes(), "the matrix");
    CompressedRows<double> rows;
    rows.starts.reserve(size() + 1);
    rows.columns.reserve(size() * entries_per_row(ny_));
    rows.values.reserve(rows.columns.capacity());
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
