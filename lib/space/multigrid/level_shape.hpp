#pragma once

#include "core/parallel.hpp"
#include "model/geometry.hpp"

#include <span>

namespace kryphi::detail {

using Step = PerAxis<int>;

/// The steps to the neighbours. Those along the axes come first, in the order of Side, and are all
/// that the finest level has. The rest go row by row.
inline constexpr std::array<Step, 8> plane_steps{
    {{-1, 0, 0}, {1, 0, 0}, {0, -1, 0}, {0, 1, 0}, {-1, -1, 0}, {1, -1, 0}, {-1, 1, 0}, {1, 1, 0}}};
inline constexpr std::array<Step, 26> solid_steps{
    {{-1, 0, 0},  {1, 0, 0},    {0, -1, 0},  {0, 1, 0},   {0, 0, -1},  {0, 0, 1},  {-1, -1, 0},
     {1, -1, 0},  {-1, 1, 0},   {1, 1, 0},   {-1, 0, -1}, {1, 0, -1},  {-1, 0, 1}, {1, 0, 1},
     {0, -1, -1}, {-1, -1, -1}, {1, -1, -1}, {0, 1, -1},  {-1, 1, -1}, {1, 1, -1}, {0, -1, 1},
     {-1, -1, 1}, {1, -1, 1},   {0, 1, 1},   {-1, 1, 1},  {1, 1, 1}}};

/// Nodes count from 1 along each axis, with ghosts at 0 and at count + 1. Rows count from 1 too. A
/// row holds its even nodes and then its odd ones, so that each colour and each transfer is a loop
/// of unit stride. A slab is the rows with one index along the last axis.
struct LevelShape {
    /// Half rows are padded to whole registers, with rows of the identity.
    static constexpr Index lanes = 16;

    int axes = 2;
    PerAxis<Index> count{};
    PerAxis<bool> periodic{};

    [[nodiscard]] Index half() const { return lanes * ceil_divide(count[0] / 2 + 2, lanes); }
    [[nodiscard]] Index width() const { return 2 * half(); }
    [[nodiscard]] Index rows() const { return count[1] * count[2]; }
    [[nodiscard]] Index slabs() const { return count[axes - 1]; }
    [[nodiscard]] Index rows_per_slab() const { return axes == 3 ? count[1] : 1; }
    [[nodiscard]] Index nodes() const { return count[0] * rows(); }
    [[nodiscard]] Box box() const { return {{{{1, count[0]}, {1, count[1]}, {1, count[2]}}}}; }
    [[nodiscard]] Index slot(Index i) const { return (i & 1) * half() + (i >> 1); }

    [[nodiscard]] std::span<const Step> steps() const {
        return axes == 3 ? std::span<const Step>(solid_steps) : plane_steps;
    }

    /// The node that an index stands for, or 0 if it is a ghost whose value is zero.
    [[nodiscard]] Index wrapped(int axis, Index i) const {
        if (i >= 1 && i <= count[axis]) {
            return i;
        }
        return !periodic[axis] ? 0 : i < 1 ? count[axis] : 1;
    }
    [[nodiscard]] Node beside(const Node& node, const Step& step) const {
        return {wrapped(0, node[0] + step[0]), wrapped(1, node[1] + step[1]),
                wrapped(2, node[2] + step[2])};
    }

    /// The row of a node, or 0 for one of ghosts; and the first node of a row.
    [[nodiscard]] Index row(const Node& node) const {
        return node[1] > 0 && node[2] > 0 ? node[1] + (node[2] - 1) * count[1] : 0;
    }
    [[nodiscard]] Node start(Index row) const {
        return axes == 3 ? Node{1, (row - 1) % count[1] + 1, (row - 1) / count[1] + 1}
                         : Node{1, row, 1};
    }

    /// The first node of row j of a slab.
    [[nodiscard]] Node start(Index slab, Index j) const {
        return axes == 3 ? Node{1, j, slab} : Node{1, slab, 1};
    }

    /// Whether its first and last nodes are neighbours, though both are odd.
    [[nodiscard]] bool has_seam(int axis) const { return periodic[axis] && count[axis] % 2 == 1; }
};

} // namespace kryphi::detail
