#pragma once

#include "core/buffer.hpp"
#include "core/simd.hpp"
#include "linalg/weights.hpp"
#include "space/species_grid.hpp"
#include "space/stencil/coefficients.hpp"
#include "space/transform/grid_modes.hpp"

#include <kryphi/detail/operator_source.hpp>

#include <vector>

namespace kryphi::detail {

template <int Count> using AxisCount = std::integral_constant<int, Count>;

/// The values of one row of nodes, of the rows beside it, and of the nodes past its two ends.
struct RowValues {
    const double* here;
    const double* south;
    const double* north;
    const double* back;
    const double* front;
    double west;
    double east;

    /// At node i, given its two neighbours in the row.
    template <int Axes> [[nodiscard]] Cross<double> at(Index i, double before, double after) const {
        return {here[i],
                before,
                after,
                south[i],
                north[i],
                Axes == 3 ? back[i] : 0,
                Axes == 3 ? front[i] : 0};
    }
};

/// A0 on the unknowns of one species, in rows along x that are numbered as in a Box. Neighbours
/// wrap around at the edges, with the coefficient 0 unless the axis is periodic, so one kernel
/// serves every kind of side.
///
/// Of a grid in several subgrids it covers the frame of one, and has no terms for nodes beyond
/// that.
class Stencil {
public:
    enum class Form { uniform, flux, general };

    struct Row {
        Index j = 0;
        Index k = 0;
        /// The rows beside it. Past a side the row stands in for its neighbour.
        Index south = 0, north = 0, back = 0, front = 0;
        Index edge = -1;    ///< Its number among the rows on the outside of the frame.
        Index like = 0;     ///< The first row that is known to have the same coefficients.
        Index general = -1; ///< Its place among the rows that are stored in the general form.
    };

    Stencil(const SpeciesGrid& species, Part part, const Subgrid& subgrid);

    /// The numbers that the whole stencil of a species stores for these nodes.
    static double stored_numbers(const SpeciesGrid& species, const Box& nodes);

    /// The arrays of coefficients that it stores.
    [[nodiscard]] Index stored_vectors() const;

    /// 3 on a solid grid, and otherwise 2.
    [[nodiscard]] int axes() const { return axes_; }

    /// Calls body(AxisCount).
    template <class Body> KRYPHI_KERNEL void with_axes(const Body& body) const {
        axes_ == 3 ? body(AxisCount<3>{}) : body(AxisCount<2>{});
    }

    /// All its nodes, and those that are not halo.
    [[nodiscard]] const Box& frame() const { return frame_; }
    [[nodiscard]] const Box& owned() const { return owned_; }
    [[nodiscard]] Index count(int axis) const { return frame_.along[axis].count; }
    [[nodiscard]] Index nx() const { return count(0); }
    [[nodiscard]] Index rows() const { return std::ssize(rows_); }
    [[nodiscard]] Index size() const { return nx() * rows(); }
    [[nodiscard]] const Row& row(Index r) const { return rows_[r]; }
    [[nodiscard]] Index row_of(const Node& node) const { return node[1] + count(1) * node[2]; }
    [[nodiscard]] Index edge_rows() const { return edge_rows_; }

    /// The row of the frame that is the given one of the owned nodes.
    [[nodiscard]] Index owned_row(Index r) const { return owned_rows_[r]; }

    /// Of the grid, and the place of the frame on it.
    [[nodiscard]] const Metrics& metrics() const { return metrics_; }
    [[nodiscard]] const Box& on_grid() const { return on_grid_; }

    [[nodiscard]] Form form() const { return form_; }
    [[nodiscard]] bool periodic(int axis) const { return periodic_[axis]; }
    [[nodiscard]] bool self_adjoint() const { return self_adjoint_; }
    /// Of the owned nodes.
    [[nodiscard]] const Weights& weights() const { return weights_; }
    /// Along an axis of the frame, and at a node.
    [[nodiscard]] double weight(int axis, Index i) const { return axis_weights_[axis][i]; }
    [[nodiscard]] double weight(const Node& node) const {
        return weight(0, node[0]) * weight(1, node[1]) * weight(2, node[2]) * capacity(node);
    }

    /// The factor that a varying capacity adds to a weight.
    [[nodiscard]] bool constant_capacity() const { return capacities_.empty(); }
    [[nodiscard]] double capacity(const Node& node) const {
        return constant_capacity() ? 1 : capacities_[frame_.index(node)];
    }

    /// The index one step from i along an axis. Past a side it is i, whose coefficient is then 0.
    [[nodiscard]] Index next_to(int axis, Index i, Index step) const {
        return frame_.along[axis].contains(i + step) ? i + step
               : periodic_[axis]                     ? count(axis) - 1 - i
                                                     : i;
    }

    /// Of the frame's first node, 0 or 1, if neighbours all over the grid can differ in colour.
    [[nodiscard]] std::optional<Index> corner_colour() const { return corner_colour_; }

    /// Set if the eigenvectors are sines and cosines.
    [[nodiscard]] const std::optional<GridModes>& modes() const { return modes_; }

    /// The largest cell Peclet number of centred differences.
    [[nodiscard]] double peclet() const { return peclet_; }

    /// Calls body(row) with the storage of row r, which is valid for 0 < i < nx - 1.
    template <int Axes, class Body> KRYPHI_KERNEL void with_row(Index r, const Body& body) const {
        const Row& place = rows_[r];
        if (place.general >= 0) {
            body(GeneralRow<Axes>{general_row(place), nx()});
        } else if (form_ == Form::flux) {
            const auto faces = [this](int axis, Index of) {
                return axis < Axes ? &faces_[axis][of * nx()] : nullptr;
            };
            body(FluxRow<Axes>{faces(0, r), faces(1, r), faces(1, place.north), faces(2, r),
                               faces(2, place.front), decay_});
        } else {
            body(UniformRow<Axes>{uniform_});
        }
    }

    /// Whether that storage is a UniformRow of these coefficients.
    [[nodiscard]] bool is_uniform(Index r) const {
        return form_ == Form::uniform && rows_[r].general < 0;
    }
    [[nodiscard]] const Coefficients& uniform() const { return uniform_; }

    /// The first and the last node of row r.
    [[nodiscard]] const Coefficients& first(Index r) const { return ends_[2 * rows_[r].like]; }
    [[nodiscard]] const Coefficients& last(Index r) const { return ends_[2 * rows_[r].like + 1]; }

    [[nodiscard]] Coefficients at(const Node& node) const;

    /// Besides what goes to its neighbours, a node loses u at these rates: through each side of the
    /// grid, and by decay.
    [[nodiscard]] PerSide<double> leaks(const Node& node) const;
    [[nodiscard]] double decay(const Node& node) const;
    [[nodiscard]] bool constant_decay() const { return constant_decay_; }

    /// The largest |a_ii|.
    [[nodiscard]] double largest_diagonal() const { return largest_diagonal_; }

    /// Calls sink(i, (A0 u)_i, u_i) for i in [begin, end) of row r, where i and r count owned
    /// nodes. Iterations must be independent.
    template <int Axes, class Way = ByWeights, class Sink>
    KRYPHI_KERNEL void sweep_row(Index r, Index begin, Index end, const RowValues& values,
                                 const Sink& sink) const {
        const RowValues u = values;
        const Index left = owned_.along[0].first;
        const Index edge = owned_.along[0].count - 1;
        r = owned_rows_[r];
        with_row<Axes>(r, [&](const auto row) KRYPHI_KERNEL {
            const auto end_node = [&](Index i, double west, double east) KRYPHI_KERNEL {
                const Coefficients a = left + i == 0          ? first(r)
                                       : left + i == nx() - 1 ? last(r)
                                                              : row.at(left + i);
                sink(i, Way::template sum<Axes>(a, u.at<Axes>(i, west, east)), u.here[i]);
            };
            if (begin == 0) {
                end_node(0, u.west, edge > 0 ? u.here[1] : u.east);
            }
            const Sink local = sink;
            const Index to = std::min(end, edge);
            KRYPHI_INDEPENDENT_ITERATIONS
            for (Index i = std::max<Index>(begin, 1); i < to; ++i) {
                local(i,
                      Way::template sum<Axes>(row.at(left + i),
                                              u.at<Axes>(i, u.here[i - 1], u.here[i + 1])),
                      u.here[i]);
            }
            if (end == edge + 1 && edge > 0) {
                end_node(edge, u.here[edge - 1], u.east);
            }
        });
    }

    /// Row r of the values x on a whole grid. Far rows may hold no numbers yet.
    [[nodiscard]] RowValues row_values(Index r, const double* x) const {
        const Row& place = rows_[r];
        const double* here = x + r * nx();
        return {here,
                x + place.south * nx(),
                x + place.north * nx(),
                x + place.back * nx(),
                x + place.front * nx(),
                here[nx() - 1],
                here[0]};
    }

    /// The same of owned values, with the rest from a Halo's ring, if that is not null.
    [[nodiscard]] KRYPHI_KERNEL RowValues row_values(Index r, const double* x,
                                                     const double* ring) const {
        if (ring == nullptr) {
            return row_values(r, x);
        }
        const auto [nx, ny, nz] =
            std::array{owned_.along[0].count, owned_.along[1].count, owned_.along[2].count};
        const Index j = rows_[owned_rows_[r]].j - owned_.along[1].first;
        const Index k = rows_[owned_rows_[r]].k - owned_.along[2].first;
        const double* here = x + r * nx;
        const double* past_y = ring + 2 * ny * nz;
        const double* past_z = past_y + 2 * nx * nz;
        return {here,
                j > 0 ? here - nx : past_y + k * nx,
                j < ny - 1 ? here + nx : past_y + (nz + k) * nx,
                axes_ == 2 ? here
                : k > 0    ? here - nx * ny
                           : past_z + j * nx,
                axes_ == 2   ? here
                : k < nz - 1 ? here + nx * ny
                             : past_z + (ny + j) * nx,
                ring[r],
                ring[ny * nz + r]};
    }

    /// Calls visit(node) on enough nodes to meet every distinct row of A0 and of its transpose.
    template <class Visit> void for_distinct_nodes(const Visit& visit) const {
        for (Index r = 0; r < rows(); ++r) {
            for_distinct_nodes_in(r, visit);
        }
    }

    [[nodiscard]] CompressedRows<double> matrix() const;

private:
    /// The nodes at each end of an axis that a side may set apart, in A0 or in its transpose.
    static constexpr Index margin = 2;

    template <class Visit> void for_distinct_nodes_in(Index r, const Visit& visit) const {
        const Row& place = rows_[r];
        const bool plain =
            repeats_ || (form_ == Form::uniform && lies_deep(1, place.j) && lies_deep(2, place.k));
        for (Index i = 0; i < nx() && place.like == r;
             i = plain && i == margin ? std::max(i + 1, nx() - margin - 1) : i + 1) {
            visit(Node{i, place.j, place.k});
        }
    }

    static Form form_for(const SpeciesGrid& species, Part part);
    [[nodiscard]] bool lies_deep(int axis, Index i) const {
        return axis >= axes_ || (i >= margin && i < count(axis) - margin);
    }
    [[nodiscard]] double* general_row(const Row& place) const {
        return &general_[(2 * axes_ + 1) * nx() * place.general];
    }
    [[nodiscard]] Index leak_place(int side, Node node) const;
    void weigh_by_capacity(const SpeciesGrid& species);
    void lay_out_rows();
    void store(const Node& node, const RowTerms& terms);

    int axes_;
    Grid grid_;
    Metrics metrics_;
    Box on_grid_;
    Box frame_;
    Box owned_;
    Form form_;
    bool repeats_; ///< Whether rows and nodes differ only by how near they are to the sides.
    std::vector<Row> rows_;
    std::vector<Index> owned_rows_;
    Index edge_rows_ = 0;
    PerAxis<bool> periodic_{};
    std::optional<Index> corner_colour_;
    bool self_adjoint_;
    PerAxis<std::vector<double>> axis_weights_;
    std::vector<double> capacities_; ///< Over that of the first cell of the grid.
    Weights weights_;
    std::optional<GridModes> modes_;
    double peclet_ = 0;
    Coefficients uniform_;
    double decay_ = 0;
    bool constant_decay_;
    double largest_diagonal_ = 0;
    PerSide<std::vector<double>> leaks_; ///< On each side of the frame.
    PerAxis<Buffer<double>> faces_;      ///< Below each node, in the flux form.
    Buffer<double> general_;
    std::vector<Coefficients> ends_;
};

} // namespace kryphi::detail
