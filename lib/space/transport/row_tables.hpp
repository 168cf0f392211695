#pragma once

#include "space/transport/finite_volumes.hpp"

namespace kryphi::detail {

/// What the rows of a frame need beside u: lengths, and the coefficients that depend on the place
/// alone. A face goes by the node below it.
class RowTables {
public:
    /// One array of numbers along an axis, or over the frame. If they are all alike, it is as long
    /// as a batch.
    struct Table {
        std::vector<double> values;
        Index first = 0;
        bool alike = false;

        const double* operator[](Index i) const { return values.data() + (alike ? 0 : i - first); }
    };

    struct Lengths {
        Table node, face;
        Table inverse_spacing;     ///< Across a face.
        Table inverse_span;        ///< Between the two neighbours of a node.
        std::array<Table, 2> gain; ///< The area of its lower and upper face over a node's volume.
        std::array<Table, 2> piece, share;
    };

    struct Coefficients {
        PerAxis<Table> diffusion, velocity; ///< On the faces.
        Table decay;
        Table inverse_capacity; ///< If that is a number.
    };

    explicit RowTables(const FiniteVolumes& volumes);

    /// The faces across an axis from one on, which lie between two regular nodes: the first run of
    /// them within a range of offsets.
    [[nodiscard]] Range regular_faces(int axis, const Node& first, Range offsets) const;

    Layers layers;
    Index longest_row; ///< Of a tile.
    Index stride;      ///< Of the arrays of a batch.
    PerAxis<Lengths> lengths;
    std::vector<Coefficients> species;
    Table zeros, ones;

private:
    [[nodiscard]] Table uniform(double value) const;
    void measure_axis(int axis);
    template <class Value> [[nodiscard]] Table on_faces(int axis, const Value& value) const;
    [[nodiscard]] Coefficients sample(Index s) const;

    const FiniteVolumes& volumes_;
};

} // namespace kryphi::detail
