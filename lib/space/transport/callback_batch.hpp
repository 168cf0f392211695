#pragma once

#include "core/buffer.hpp"
#include "space/transport/edge_quadrature.hpp"
#include "space/transport/finite_volumes.hpp"
#include "space/transport/sighting.hpp"

#include <map>

namespace kryphi::detail {

/// Arrays at equal distances.
struct Rows {
    const double* first = nullptr;
    Index apart = 0;

    const double* operator[](Index number) const { return first + number * apart; }
};

/// Some points with u and grad u, in the arrays of one thread, and the user's functions there. Each
/// of those throws if its values cannot be right.
class CallbackBatch {
public:
    /// The values of a species at the two ends of the edges that the points lie on.
    using Ends = std::array<const double*, 2>;

    /// In the place of an axis, for the directions in `normal`.
    static constexpr int along_normals = -1;

    CallbackBatch(const FiniteVolumes& volumes, Index stride);

    double t = 0;
    std::span<const double> sizes; ///< About the largest |u| of each species.
    Index count = 0;
    std::vector<Ends> ends; ///< For each species.
    /// If there is one for each species, they are raised to the factor by which an edge conducts
    /// better than its ends and its middle show.
    std::vector<Sighting> peaks;
    /// 1, or 0 where an edge begins beyond a rim without a datum. A node there continues u, and
    /// only with the mean of the ends can it carry any flux without passing a pole of D.
    std::vector<double> trust;

    [[nodiscard]] Index stride() const { return stride_; }
    [[nodiscard]] double* position(int axis) const { return &points_[axis * stride_]; }
    [[nodiscard]] double* gradient(Index s, int axis) const {
        return &points_[(max_axes * (s + 1) + axis) * stride_];
    }
    [[nodiscard]] double* u(Index s) const { return &u_[s * stride_]; }
    [[nodiscard]] double* normal(int axis) const { return gradient(species_, axis); }

    /// A component of some vectors, whose arrays are `stride` apart. Along the normals it takes the
    /// place of the first.
    static double* project(double* vectors, int axis, const double* normals, int axes, Index count,
                           Index stride);

    /// Along the normal.
    [[nodiscard]] double slope(Index s, Index i) const;

    /// These set u of all species: to that at one end of the edges, or in their middle.
    void take_end(int end);
    void take_middle();

    // Each result lasts until the next call for the same term.

    const double* capacity(Index s);
    const double* inflow(Index s, int side);

    /// The component along an axis.
    const double* velocity(Index s, int axis);
    Rows flux(int axis);

    // On an edge, D and F are their means over u, for which their values at the two ends mostly do.
    // That for u in the middle would stall a front where they vary by decades, as in a dry soil.
    // It stands in only where they have no mean.

    /// Writes D along an axis to an array for each species where it is dependent.
    void diffusion_at_end(int axis, int end, double* out);

    /// From those at both ends.
    Rows mean_diffusion(int axis, Rows below, Rows above);
    Rows edge_diffusion(int axis);
    Rows edge_flux(int axis);
    Rows upwind_flux(int axis);

    /// On the way to walls, which are the upper ends. It leaves u at those.
    const double* wall_diffusion(Index s, int axis);

    // These write what the user's functions give, right or not: F and f to an array for each
    // species.

    void sample_diffusion(Index s, int axis, double* out);
    void sample_inflow(Index s, int side, double* out);
    void sample_flux(int axis, double* out);
    void sample_reaction(double* out);

private:
    enum class Term { diffusion, flux, conduction };

    [[nodiscard]] NodeBatch batch() const { return {count, stride_, points_.data()}; }
    [[nodiscard]] const DependentTerms& terms(Index s) const {
        return volumes_.species[s].data().dependent;
    }
    void set_diffusion(Index s, int axis, double* d);
    double* project(double* vectors, int axis) const;
    void take_upwind(Index s, int axis, double* centred);
    [[nodiscard]] bool is_just_past_zero(const Dependence& diffusion, Index s, Index i);
    [[nodiscard]] double diffusion_at(const Dependence& diffusion, Index s, Index i) const;
    void require_finite(const double* values, const char* name, const std::string& whose) const;
    [[noreturn]] void refuse_diffusion(Index s, double value, Index i) const;
    [[noreturn]] void refuse(const std::string& subject, double value, Index i,
                             const char* rule) const;

    // In edge_means.cpp
    EdgeQuadrature& quadrature(Term term, Index s, int axis);
    template <class Condition> EdgeQuadrature::Edges edges_where(Index s, const Condition& holds);
    void seek_peaks(Term term, Index s, int axis);
    template <class IsFlat>
    void set_mean_diffusion(Index s, int axis, Ends at_ends, const IsFlat& is_flat);
    bool set_means(Term term, Index s, int axis, Ends at_ends, double* mean);

    const FiniteVolumes& volumes_;
    Index species_;
    Index stride_;
    Buffer<double> points_; ///< The positions, the gradients and the normals.
    Buffer<double> u_;
    Buffer<double> scalar_, velocity_, flux_, other_flux_, kept_;
    Buffer<double> at_ends_, means_, flux_means_;
    std::vector<Index> chosen_edges_;
    std::map<std::tuple<Term, Index, int>, EdgeQuadrature> quadratures_; ///< By species and axis.
};

} // namespace kryphi::detail
