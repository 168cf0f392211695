#pragma once

// The user's pointwise functions, inlined into loops over a batch of nodes.

#include <kryphi/error.hpp>
#include <kryphi/grid.hpp>

#include <array>
#include <functional>
#include <type_traits>
#include <utility>

#ifdef __GNUC__
#define KRYPHI_INLINE_LOOP __attribute__((always_inline))
#else
#define KRYPHI_INLINE_LOOP
#endif

namespace kryphi::detail {

/// The positions of some nodes. Component c of node i of any quantity is at [c * stride + i].
struct NodeBatch {
    Index count = 0;
    Index stride = 0;
    /// With a component for each axis, and then the parameters. Those begin with the gradient of
    /// each species, if the function takes that.
    const double* positions = nullptr;
    const double* times = nullptr; ///< If set, each node has its own time.
    Index state_stride = 0;        ///< If set, that of u, which is then read where it lies.
    Index species = 0;             ///< Set for a Dependence.

    [[nodiscard]] Index values_apart() const { return state_stride > 0 ? state_stride : stride; }

    [[nodiscard]] Point position(Index i) const {
        return [&]<std::size_t... A>(std::index_sequence<A...>) {
            return Point{positions[static_cast<Index>(A) * stride + i]...};
        }
        (std::make_index_sequence<max_axes>{});
    }
};

/// (t, nodes, u, result)
using BatchFunction = std::function<void(double, const NodeBatch&, const double*, double*)>;

struct Reaction {
    BatchFunction f;
    BatchFunction jacobian;      ///< Component s N + r is df_s/du_r. Optional.
    BatchFunction gradient;      ///< Component s max_axes + a is df_s along axis a. Optional.
    bool takes_gradient = false; ///< Whether f takes grad u.
    /// Whether each call costs much, so that batches are large and stay on the calling thread.
    bool in_bulk = false;

    /// The components of a node's position and parameters.
    Index node_components = max_axes;
    /// Sets the parameters of points that need not be nodes: (count, stride, positions).
    std::function<void(Index, Index, double*)> sample_parameters{};
};

template <class Value> inline constexpr Index component_count = 1;
template <> inline constexpr Index component_count<Point> = max_axes;
template <class Value, std::size_t N>
inline constexpr Index
    component_count<std::array<Value, N>> = static_cast<Index>(N) * component_count<Value>;

KRYPHI_INLINE_LOOP inline void store_components(double value, double* out, Index /*stride*/) {
    *out = value;
}

KRYPHI_INLINE_LOOP inline void store_components(Point value, double* out, Index stride) {
    out[0] = value.x;
    out[stride] = value.y;
    out[2 * stride] = value.z;
}

template <class Value, std::size_t N>
KRYPHI_INLINE_LOOP inline void store_components(const std::array<Value, N>& values, double* out,
                                                Index stride) {
    [&]<std::size_t... C>(std::index_sequence<C...>) KRYPHI_INLINE_LOOP {
        (store_components(values[C], out + static_cast<Index>(C) * component_count<Value> * stride,
                          stride),
         ...);
    }
    (std::make_index_sequence<N>{});
}

/// A double, a Point or an array of either, from its components.
template <class Value>
KRYPHI_INLINE_LOOP inline Value load_components(const double* in, [[maybe_unused]] Index stride) {
    if constexpr (std::is_same_v<Value, double>) {
        return *in;
    } else if constexpr (std::is_same_v<Value, Point>) {
        return {in[0], in[stride], in[2 * stride]};
    } else {
        using Element = typename Value::value_type;
        return [&]<std::size_t... C>(std::index_sequence<C...>) KRYPHI_INLINE_LOOP {
            return Value{load_components<Element>(
                in + static_cast<Index>(C) * component_count<Element> * stride, stride)...};
        }
        (std::make_index_sequence<std::tuple_size_v<Value>>{});
    }
}

/// Runs a loop as compiled for AVX2, where the processor has that. It has no fused multiply-add, so
/// no bit changes, and what the compiler does not inline stays as it was.
#if defined(__x86_64__) && defined(__GNUC__) && !defined(__AVX2__)
template <class Loop> [[gnu::target("avx2")]] void run_loop_with_avx2(const Loop& loop) {
    loop();
}

template <class Loop> void run_wide_loop(const Loop& loop) {
    __builtin_cpu_supports("avx2") ? run_loop_with_avx2(loop) : loop();
}
#else
template <class Loop> void run_wide_loop(const Loop& loop) {
    loop();
}
#endif

template <class Function> void require_function(const Function& function) {
    if constexpr (std::is_pointer_v<Function> || requires { function.target_type(); }) {
        if (!function) {
            throw Error("a callback, such as the reaction, is an empty function");
        }
    }
}

/// Stores value_at(time, batch, i) for each node i.
template <class Result, class ValueAt>
KRYPHI_INLINE_LOOP inline void fill_batch(double t, const NodeBatch& nodes, double* __restrict out,
                                          const ValueAt& value_at) {
    const auto loop = [value_at, out, batch = nodes](const auto& time_of) KRYPHI_INLINE_LOOP {
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC ivdep // The components of the result do not overlap, which GCC cannot see.
#endif
        for (Index i = 0; i < batch.count; ++i) {
            const Result value = value_at(time_of(i), batch, i);
            store_components(value, out + i, batch.stride);
        }
    };
    if (nodes.times != nullptr) {
        loop([times = nodes.times](Index i) { return times[i]; });
    } else {
        run_wide_loop([&]() KRYPHI_INLINE_LOOP { loop([t](Index) { return t; }); });
    }
}

/// Wraps a function Result(double t, Point, State).
template <class Result, class State, class Function> BatchFunction over_batches(Function function) {
    static_assert(std::is_invocable_r_v<Result, const Function&, double, Point, State>,
                  "this callback takes (double t, Point p, u), is not mutable, and returns a "
                  "double, or in a System's reaction an array with one for each species");
    require_function(function);
    return
        [f = std::move(function)](double t, const NodeBatch& nodes, const double* u, double* out) {
            fill_batch<Result>(
                t, nodes, out,
                [&f, u, apart = nodes.values_apart()](double time, const NodeBatch& batch, Index i)
                    KRYPHI_INLINE_LOOP {
                        return f(time, batch.position(i), load_components<State>(u + i, apart));
                    });
        };
}

/// Wraps a function Result(double t, Point, State, Gradient).
template <class Result, class State, class Gradient, class Function>
BatchFunction over_batches_with_gradient(Function function) {
    static_assert(std::is_invocable_r_v<Result, const Function&, double, Point, State, Gradient>,
                  "a flux takes (double t, Point p, u, grad) and returns a Point, and a reaction "
                  "takes those or the first three and returns a double; in a System they return an "
                  "array of those; neither is mutable");
    require_function(function);
    return
        [f = std::move(function)](double t, const NodeBatch& nodes, const double* u, double* out) {
            fill_batch<Result>(
                t, nodes, out,
                [&f, u](double time, const NodeBatch& batch, Index i) KRYPHI_INLINE_LOOP {
                    const double* grad = batch.positions + max_axes * batch.stride;
                    return f(time, batch.position(i), load_components<State>(u + i, batch.stride),
                             load_components<Gradient>(grad + i, batch.stride));
                });
        };
}

/// Sets f to a function State(double t, Point, State), or to one that takes a Gradient too.
template <class State, class Gradient, class Function>
void set_reaction(Reaction& reaction, Function f) {
    constexpr bool plain = std::is_invocable_v<Function&, double, Point, State>;
    if constexpr (plain) {
        reaction.f = over_batches<State, State>(std::move(f));
    } else {
        reaction.f = over_batches_with_gradient<State, State, Gradient>(std::move(f));
    }
    reaction.takes_gradient = !plain;
}

} // namespace kryphi::detail

#undef KRYPHI_INLINE_LOOP
