#pragma once

// The Jacobian of transport, from differences. A node acts only on those within one step along each
// axis, so three patterns along an axis tell a node's neighbours apart: 1, and the cosine and the
// sine of an angle that turns by about a third from node to node. Unlike three colours, they fit
// around any periodic axis.

#include "space/multigrid/multigrid_system.hpp"
#include "space/transport/transport.hpp"

namespace kryphi::detail {

/// The rows of one species with respect to itself, on the box of the reacting nodes. What lies off
/// the axes is lumped onto them.
struct AxialRows {
    PerSide<Buffer<float>> couplings; ///< In multiples of `unit`, as the sums are.
    Buffer<float> sums;
    double unit = 1;
};

/// What one species does to all at the same node, laid out as a state is: the entries on the
/// diagonal of each block, and the sums of its rows.
struct LocalColumn {
    Buffer<double> centres, sums;
};

class Linearization {
public:
    /// (state, rates)
    using Rates = std::function<void(const double*, double*)>;

    /// About a state that has the rates `base`. Each species is moved by its increment. `room` is
    /// for a state. The arguments must outlive this.
    Linearization(const Space& space, Rates rates, const double* state, const double* base,
                  std::span<const double> increments, double* room);

    /// Those that suit species of these sizes.
    static std::vector<double> increments_for(std::span<const double> sizes);

    /// The response to raising every other node of some species. That is the diagonal at those
    /// nodes, and the sum of the couplings at the others. `colour` is 0 or 1.
    void checkered(Range species, Index colour, double* out);

    /// Sets the column too, unless that is null.
    [[nodiscard]] AxialRows axial(Index species, LocalColumn* column);

    /// All entries, as AssembledSystem takes them.
    [[nodiscard]] std::vector<CompressedRows<double>> rows(Index first_row);

private:
    /// Along an axis of the frame.
    struct Patterns {
        std::array<std::vector<double>, 3> values;
        /// For each node and each of its three neighbours, the weights of the responses.
        std::array<std::array<std::vector<double>, 3>, 3> weights;
    };

    [[nodiscard]] Patterns patterns_along(int axis) const;
    template <class Visit> void for_runs(Index s, const Visit& visit) const;
    template <class Pattern> void respond(Range species, const Pattern& pattern, double* out);
    void respond(Index species, const PerAxis<int>& numbers, double* out);
    template <class Combine>
    void weigh(Index s, int axis, int end, const std::array<Buffer<double>, 3>& responses,
               const Combine& combine) const;
    void separate(const Node& node, std::span<double> responses) const;
    [[nodiscard]] std::optional<Node> neighbour(Node node, Index place) const;

    const Space& space_;
    const FiniteVolumes& volumes_;
    Rates rates_;
    const double* state_;
    const double* base_;
    std::span<const double> increments_;
    double* moved_;
    PerAxis<Patterns> patterns_; ///< Made when first needed.
};

/// For the multigrid. The rows take their masses from the capacities that the transport has now.
std::unique_ptr<const FinestGrid> finest_grid_of(const Space& space, std::vector<AxialRows> rows);

} // namespace kryphi::detail
