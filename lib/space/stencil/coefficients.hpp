#pragma once

// The rows of a stencil, and the ways to store them. `Axes` is 3 on a solid grid, and otherwise 2.

#include "core/scalar.hpp"

#include <kryphi/grid.hpp>

namespace kryphi::detail {

/// A value at a node and at its neighbours, in the order of Side.
template <class Value> struct Cross {
    Value centre{};
    Value west{};
    Value east{};
    Value south{};
    Value north{};
    Value back{};
    Value front{};

    bool operator==(const Cross&) const = default;

    Value& operator[](int side) { return this->*sides[side]; }
    const Value& operator[](int side) const { return this->*sides[side]; }

private:
    static constexpr PerSide<Value Cross::*> sides{&Cross::west,  &Cross::east, &Cross::south,
                                                   &Cross::north, &Cross::back, &Cross::front};
};

/// One row of A0. A neighbour that is not an unknown has the coefficient 0.
using Coefficients = Cross<double>;

/// Exactly zero if it is within rounding of that.
template <int Axes> double row_sum(const Coefficients& a) {
    double sum = (a.west + a.east) + (a.south + a.north);
    if constexpr (Axes == 3) {
        sum += a.back + a.front;
    }
    sum += a.centre;
    return std::abs(sum) > few_roundings * std::abs(a.centre) ? sum : 0;
}

/// Two ways to apply a row. The second takes more operations, but has no rounding error where u is
/// flat, which a step far longer than 1 / |A0| would magnify.
struct ByWeights {
    template <int Axes> static double sum(const Coefficients& a, const Cross<double>& u) {
        const double in_plane = a.west * u.west + a.east * u.east + a.south * u.south +
                                a.north * u.north + a.centre * u.centre;
        return Axes == 3 ? in_plane + a.back * u.back + a.front * u.front : in_plane;
    }
};

struct ByDifferences {
    template <int Axes> static double sum(const Coefficients& a, const Cross<double>& u) {
        const double in_plane = a.west * (u.west - u.centre) + a.east * (u.east - u.centre) +
                                a.south * (u.south - u.centre) + a.north * (u.north - u.centre) +
                                row_sum<Axes>(a) * u.centre;
        return Axes == 3 ? in_plane + a.back * (u.back - u.centre) + a.front * (u.front - u.centre)
                         : in_plane;
    }
};

// Three ways to store the inner nodes of a row, from the least memory traffic to the most.

/// Constant coefficients.
template <int Axes> struct UniformRow {
    Coefficients a;

    [[nodiscard]] Coefficients at(Index /*i*/) const { return a; }
};

/// Varying diffusion alone, on even axes: one number per face.
template <int Axes> struct FluxRow {
    const double* west; ///< The east face of node i is west[i + 1].
    const double* south;
    const double* north;
    const double* back;
    const double* front;
    double decay;

    [[nodiscard]] Coefficients at(Index i) const {
        Coefficients a{-(west[i] + west[i + 1]) - (south[i] + north[i]) - decay, west[i],
                       west[i + 1], south[i], north[i]};
        if constexpr (Axes == 3) {
            a.back = back[i];
            a.front = front[i];
            a.centre -= a.back + a.front;
        }
        return a;
    }
};

/// Any coefficients, as one array for each member of a Cross, `stride` apart.
template <int Axes> struct GeneralRow {
    const double* values;
    Index stride;

    [[nodiscard]] Coefficients at(Index i) const {
        Coefficients a{values[i], values[stride + i], values[2 * stride + i],
                       values[3 * stride + i], values[4 * stride + i]};
        if constexpr (Axes == 3) {
            a.back = values[5 * stride + i];
            a.front = values[6 * stride + i];
        }
        return a;
    }
};

} // namespace kryphi::detail
