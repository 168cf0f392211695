#pragma once

#include <kryphi/grid.hpp>

#include <functional>
#include <optional>
#include <type_traits>
#include <utility>

namespace kryphi {

namespace detail {
template <class T>
concept MatrixLike = requires(const T& matrix) {
    matrix.rows() * matrix.cols();
};
} // namespace detail

/// A constant or a function. Both convert to it, and constants take faster paths.
template <class Value, class... Arguments> class Data {
public:
    /// Not set.
    Data() = default;

    Data(Value constant) : constant_(constant) {}

    template <class Function>
    requires(!std::is_same_v<Function, Data> && !detail::MatrixLike<Function> &&
             std::is_invocable_r_v<Value, Function&, Arguments...>) Data(Function function)
        : function_(std::move(function)) {}

    [[nodiscard]] bool is_set() const { return constant_ || function_; }
    [[nodiscard]] const std::optional<Value>& constant() const { return constant_; }

    Value operator()(Arguments... arguments) const {
        return constant_ ? *constant_ : function_(arguments...);
    }

private:
    std::optional<Value> constant_;
    std::function<Value(Arguments...)> function_;
};

/// A number, or a function `double(Point)`.
using Field = Data<double, Point>;

/// A Point, or a function `Point(Point)`.
using VectorField = Data<Point, Point>;

/// A number, or a function `double(double t, Point)`.
using TimeField = Data<double, double, Point>;

} // namespace kryphi
