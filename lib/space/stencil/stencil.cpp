#include "space/stencil/stencil.hpp"

#include "core/fail.hpp"
#include "core/memory.hpp"
#include "linalg/rows.hpp"
#include "model/sampled_nodes.hpp"

namespace kryphi::detail {
namespace {

/// Kernels read whole SIMD registers, and so some unused entries, which must be finite.
void allocate(Buffer<double>& buffer, Index count) {
    constexpr Index overhang = 16;
    std::fill_n(buffer.ensure(count + overhang), count + overhang, 0.0);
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
    if (species.even() && species.constant_interior()) {
        return Form::uniform;
    }
    const bool diffusion_alone = !species.has_velocity() && species.data().decay.constant() &&
                                 species.data().capacity.constant();
    return species.even() && diffusion_alone && part == all_axes ? Form::flux : Form::general;
}

Index Stencil::stored_vectors() const {
    return form_ == Form::uniform ? 0 : form_ == Form::flux ? axes_ : 2 * axes_ + 1;
}

// On a 1D grid, what is stored for each edge and each axis is as long as a vector.
double Stencil::stored_numbers(const SpeciesGrid& species, const Box& nodes) {
    const Form form = form_for(species, all_axes);
    const int axes = std::max(2, species.grid().dimension());
    const Index edges = axes == 2 ? 2 : 2 * (nodes.along[1].count + nodes.along[2].count);
    const Index general = form == Form::general ? nodes.rows() : std::min(edges, nodes.rows());
    return (form == Form::flux ? axes : 0) * static_cast<double>(nodes.size()) +
           static_cast<double>((2 * axes + 1) * general + 1) *
               static_cast<double>(nodes.row_length());
}

Stencil::Stencil(const SpeciesGrid& species, Part part, const Subgrid& subgrid)
    : axes_(std::max(2, species.grid().dimension())), grid_(species.grid()),
      metrics_(metrics_of(grid_, species.periodic())), on_grid_(species.frame(subgrid)),
      owned_(species.unknowns().within(subgrid.nodes)), form_(form_for(species, part)),
      repeats_(form_ == Form::uniform && species.constant_sides()),
      self_adjoint_(!species.has_velocity()), modes_(find_modes(species, part)),
      constant_decay_(species.data().decay.constant() && species.data().capacity.constant()) {
    corner_colour_ =
        (on_grid_.along[0].first + on_grid_.along[1].first + on_grid_.along[2].first) & 1;
    for (int axis = 0; axis < max_axes; ++axis) {
        const Range range = on_grid_.along[axis];
        const AxisMetric& metric = species.metric(axis);
        if (metric.periodic() && metric.cells() % 2 == 1) {
            corner_colour_.reset();
        }
        frame_.along[axis] = {0, range.count};
        owned_.along[axis].first -= range.first;
        periodic_[axis] = metric.periodic() && subgrid.halo[axis] == 0;
        axis_weights_[axis].reserve(range.count);
        for (Index i = range.first; i < range.end(); ++i) {
            axis_weights_[axis].push_back(metric.weight(species.wrapped(moved({}, axis, i))[axis]));
        }
    }
    weights_ = weights_on(owned_, axis_weights_);
    decay_ =
        constant_decay_ ? species.decay_share(part) * species.decay({}) / species.capacity({}) : 0;
    if (!species.data().capacity.constant()) {
        weigh_by_capacity(species);
    }
    lay_out_rows();
    for (int side = 0; side < 2 * species.grid().dimension(); ++side) {
        leaks_[side].resize(frame_.layer(axis_of(side), 0).size());
    }
    KnownFaces known;
    const auto set_terms = [&](const Node& place) {
        Node node = place;
        for (int axis = 0; axis < max_axes; ++axis) {
            node[axis] += on_grid_.along[axis].first;
        }
        node = species.wrapped(node);
        const RowTerms terms = species.row(node, part, &known);
        if (!is_finite(terms.centre)) {
            fail("the coefficients", species.suffix(), " overflow at ",
                 position_of(species.grid(), node));
        }
        if (!has_stand_ins()) {
            store(place, terms);
        }
    };
    for_samples(rows(), [&](Index r) { for_distinct_nodes_in(r, set_terms); });
}

void Stencil::weigh_by_capacity(const SpeciesGrid& species) {
    const double unit = species.cell_capacity({});
    capacities_.resize(frame_.size());
    for_sampled_nodes(on_grid_, [&](const Node& node) {
        capacities_[on_grid_.index(node)] = species.cell_capacity(species.wrapped(node)) / unit;
    });
    weights_ = {};
    weights_.in_row.reserve(owned_.size());
    owned_.for_nodes([&](const Node& node) { weights_.in_row.push_back(weight(node)); });
}

// Every form stores the rows on the outside of the frame in full.
void Stencil::lay_out_rows() {
    Index general = 0;
    rows_.reserve(frame_.rows());
    frame_.layer(0, 0).for_nodes([&](const Node& node) {
        const auto beside = [&](int axis, Index step) {
            return row_of(moved(node, axis, next_to(axis, node[axis], step) - node[axis]));
        };
        Node like = node;
        bool outer = false;
        for (int axis = 1; axis < axes_; ++axis) {
            like[axis] = repeats_ && lies_deep(axis, node[axis]) ? margin : node[axis];
            outer = outer || node[axis] == 0 || node[axis] == count(axis) - 1;
        }
        Row& place =
            rows_.emplace_back(Row{node[1], node[2], beside(1, -1), beside(1, 1), beside(2, -1),
                                   beside(2, 1), outer ? edge_rows_++ : -1, row_of(like)});
        if (outer || form_ == Form::general) {
            place.general = like == node ? general++ : rows_[place.like].general;
        }
    });
    owned_.layer(0, 0).for_nodes([&](const Node& node) { owned_rows_.push_back(row_of(node)); });
    ends_.resize(2 * rows());
    allocate(general_, (2 * axes_ + 1) * nx() * general);
    for (int axis = 0; axis < axes_ && form_ == Form::flux; ++axis) {
        allocate(faces_[axis], size());
    }
}

/// Of a node on that side of the frame.
Index Stencil::leak_place(int side, Node node) const {
    const Row& like = rows_[rows_[row_of(node)].like];
    node = {repeats_ && lies_deep(0, node[0]) ? margin : node[0], like.j, like.k};
    return frame_.layer(axis_of(side), node[axis_of(side)]).index(node);
}

void Stencil::store(const Node& node, const RowTerms& terms) {
    peclet_ = std::max(peclet_, terms.peclet);
    largest_diagonal_ = std::max(largest_diagonal_, std::abs(terms.centre));
    Coefficients a{terms.centre};
    for (int side = 0; side < 2 * axes_; ++side) {
        const bool beyond = !frame_.contains(moved(node, axis_of(side), outward(side)));
        a[side] = beyond && !periodic_[axis_of(side)] ? 0 : terms.neighbours[side];
        if (terms.leak[side] != 0) {
            leaks_[side][leak_place(side, node)] = terms.leak[side];
        }
    }
    const Index i = node[0];
    const Index r = row_of(node);
    const bool inner = i > 0 && i < nx() - 1;
    if (!inner) {
        ends_[2 * r + (i == 0 ? 0 : 1)] = a;
    }
    if (rows_[r].general >= 0) {
        // A node that repeats stands for all up to the other margin.
        const Index copies = repeats_ && i == margin ? std::max<Index>(1, nx() - 2 * margin) : 1;
        double* values = general_row(rows_[r]) + i;
        std::fill_n(values, copies, a.centre);
        for (int side = 0; side < 2 * axes_; ++side) {
            std::fill_n(values + (side + 1) * nx(), copies, a[side]);
        }
    } else if (inner && form_ == Form::flux) {
        for (int axis = 0; axis < axes_; ++axis) {
            faces_[axis][frame_.index(node)] = a[side_of(axis, false)];
            faces_[axis][frame_.index(moved(node, axis, 1))] = a[side_of(axis, true)];
        }
    } else if (inner) {
        uniform_ = a;
    }
}

Coefficients Stencil::at(const Node& node) const {
    const Index r = row_of(node);
    if (node[0] == 0 || node[0] == nx() - 1) {
        return node[0] == 0 ? first(r) : last(r);
    }
    Coefficients a;
    with_axes(
        [&](auto axes) { with_row<axes()>(r, [&](const auto& row) { a = row.at(node[0]); }); });
    return a;
}

PerSide<double> Stencil::leaks(const Node& node) const {
    PerSide<double> found{};
    for (int side = 0; side < 2 * axes_; ++side) {
        const int axis = axis_of(side);
        if (node[axis] == (is_upper(side) ? count(axis) - 1 : 0) && !leaks_[side].empty()) {
            found[side] = leaks_[side][leak_place(side, node)];
        }
    }
    return found;
}

double Stencil::decay(const Node& node) const {
    if (constant_decay_) {
        return decay_;
    }
    Coefficients a = at(node);
    for (const double leak : leaks(node)) {
        a.west += leak;
    }
    return -row_sum<max_axes>(a);
}

CompressedRows<double> Stencil::matrix() const {
    if (size() > std::numeric_limits<std::int32_t>::max() / (2 * axes_ + 1)) {
        fail("the grid is too large to index as a sparse matrix: it has ", size(), " unknowns");
    }
    require_memory(stencil_matrix_bytes(size(), grid_.dimension()), "the matrix");
    CompressedRows<double> matrix;
    matrix.reserve(size(), size() * (2 * grid_.dimension() + 1));
    std::vector<std::pair<Index, double>> entries;
    frame_.for_nodes([&](const Node& node) {
        const Coefficients a = at(node);
        entries = {{frame_.index(node), a.centre}};
        for (int side = 0; side < 2 * axes_; ++side) {
            Node next = node;
            next[axis_of(side)] = next_to(axis_of(side), node[axis_of(side)], outward(side));
            entries.emplace_back(frame_.index(next), a[side]);
        }
        add_merged_row(entries,
                       matrix); // On a short periodic axis several neighbours are one node.
    });
    return matrix;
}

} // namespace kryphi::detail
