#pragma once

// Coefficients and fluxes that depend on the time or on the solution.

#include <kryphi/data.hpp>
#include <kryphi/detail/reaction.hpp>

#include <algorithm>
#include <span>
#include <string>
#include <vector>

namespace kryphi::detail {

struct Dependence {
    BatchFunction function{};
    bool of_all = false; ///< Whether it takes the values of all species, or only its own.

    explicit operator bool() const { return static_cast<bool>(function); }

    /// For one of `count` species, whose values are all in u.
    void call(double t, NodeBatch nodes, Index count, Index own, const double* u,
              double* out) const {
        nodes.species = count;
        function(t, nodes, of_all ? u : u + own * nodes.stride, out);
    }
};

/// The values of all species at a node, for a callback that takes `auto` or a std::array.
class SpeciesValues {
public:
    SpeciesValues(const double* first, Index stride, Index count, Index& array_size)
        : first_(first), stride_(stride), count_(count), array_size_(&array_size) {}

    [[nodiscard]] std::size_t size() const { return static_cast<std::size_t>(count_); }
    template <std::integral Integer> double operator[](Integer s) const {
        return first_[static_cast<Index>(s) * stride_];
    }

    /// It notes the size, which is checked outside the loop over the nodes.
    template <std::size_t N> operator std::array<double, N>() const {
        *array_size_ = N;
        return [&]<std::size_t... S>(std::index_sequence<S...>) {
            return std::array{(*this)[std::min(static_cast<Index>(S), count_ - 1)]...};
        }
        (std::make_index_sequence<N>{});
    }

private:
    const double* first_;
    Index stride_;
    Index count_;
    Index* array_size_;
};

/// Wraps a function double(double t, Point, SpeciesValues).
template <class Function> BatchFunction over_all_species(Function function) {
    return [f = std::move(function)](double t, const NodeBatch& nodes, const double* u,
                                     double* out) {
        if (nodes.count == 0) {
            return;
        }
        Index size = nodes.species;
        out[0] = f(nodes.times != nullptr ? nodes.times[0] : t, nodes.position(0),
                   SpeciesValues(u, nodes.stride, nodes.species, size));
        if (size != nodes.species) {
            throw Error("a callback takes an array of " + std::to_string(size) +
                        " values, but the model has " + std::to_string(nodes.species) + " species");
        }
        fill_batch<double>(t, nodes, out, [&f, u](double time, const NodeBatch& batch, Index i) {
            Index unused = 0;
            return f(time, batch.position(i),
                     SpeciesValues(u + i, batch.stride, batch.species, unused));
        });
    };
}

/// Calls visit(t, p, u, grad, results) for each node, with those three in arrays of their own. The
/// results are zero at first, and `grad` is empty unless it is wanted.
template <class Result, class Visit>
void for_gathered_nodes(double t, const NodeBatch& nodes, Index species, const double* u,
                        bool with_gradient, Index result_count, double* out, const Visit& visit) {
    std::vector<double> values(static_cast<std::size_t>(species));
    std::vector<Point> gradient(with_gradient ? values.size() : 0);
    std::vector<Result> results(static_cast<std::size_t>(result_count));
    const auto gather = [&]<class Value>(std::vector<Value>& into, const double* from,
                                         Index apart) {
        for (Value& value : into) {
            value = load_components<Value>(from, apart);
            from += component_count<Value> * apart;
        }
    };
    for (Index i = 0; i < nodes.count; ++i) {
        gather(values, u + i, nodes.values_apart());
        if (with_gradient) {
            gather(gradient, nodes.positions + max_axes * nodes.stride + i, nodes.stride);
        }
        std::fill(results.begin(), results.end(), Result{});
        visit(nodes.times != nullptr ? nodes.times[i] : t, nodes.position(i),
              std::span<const double>(values), std::span<const Point>(gradient),
              std::span<Result>(results));
        for (Index r = 0; const Result& result : results) {
            store_components(result, out + r++ * component_count<Result> * nodes.stride + i,
                             nodes.stride);
        }
    }
}

template <class Function, class Values>
concept TakesValues = std::is_invocable_r_v<double, const Function&, double, Point, Values>;

/// A function of (t, p), and not of p alone.
template <class Function, class Value = double>
concept OfTime = !std::is_convertible_v<Function, Data<Value, Point>> &&
                 std::is_convertible_v<Function, Data<Value, double, Point>>;

/// Neither a number nor a function of p alone.
template <class Function>
concept Dependent = !std::is_convertible_v<Function, Field>;

template <class Result, class Function> BatchFunction over_time_and_place(Function function) {
    require_function(function);
    return over_batches<Result, double>(
        [f = std::move(function)](double t, Point p, double) -> Result { return f(t, p); });
}

/// Wraps a function of (t, p, u), and hands it all species if it can take them.
template <class Function> Dependence dependence_by_type(Function f) {
    if constexpr (TakesValues<Function, SpeciesValues>) {
        return {over_all_species(std::move(f)), true};
    } else if constexpr (TakesValues<Function, std::span<const double>>) {
        return {[f = std::move(f)](double t, const NodeBatch& nodes, const double* u, double* out) {
                    for_gathered_nodes<double>(
                        t, nodes, nodes.species, u, false, 1, out,
                        [&](double time, Point p, auto values, auto, std::span<double> result) {
                            result[0] = f(time, p, values);
                        });
                },
                true};
    } else {
        return {over_batches<double, double>(std::move(f))};
    }
}

/// Wraps a function of (t, p) or of (t, p, u). A generic u is a double if the species is `Alone`,
/// and otherwise its body need not compile for one.
template <bool Alone, class Function> Dependence dependence_of(Function f) {
    require_function(f);
    using TakesNumber = std::is_invocable_r<double, const Function&, double, Point, double>;
    if constexpr (OfTime<Function>) {
        return {over_time_and_place<double>(std::move(f))};
    } else if constexpr (std::conjunction_v<std::bool_constant<Alone>, TakesNumber>) {
        return {over_batches<double, double>(std::move(f))};
    } else {
        return dependence_by_type(std::move(f));
    }
}

} // namespace kryphi::detail
