#pragma once

// The stencil and the kernels of this folder are the fast path for one and two axes.

#include "core/buffer.hpp"
#include "core/scalar.hpp"
#include "core/simd.hpp"
#include "linalg/weights.hpp"
#include "space/species_grid.hpp"
#include "space/transform/grid_modes.hpp"

#include <kryphi/detail/operator_source.hpp>

#include <vector>

namespace kryphi::detail {

static_assert(max_axes == 2, "a further axis needs a stencil and kernels of its own");

/// One row of A0, by neighbour. A neighbour that is not an unknown has the coefficient 0.
struct Coefficients {
    double west = 0;
    double east = 0;
    double south = 0;
    double north = 0;
    double centre = 0;

    bool operator==(const Coefficients&) const = default;

    /// Exactly zero if it is within rounding of that.
    [[nodiscard]] double row_sum() const {
        const double sum = (west + east) + (south + north) + centre;
        return std::abs(sum) > few_roundings * std::abs(centre) ? sum : 0;
    }
};

inline constexpr Index stencil_points = 5;

/// A value and its four neighbours.
template <class Value> struct Cross {
    Value west;
    Value east;
    Value south;
    Value north;
    Value centre;
};

inline double weighted_sum(const Coefficients& a, const Cross<double>& u) {
    return a.west * u.west + a.east * u.east + a.south * u.south + a.north * u.north +
           a.centre * u.centre;
}

/// Two ways to apply a row. The second takes more operations, but has no rounding error where u is
/// flat, which a step far longer than 1 / |A0| would magnify.
struct ByWeights {
    static double sum(const Coefficients& a, const Cross<double>& u) { return weighted_sum(a, u); }
};

struct ByDifferences {
    static double sum(const Coefficients& a, const Cross<double>& u) {
        return a.west * (u.west - u.centre) + a.east * (u.east - u.centre) +
               a.south * (u.south - u.centre) + a.north * (u.north - u.centre) +
               a.row_sum() * u.centre;
    }
};

// Three ways to store the inner nodes of a row, from the least memory traffic to the most.

/// Constant coefficients.
struct UniformRow {
    Coefficients a;

    [[nodiscard]] Coefficients at(Index /*i*/) const { return a; }
};

/// Varying diffusion alone: one number per face.
struct FluxRow {
    const double* west; ///< The east face of node i is west[i + 1].
    const double* south;
    const double* north;
    double decay;

    [[nodiscard]] Coefficients at(Index i) const {
        return {west[i], west[i + 1], south[i], north[i],
                -(west[i] + west[i + 1]) - (south[i] + north[i]) - decay};
    }
};

/// Any coefficients, as five arrays `stride` apart.
struct GeneralRow {
    const double* values;
    Index stride;

    [[nodiscard]] Coefficients at(Index i) const {
        return {values[i], values[stride + i], values[2 * stride + i], values[3 * stride + i],
                values[4 * stride + i]};
    }
};

/// The values of one row of nodes, of the rows beside it, and of the nodes past its two ends.
struct RowValues {
    const double* here;
    const double* south;
    const double* north;
    double west;
    double east;
};

/// A0 on the nx by ny unknowns of one species. Neighbours wrap around at the edges, with the
/// coefficient 0 unless the axis is periodic, so one kernel serves every kind of side.
///
/// Of a grid in several subgrids it covers the frame of one, and has no terms for nodes beyond
/// that.
class Stencil {
public:
    enum class Form { uniform, flux, general };

    Stencil(const SpeciesGrid& species, Part part, const Subgrid& subgrid);

    /// The arrays of coefficients that a form stores.
    static Index stored_vectors(Form form);

    /// The numbers that the whole stencil of a species stores for these nodes.
    static double stored_numbers(const SpeciesGrid& species, const Box& nodes);

    [[nodiscard]] Index nx() const { return nx_; }
    [[nodiscard]] Index ny() const { return ny_; }
    [[nodiscard]] Index size() const { return nx_ * ny_; }
    /// The nodes that are not halo.
    [[nodiscard]] const Box& owned() const { return owned_; }
    [[nodiscard]] Form form() const { return form_; }
    [[nodiscard]] bool periodic(int axis) const { return periodic_[axis]; }
    [[nodiscard]] bool self_adjoint() const { return self_adjoint_; }
    /// Of the owned nodes.
    [[nodiscard]] const Weights& weights() const { return weights_; }
    /// Along an axis of the frame.
    [[nodiscard]] double weight(int axis, Index i) const { return axis_weights_[axis][i]; }

    /// The index one step from i along an axis. Past a side it is i, whose coefficient is then 0.
    [[nodiscard]] Index next_to(int axis, Index i, Index step) const {
        const Index count = axis == 0 ? nx_ : ny_;
        return Range{0, count}.contains(i + step) ? i + step : periodic_[axis] ? count - 1 - i : i;
    }

    /// Of the frame's first node, 0 or 1, if neighbours all over the grid can differ in colour.
    [[nodiscard]] std::optional<Index> corner_colour() const { return corner_colour_; }

    /// Set if the eigenvectors are sines and cosines.
    [[nodiscard]] const std::optional<GridModes>& modes() const { return modes_; }

    /// The largest cell Peclet number of centred differences.
    [[nodiscard]] double peclet() const { return peclet_; }

    /// Calls body(row) with the storage of row j, which is valid for 0 < i < nx - 1.
    template <class Body> KRYPHI_KERNEL void with_row(Index j, const Body& body) const {
        if (form_ == Form::general || j == 0 || j == ny_ - 1) {
            body(GeneralRow{general_row(j), nx_});
        } else if (form_ == Form::flux) {
            body(FluxRow{&x_faces_[j * nx_], &y_faces_[j * nx_], &y_faces_[(j + 1) * nx_], decay_});
        } else {
            body(UniformRow{uniform_});
        }
    }

    /// Whether that storage is `uniform_row`.
    [[nodiscard]] bool is_uniform(Index j) const {
        return form_ == Form::uniform && j > 0 && j < ny_ - 1;
    }
    [[nodiscard]] UniformRow uniform_row() const { return {uniform_}; }

    /// The first and the last node of row j.
    [[nodiscard]] const Coefficients& first(Index j) const { return ends_[2 * j]; }
    [[nodiscard]] const Coefficients& last(Index j) const { return ends_[2 * j + 1]; }

    [[nodiscard]] Coefficients at(Index i, Index j) const;

    /// Besides what goes to its neighbours, a node loses u at these rates: through each side of the
    /// grid, and by decay.
    [[nodiscard]] PerSide<double> leaks(Index i, Index j) const;
    [[nodiscard]] double decay(Index i, Index j) const;
    [[nodiscard]] bool constant_decay() const { return constant_decay_; }

    /// The largest |a_ii|.
    [[nodiscard]] double largest_diagonal() const { return largest_diagonal_; }

    /// Calls sink(i, (A0 u)_ij, u_ij) for i in [begin, end), where i and j count owned nodes.
    /// Iterations must be independent.
    template <class Way = ByWeights, class Sink>
    KRYPHI_KERNEL void sweep_row(Index j, Index begin, Index end, const RowValues& u,
                                 const Sink& sink) const {
        const double* here = u.here;
        const double* south = u.south;
        const double* north = u.north;
        const Index left = owned_.along[0].first;
        const Index edge = owned_.along[0].count - 1;
        j += owned_.along[1].first;
        with_row(j, [&](const auto row) {
            const auto end_node = [&](Index i, double west, double east) KRYPHI_KERNEL {
                const Coefficients a = left + i == 0         ? first(j)
                                       : left + i == nx_ - 1 ? last(j)
                                                             : row.at(left + i);
                sink(i, Way::sum(a, {west, east, south[i], north[i], here[i]}), here[i]);
            };
            if (begin == 0) {
                end_node(0, u.west, edge > 0 ? here[1] : u.east);
            }
            const Sink local = sink;
            const Index to = std::min(end, edge);
            KRYPHI_INDEPENDENT_ITERATIONS
            for (Index i = std::max<Index>(begin, 1); i < to; ++i) {
                local(i,
                      Way::sum(row.at(left + i),
                               {here[i - 1], here[i + 1], south[i], north[i], here[i]}),
                      here[i]);
            }
            if (end == edge + 1 && edge > 0) {
                end_node(edge, here[edge - 1], u.east);
            }
        });
    }

    /// Row j of the owned values x, with neighbours from a Halo's ring, or else by wrapping around.
    /// Past a side the row stands in for its neighbour, as far rows may hold no numbers yet.
    [[nodiscard]] RowValues row_values(Index j, const double* x,
                                       const double* ring = nullptr) const {
        const Index nx = owned_.along[0].count;
        const Index ny = owned_.along[1].count;
        const double* here = x + j * nx;
        if (ring == nullptr) {
            const Index around = periodic(1) ? (ny - 1) * nx : 0;
            return {here, here + (j > 0 ? -nx : around), here + (j < ny - 1 ? nx : -around),
                    here[nx - 1], here[0]};
        }
        return {here, j > 0 ? here - nx : ring, j < ny - 1 ? here + nx : ring + nx,
                ring[2 * nx + j], ring[2 * nx + ny + j]};
    }

    /// Calls visit(i, j) on enough nodes to meet every distinct row of A0 and of its transpose.
    template <class Visit> void for_distinct_nodes(const Visit& visit) const {
        const auto next = [](bool skip, Index i, Index count) {
            return skip && i == 2 && count > 6 ? count - 3 : i + 1;
        };
        for (Index j = 0; j < ny_; ++j) {
            const bool plain = form_ == Form::uniform && j > 1 && j < ny_ - 2;
            for (Index i = 0; i < nx_; i = next(plain, i, nx_)) {
                visit(i, j);
            }
        }
    }

    [[nodiscard]] CompressedRows<double> matrix() const;
    [[nodiscard]] double matrix_bytes() const;

private:
    static Form form_for(const SpeciesGrid& species, Part part);
    [[nodiscard]] double* general_row(Index j) const {
        return &general_[stencil_points * nx_ *
                         (form_ == Form::general ? j : std::min<Index>(j, 1))];
    }
    void store(Index i, Index j, Coefficients a);

    Index nx_ = 0;
    Index ny_ = 0;
    Box owned_;
    Form form_;
    PerAxis<bool> periodic_{};
    std::optional<Index> corner_colour_;
    bool self_adjoint_;
    PerAxis<std::vector<double>> axis_weights_;
    Weights weights_;
    std::optional<GridModes> modes_;
    double peclet_ = 0;
    Coefficients uniform_;
    double decay_ = 0;
    bool constant_decay_;
    double largest_diagonal_ = 0;
    PerSide<std::vector<double>> leaks_; ///< Along each edge of the frame.
    Buffer<double> x_faces_;
    Buffer<double> y_faces_;
    Buffer<double> general_; ///< Every row in the general form, and otherwise the first and last.
    std::vector<Coefficients> ends_;
};

} // namespace kryphi::detail
