#pragma once

// The multigrid couples species only within a node. But cross-diffusion is nearly A P, where A has
// each species' own rows, and P is a small matrix at each node: the ratios of the diffusivities. In
// the variables w = P u that couples them within a node alone. With Q the inverse of P,
//
//     I - shift (A P + J + Z)  =  (I - shift (A + (I - Q) / shift + (J + Z) Q)) P.
//
// Z takes back what P does to the decay in A, and adds what species do to each other on a wall.

#include "space/transport/linearization.hpp"

namespace kryphi::detail {

class SpeciesMixing {
public:
    /// There are rows and a column for each species. The space must outlive this.
    SpeciesMixing(const Space& space, std::span<const AxialRows> rows,
                  std::span<const LocalColumn> columns);

    /// The Jacobian for the multigrid, from that of f or from null, laid out as in NodeBatch.
    void transform(Range nodes, double shift, const double* jacobian, Index stride,
                   double* out) const;

    /// Hands Q w to the sink.
    void unmix(const double* w, const CorrectionSink& sink);

private:
    [[nodiscard]] double* entry(const Buffer<double>& arrays, Index s, Index r) const;
    template <class Visit>
    void for_common_runs(Index row, Index s, Index r, const Visit& visit) const;
    void set_ratios(Index s, const AxialRows& own, std::span<const LocalColumn> columns);
    double* local(Index s, Index r);
    void add_decay(Index s);
    void add_walls(std::span<const LocalColumn> columns);
    void invert();

    const Space& space_;
    const FiniteVolumes& volumes_;
    Index species_;
    Index nodes_;
    Buffer<double> inverse_; ///< Q, with an array over the reacting nodes for each entry.
    std::vector<std::vector<Index>> sources_; ///< For each column of Q, the rows that are not zero.
    Buffer<double> local_;                    ///< Likewise Z, unless that is zero.
    std::vector<Buffer<double>> rows_;
};

} // namespace kryphi::detail
