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
    const double* positions = nullptr; ///< With a component for each axis.
    const double* times = nullptr;     ///< If set, each node has its own time.
    Index state_stride = 0;            ///< If set, that of u, which is then read where it lies.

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
    BatchFunction jacobian; ///< Component s N + r is df_s/du_r. Optional.
    BatchFunction gradient; ///< Component s max_axes + a is df_s along axis a. Optional.
};

template <class Value> inline constexpr Index component_count = 1;
template <> inline constexpr Index component_count<Point> = max_axes;
template <class Value, std::size_t N>
inline constexpr Index
    component_count<std::array<Value, N>> = static_cast<Index>(N) * component_count<Value>;

inline void store_components(double value, double* out, Index /*stride*/) {
    *out = value;
}

inline void store_components(Point value, double* out, Index stride) {
    for (int axis = 0; axis < max_axes; ++axis) {
        out[axis * stride] = component(value, axis);
    }
}

template <class Value, std::size_t N>
void store_components(const std::array<Value, N>& values, double* out, Index stride) {
    [&]<std::size_t... C>(std::index_sequence<C...>) {
        (store_components(values[C], out + static_cast<Index>(C) * component_count<Value> * stride,
                          stride),
         ...);
    }
    (std::make_index_sequence<N>{});
}

/// A State, which is double or an array of them, from its components.
template <class State> State load_components(const double* in, [[maybe_unused]] Index stride) {
    if constexpr (std::is_same_v<State, double>) {
        return *in;
    } else {
        return [&]<std::size_t... C>(std::index_sequence<C...>) {
            return State{in[static_cast<Index>(C) * stride]...};
        }
        (std::make_index_sequence<std::tuple_size_v<State>>{});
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

/// Wraps a function Result(double t, Point, State).
template <class Result, class State, class Function> BatchFunction over_batches(Function function) {
    static_assert(std::is_invocable_r_v<Result, const Function&, double, Point, State>,
                  "a reaction and its derivatives take (double t, Point p, u) and are not mutable");
    if constexpr (std::is_pointer_v<Function> || requires { function.target_type(); }) {
        if (!function) {
            throw Error("the reaction, or one of its derivatives, is an empty function");
        }
    }
    return [f = std::move(function)](double t, const NodeBatch& nodes, const double* __restrict u,
                                     double* __restrict out) {
        const Index apart = nodes.state_stride > 0 ? nodes.state_stride : nodes.stride;
        const auto loop = [&f, u, out, apart,
                           batch = nodes](const auto& time_of) KRYPHI_INLINE_LOOP {
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC ivdep // The components of the result do not overlap, which GCC cannot see.
#endif
            for (Index i = 0; i < batch.count; ++i) {
                const Result value =
                    f(time_of(i), batch.position(i), load_components<State>(u + i, apart));
                store_components(value, out + i, batch.stride);
            }
        };
        if (nodes.times != nullptr) {
            loop([times = nodes.times](Index i) { return times[i]; });
        } else {
            run_wide_loop([&]() KRYPHI_INLINE_LOOP { loop([t](Index) { return t; }); });
        }
    };
}

} // namespace kryphi::detail

#undef KRYPHI_INLINE_LOOP
